"""Hour by hour, what a stand-alone system of any size fails to supply."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.errors import InputError
from ems.report.wording import Caveat
from ems.studies.sizing.studyfile import StandAlone

STANDARD_W_PER_M2 = 1000
MIN_HOURS = 24
_ROUNDING_KWH = 1e-9
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Island:
    spec: StandAlone
    times: pd.DatetimeIndex
    load_kw: Floats
    panel_kw: Floats
    """What one panel gives."""
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, spec: StandAlone, load_kw: "pd.Series[float]", sun: "pd.Series[float]") -> Self:
        """`sun` is the measured array's kW, or else irradiance in W/m²."""
        notes = []
        load_kw, sun = (series.resample("h").mean().clip(lower=0) for series in (load_kw, sun))
        sun_span = _span(sun)
        if sun.reindex(load_kw.index).count() < _by_calendar(sun, load_kw).count() / 2:
            sun = _by_calendar(sun, load_kw)
            notes.append("The sun is from another year than the load, and is matched by date and hour.")
        hours = pd.DataFrame({"load": load_kw, "sun": sun.reindex(load_kw.index)}).dropna()
        if len(hours) < MIN_HOURS:
            raise InputError(
                f"only {len(hours)} hours have both load and sun; at least {MIN_HOURS} are needed. "
                f"The load runs from {_span(load_kw)}, and the sun from {sun_span}"
            )
        if missing := len(load_kw) - len(hours):
            notes.append(f"{missing:,} of {len(load_kw):,} hours lack load or sun, and are skipped.")
        if len(hours) < 360 * 24:
            notes.append(
                Caveat(
                    f"The data covers {len(hours) / 24:.0f} days. Size on a year, or on its darkest month."
                )
            )
        full_sun = spec.measured_array_kw or STANDARD_W_PER_M2 * 100 / spec.panel.yield_percent
        if not 0.05 <= hours["sun"].max() / (spec.measured_array_kw or STANDARD_W_PER_M2) <= 1.6:
            meant = (
                "kW from an array of measured_array_kw" if spec.measured_array_kw else "irradiance in W/m²"
            )
            raise InputError(f"the sun's series peaks at {hours['sun'].max():,g}, which can't be {meant}")
        panel_kw = hours["sun"].to_numpy() / full_sun * spec.panel.rating_w / 1000
        return cls(spec, pd.DatetimeIndex(hours.index), hours["load"].to_numpy(), panel_kw, tuple(notes))

    @property
    def drawn_kw(self) -> Floats:
        """The load as the panels and batteries see it, through the inverter."""
        return self.load_kw * 100 / self.spec.inverter.efficiency_percent

    def lpsp(self, panels: Floats, batteries: Floats, stored_log: list[Floats] | None = None) -> Floats:
        """Loss of power supply probability: the share of hours not fully served. The two arrays broadcast."""
        battery, drawn_kw = self.spec.battery, self.drawn_kw
        full_kwh = batteries * battery.usable_kwh
        stored_kwh = full_kwh * battery.start_percent / 100 + np.zeros_like(panels)
        short_hours = np.zeros(stored_kwh.shape, np.int32)
        at_once = max(1, _CELLS_AT_ONCE // panels.size)
        for first in range(0, len(drawn_kw), at_once):
            hours = slice(first, first + at_once)
            surplus_kwh = self.panel_kw[hours, None] * panels - drawn_kw[hours, None]
            for change_kwh in np.minimum(surplus_kwh, surplus_kwh * battery.charge_efficiency_percent / 100):
                stored_kwh += change_kwh
                short_hours += stored_kwh < -_ROUNDING_KWH
                np.minimum(np.maximum(stored_kwh, 0, out=stored_kwh), full_kwh, out=stored_kwh)
                if stored_log is not None:
                    stored_log.append(stored_kwh.copy())
        return short_hours / len(drawn_kw)

    def stored_kwh(self, panels: int, batteries: int) -> Floats:
        """At the end of each hour."""
        log: list[Floats] = []
        self.lpsp(np.array([float(panels)]), np.array([float(batteries)]), log)
        return np.concatenate(log)


def _span(series: "pd.Series[float]") -> str:
    return f"{series.index[0]:%Y-%m-%d} to {series.index[-1]:%Y-%m-%d}"


def _by_calendar(sun: "pd.Series[float]", load_kw: "pd.Series[float]") -> "pd.Series[float]":
    def hour_of_year(series: "pd.Series[float]") -> Floats:
        times = pd.DatetimeIndex(series.index)
        return np.asarray(times.month * 10_000 + times.day * 100 + times.hour)

    # The latest year as it was: a mean of several would smooth away the dark spells that set the size.
    return sun.groupby(hour_of_year(sun)).last().reindex(hour_of_year(load_kw)).set_axis(load_kw.index)
