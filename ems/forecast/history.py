"""The site's past, a row a day by the wall clock, since that is what people and the tariff follow."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.steps import STEP_S, STEPS_PER_DAY

KEPT_DAYS = 380  # a year and a bit, so that this season has been seen before
ENOUGH_OF_A_DAY = 0.75  # a day with less of its windows known teaches nothing
_EPOCH_DAY = date(1970, 1, 1).toordinal()


def zero_where_unknown(values: Floats) -> Floats:
    """For sums that weigh unknown values at nothing. Several times faster than `np.nan_to_num`."""
    return np.where(np.isnan(values), 0, values)


class DailySeries:
    """One quantity, by day (a date's ordinal) and 15-minute slot. NaN is unknown."""

    def __init__(self) -> None:
        self._days: dict[int, Floats] = {}

    def __bool__(self) -> bool:
        return bool(self._days)

    def day(self, day: int) -> Floats:
        if day not in self._days:
            self._days[day] = np.full(STEPS_PER_DAY, np.nan)
        return self._days[day]

    def days(self, first: int, end: int) -> Floats:
        unknown = np.full(STEPS_PER_DAY, np.nan)
        return np.array([self._days.get(day, unknown) for day in range(first, end)])

    def first_day(self, default: int) -> int:
        return min(self._days, default=default)

    def forget_before(self, first: int) -> None:
        self._days = {day: row for day, row in self._days.items() if day >= first}


class History:
    """Load, own generation and the user's hints, such as a weather forecast."""

    def __init__(self, zone: ZoneInfo) -> None:
        self.zone = zone
        self.load_kw = DailySeries()
        self.pv_kw = DailySeries()
        self.announced_kw = DailySeries()
        """The part of the load that an operator said would come, which says nothing of other times."""
        self.hints: dict[str, DailySeries] = {}
        self.measured: dict[str, DailySeries] = {}
        """Hints that are known only afterwards."""
        self.revision = 0
        """Rises when more than the latest windows has changed, so that the forecaster learns again."""

    def place(self, time: datetime) -> tuple[int, int]:
        """The day and slot that a time falls in."""
        local = time.astimezone(self.zone)
        return local.toordinal(), (local.hour * 3600 + local.minute * 60) // STEP_S

    def ordinary_kw(self, first: int, end: int) -> Floats:
        """By day and slot, the load less what was announced."""
        return self.load_kw.days(first, end) - zero_where_unknown(self.announced_kw.days(first, end))

    def ordinary_day_kw(self, day: int) -> Floats:
        return self.ordinary_kw(day, day + 1)[0] if self.announced_kw else self.load_kw.day(day)

    def net_series_kw(self, first: int, end: int) -> pd.Series:
        """By window. An hour that the clock skips or repeats is left out."""
        net_kw = (self.load_kw.days(first, end) - self.pv_kw.days(first, end)).ravel()
        clock = pd.date_range(date.fromordinal(first), periods=len(net_kw), freq=f"{STEP_S}s")
        times = clock.tz_localize(self.zone, ambiguous="NaT", nonexistent="NaT")
        return pd.Series(net_kw, times)[times.notna()]

    def record_window(self, start: datetime, load_kw: float, pv_kw: float) -> None:
        day, slot = self.place(start)
        self.load_kw.day(day)[slot] = load_kw
        self.pv_kw.day(day)[slot] = pv_kw

    def record(self, windows: pd.DataFrame) -> None:
        """Takes `load_kw` and `pv_kw` by the start of each window. A gap erases nothing."""
        self._store(self.load_kw, windows["load_kw"])
        self._store(self.pv_kw, windows["pv_kw"])
        if len(windows) >= STEPS_PER_DAY:
            self.revision += 1

    def record_hint(self, name: str, values: pd.Series) -> None:
        """Takes a series that is known ahead, at any step up to three hours."""
        if not values.empty:
            windows = values.resample(f"{STEP_S}s").mean().interpolate(limit=11)
            self._store(self.hints.setdefault(name, DailySeries()), windows)
            self.revision += 1

    def record_measured(self, name: str, start: datetime, value: float) -> None:
        """Takes the latest value of a hint that was known when a window ended."""
        if name not in self.measured:
            self.measured[name] = DailySeries()
            self.revision += 1
        day, slot = self.place(start)
        self.measured[name].day(day)[slot] = value

    def forget_old(self, today: int) -> None:
        for series in (
            self.load_kw,
            self.pv_kw,
            self.announced_kw,
            *self.hints.values(),
            *self.measured.values(),
        ):
            series.forget_before(today - KEPT_DAYS)

    def _store(self, series: DailySeries, values: pd.Series) -> None:
        known = values[np.isfinite(values.to_numpy(dtype=float))]
        if known.empty:
            return
        wall_clock = pd.DatetimeIndex(known.index).tz_convert(self.zone).tz_localize(None)
        days, slots = np.divmod(wall_clock.as_unit("s").to_numpy().astype(np.int64) // STEP_S, STEPS_PER_DAY)
        numbers = known.to_numpy(dtype=float)
        for day in np.unique(days):
            series.day(int(day) + _EPOCH_DAY)[slots[days == day]] = numbers[days == day]
