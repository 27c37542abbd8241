"""One billing month, quarter hour by quarter hour, and its peaks by demand period."""

from datetime import datetime

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.plant import Plant
from ems.steps import STEP_S
from ems.tariff import Tariff


def demand_by_quarter_kw(tariff: Tariff, grid_kw: Floats, metered_kw: Floats | None = None) -> Floats:
    """What each of a month's quarter hours counts for, from their means and any windows that were metered.

    A long window is put together from its quarter hours, so that history can stand in for any of them.
    One that is unknown adds nothing. NaN where nothing is known.
    """
    import_kw, quarters = np.maximum(grid_kw, 0), tariff.window_minutes * 60 // STEP_S
    metered_kw = np.full(len(grid_kw), np.nan) if metered_kw is None else metered_kw
    if quarters <= 1:
        return np.where(np.isnan(metered_kw), import_kw, metered_kw)
    shares_kw, window = np.nan_to_num(import_kw) / quarters, np.arange(len(grid_kw)) // quarters
    if tariff.window == "rolling":
        demand_kw = np.fmax(np.convolve(shares_kw, np.ones(quarters))[: len(grid_kw)], metered_kw)
    else:
        demand_kw = np.bincount(window, shares_kw)[window]
    return np.where(np.isnan(grid_kw) & np.isnan(metered_kw), np.nan, demand_kw)


class MonthPeaks:
    """Arrays have an element for each quarter hour of the month. NaN is unknown."""

    def __init__(self, plant: Plant, time_s: float) -> None:
        self.month = plant.tariff.billing_month(datetime.fromtimestamp(time_s, plant.zone))
        self.terms = plant.tariff.demand_terms(self.month, plant.contract)
        self._tariff = plant.tariff
        self._start_s, self._end_s = self.month.start.timestamp(), self.month.end.timestamp()
        starts_s = np.arange(self._start_s, self._end_s, STEP_S, dtype=np.int64)
        self.times = pd.to_datetime(starts_s, unit="s", utc=True).tz_convert(plant.zone)
        self._days = self.times.day.to_numpy()
        self._periods = plant.tariff.schedule(self.times).demand_period
        self.metered_kw, self.grid_kw, self.net_kw = np.full((3, len(starts_s)), np.nan)

    def __contains__(self, time_s: float) -> bool:
        return self._start_s <= time_s < self._end_s

    def record(
        self, start_s: float, demand_kw: float | None, grid_kw: float | None, net_kw: float | None
    ) -> None:
        """A later word on a window replaces the earlier, so a peak that proves false can be taken back."""
        if start_s in self:
            index = self._index(start_s)
            self.metered_kw[index], self.grid_kw[index], self.net_kw[index] = demand_kw, grid_kw, net_kw

    def period_at(self, time_s: float) -> int:
        return int(self._periods[self._index(time_s)])

    def contract_kw(self, time_s: float) -> float | None:
        """Above this, that time's demand period pays for excess. None where the tariff has no contract."""
        return float(self.terms.limits_kw[self.period_at(time_s)]) if self._tariff.contract_kinds else None

    def peaks_kw(self) -> Floats:
        """By demand period; zero where it has had no window yet."""
        return self._highest(demand_by_quarter_kw(self._tariff, self.grid_kw, self.metered_kw))

    def day_peaks_kw(self, day: int) -> Floats:
        """The same for one day of the calendar month."""
        demand_kw = demand_by_quarter_kw(self._tariff, self.grid_kw, self.metered_kw)
        return self._highest(demand_kw * (self._days == day))

    def net_peaks_kw(self) -> Floats:
        """What the peaks would have been without the battery."""
        return self._highest(demand_by_quarter_kw(self._tariff, self.net_kw))

    def _highest(self, windows_kw: Floats) -> Floats:
        highest_kw = np.zeros(len(self.terms.limits_kw))
        np.fmax.at(highest_kw, self._periods, windows_kw)
        return highest_kw

    def _index(self, time_s: float) -> int:
        return int((time_s - self._start_s) // STEP_S)
