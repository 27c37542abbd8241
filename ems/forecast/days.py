"""Everything that a day's model is made from, a row a day."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Self

import numpy as np

from ems.almanac import Almanac, Position
from ems.arrays import Bools, Floats, Ints
from ems.forecast.history import KEPT_DAYS, History
from ems.steps import STEPS_PER_DAY

WORKDAY, SATURDAY, SUNDAY = KINDS = range(3)

RANGE_DAYS, FEWEST_RANGE_DAYS, IMPLAUSIBLE_TIMES = 28, 7, 3
TWILIGHT_W_M2 = 20  # keeps the ratio of two dawns from running wild

_clear_sky_w_m2 = lru_cache(maxsize=2 * KEPT_DAYS)(Position.clear_sky_w_m2)


@dataclass(frozen=True)
class Days:
    """Rows start with the first day of history. Readings end with today, unknown; the rest looks ahead."""

    first: int
    days_ahead: int
    load_kw: Floats
    pv_kw: Floats
    plausible_kw: tuple[float, float]
    """A load outside this range is an outage or a meter's fault, and teaches nothing."""
    weekday: Ints
    """A day on which the site is closed counts as a Sunday."""
    off_peak: Bools
    hints: Floats
    """By how many days ahead it is looked at, hint, day and slot."""
    clear_sky_w_m2: Floats | None

    @classmethod
    def of(
        cls,
        history: History,
        almanac: Almanac,
        is_off_peak_day: Callable[[date], bool],
        today: int,
        ahead: int,
    ) -> Self:
        first, end = min(history.load_kw.first_day(today), today), today + ahead
        dates = [date.fromordinal(day) for day in range(first, end)]
        load_kw, pv_kw = history.ordinary_kw(first, today + 1), history.pv_kw.days(first, today + 1)
        load_kw[-1] = pv_kw[-1] = np.nan
        plausible_kw = _plausible_range_kw(load_kw[-RANGE_DAYS:])
        is_closed = almanac.marks("closure", first, end).all(axis=1)

        known = [hint.days(first, end) for hint in history.hints.values()]
        occasions = sorted({span.occasion for span in almanac.spans} - {"closure"})
        known += [almanac.marks(occasion, first, end) for occasion in occasions]
        clear_sky = None
        if almanac.position:
            clear_sky = np.array([_clear_sky_w_m2(almanac.position, day, history.zone) for day in dates])
        # Of a measurement, the last whole day stands for the day that is forecast.
        hints = [
            known + [each.days(first - lag, end - lag) for each in history.measured.values()]
            for lag in range(1, ahead + 1)
        ]
        return cls(
            first=first,
            days_ahead=ahead,
            load_kw=plausible(load_kw, plausible_kw),
            plausible_kw=plausible_kw,
            pv_kw=pv_kw,
            weekday=np.where(is_closed, 6, [day.weekday() for day in dates]),
            off_peak=np.array([*map(is_off_peak_day, dates)]) & ~is_closed,
            hints=np.reshape(hints, (ahead, -1, len(dates), STEPS_PER_DAY)),
            clear_sky_w_m2=clear_sky,
        )

    @property
    def kind(self) -> Ints:
        return np.maximum(self.weekday - 4, WORKDAY)

    def sun_ratio(self, row: int, earlier: Ints) -> Floats | float:
        """By earlier day and slot, how much more a clear sky gives on the day in `row`."""
        if self.clear_sky_w_m2 is None:
            return 1.0
        return (self.clear_sky_w_m2[row] + TWILIGHT_W_M2) / (self.clear_sky_w_m2[earlier] + TWILIGHT_W_M2)


def plausible(load_kw: Floats, range_kw: tuple[float, float]) -> Floats:
    return np.where((range_kw[0] <= load_kw) & (load_kw <= range_kw[1]), load_kw, np.nan)


def _plausible_range_kw(load_kw: Floats) -> tuple[float, float]:
    """Far outside what was usual, unless it has gone on for half a day."""
    known_kw = np.sort(load_kw[np.isfinite(load_kw)])
    if len(known_kw) < FEWEST_RANGE_DAYS * STEPS_PER_DAY:
        return -np.inf, np.inf
    low_kw, high_kw = known_kw[[STEPS_PER_DAY // 2, -STEPS_PER_DAY // 2]]
    # A load that nears zero has generation behind its meter, and then any reading may be true.
    is_steady = low_kw > 0.1 * high_kw
    return (low_kw / IMPLAUSIBLE_TIMES, high_kw * IMPLAUSIBLE_TIMES) if is_steady else (-np.inf, np.inf)
