"""The load that a study works on: the span under study, and the history before it."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from ems.errors import InputError
from ems.events import Event
from ems.meterfile import Meter
from ems.tariff import Tariff
from ems.tariff.usage import Usage, measure
from ems.tariff.windows import WINDOW_HOURS, to_windows

DEFAULT_ZONE = "Asia/Taipei"


@dataclass(frozen=True)
class Load:
    """Every series runs from the first row of history to `end`, at the meter's step. NaN is a gap."""

    name: str
    meter: Meter
    import_kw: pd.Series
    export_kw: pd.Series
    """With `import_kw`, what the utility's meter saw: any battery that was running is included."""
    start: pd.Timestamp
    end: pd.Timestamp
    notes: tuple[str, ...] = ()
    prices: pd.DataFrame | None = None
    hints: pd.DataFrame | None = None
    hints_are_forecast: bool = False
    events: tuple[Event, ...] = ()
    """These three are for the planner in a backtest."""

    @classmethod
    def of(cls, name: str, meter: Meter) -> Self:
        first, last = meter.frame.index[[0, -1]]
        return cls(name, meter, meter.import_kw, meter.export_kw, first, last + meter.step, meter.warnings)

    @classmethod
    def of_history(cls, name: str, windows: pd.DataFrame) -> Self:
        """From a site's stored windows, which start and end where its meters do."""
        known = windows[["net_kw", "grid_kw"]].dropna(how="all").index
        if known.empty:
            raise InputError(f"{name}: the site's history has no readings in that span")
        windows = windows.loc[known[0] : known[-1]]
        load = cls.of(name, Meter.from_frame(windows[["load_kw", "pv_kw"]]))
        grid_kw = windows["grid_kw"].fillna(windows["net_kw"])
        if (grid_kw.notna() & windows["grid_kw"].isna()).any():
            note = "Where the battery's power was not recorded, the grid is taken to have met the net load."
            load = load.noting(note)
        return replace(load, import_kw=grid_kw.clip(lower=0), export_kw=(-grid_kw).clip(lower=0))

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    @property
    def frame(self) -> pd.DataFrame:
        """`load_kw` and `pv_kw`, history included."""
        return self.meter.frame.iloc[: len(self.import_kw)]

    @property
    def net_kw(self) -> pd.Series:
        """The site without a battery, history included."""
        return self.meter.net_kw.iloc[: len(self.import_kw)]

    @property
    def step_hours(self) -> float:
        return self.meter.step.total_seconds() / 3600

    @property
    def span(self) -> str:
        return f"{self.start:%Y-%m-%d} to {self.end - self.meter.step:%Y-%m-%d}"

    def studied(self, series: pd.Series) -> pd.Series:
        """Without the history."""
        return series.iloc[series.index.searchsorted(self.start) :]

    def between(self, start: pd.Timestamp | None, end: pd.Timestamp | None) -> Self:
        """Rows before `start` become history, and rows from `end` on are dropped."""
        times = self.import_kw.index
        first = int(times.searchsorted(self.start if start is None else start))
        stop = int(times.searchsorted(self.end if end is None else end))
        if self.import_kw.iloc[first:stop].isna().all():
            covered = f"{times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}"
            raise InputError(f"{self.name}: no readings in the span asked for; the data runs from {covered}")
        return replace(
            self,
            import_kw=self.import_kw.iloc[:stop],
            export_kw=self.export_kw.iloc[:stop],
            start=times[first],
            end=times[stop - 1] + self.meter.step,
        )

    def last_whole_year(self, tariff: Tariff) -> Self:
        """The last twelve whole billing months, if there is more: no season then counts twice."""
        after = tariff.billing_month(self.end)
        start = pd.Timestamp(tariff.calendar.month(after.key - 12, self.start.tz).start)
        if start < self.start or (start == self.start and after.start == self.end):
            return self
        year = self.between(start, pd.Timestamp(after.start))
        note = f"The last twelve whole months are studied, {year.span}. --from and --to choose another span."
        return year.noting(note)

    def check_long_enough_to_plan(self) -> None:
        known_hours = to_windows(self.studied(self.import_kw)).known_hours
        if (known_hours > WINDOW_HOURS / 2).sum() < 1 / WINDOW_HOURS:
            raise InputError(f"{self.name}: a battery study needs at least an hour of readings")

    def metered_usage(self, tariff: Tariff, power_factor_percent: float | None = None) -> Usage:
        """What the utility billed."""
        return measure(
            self.import_kw,
            tariff,
            export_kw=self.export_kw,
            prices=self.prices,
            power_factor_percent=power_factor_percent,
            start=self.start,
            history_was_billed=True,
        )

    def usage_of(self, grid_kw: pd.Series, tariff: Tariff) -> Usage:
        """What the utility would bill if the span under study had drawn `grid_kw`."""
        net_kw = self.net_kw
        history_kw = net_kw.iloc[: net_kw.index.searchsorted(self.start)]
        whole_kw = pd.concat([history_kw, self.studied(grid_kw)])
        return measure(whole_kw, tariff, prices=self.prices, start=self.start)
