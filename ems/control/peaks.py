"""One billing month, window by window, and its peaks by demand period."""

from datetime import datetime

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.plant import Plant
from ems.steps import STEP_S


class MonthPeaks:
    """Arrays have an element for each window of the month. NaN is unknown."""

    def __init__(self, plant: Plant, time_s: float) -> None:
        self.month = plant.tariff.billing_month(datetime.fromtimestamp(time_s, plant.zone))
        self.terms = plant.tariff.demand_terms(self.month, plant.contract)
        self._has_contract = bool(plant.tariff.contract_kinds)
        self._start_s, self._end_s = self.month.start.timestamp(), self.month.end.timestamp()
        starts_s = np.arange(self._start_s, self._end_s, STEP_S, dtype=np.int64)
        self.times = pd.to_datetime(starts_s, unit="s", utc=True).tz_convert(plant.zone)
        self._periods = plant.tariff.schedule(self.times).demand_period
        self._demand_kw, self.grid_kw, self.net_kw = np.full((3, len(starts_s)), np.nan)

    def __contains__(self, time_s: float) -> bool:
        return self._start_s <= time_s < self._end_s

    def record(
        self, start_s: float, demand_kw: float | None, grid_kw: float | None, net_kw: float | None
    ) -> None:
        """A later word on a window replaces the earlier, so a peak that proves false can be taken back."""
        if start_s in self:
            index = self._index(start_s)
            self._demand_kw[index], self.grid_kw[index], self.net_kw[index] = demand_kw, grid_kw, net_kw

    def period_at(self, time_s: float) -> int:
        return int(self._periods[self._index(time_s)])

    def contract_kw(self, time_s: float) -> float | None:
        """Above this, that time's demand period pays for excess. None where the tariff has no contract."""
        return float(self.terms.limits_kw[self.period_at(time_s)]) if self._has_contract else None

    def peaks_kw(self) -> Floats:
        """By demand period; zero where it has had no window yet."""
        return self._highest(self._demand_kw)

    def net_peaks_kw(self) -> Floats:
        """What the peaks would have been without the battery."""
        return self._highest(self.net_kw)

    def _highest(self, windows_kw: Floats) -> Floats:
        highest_kw = np.zeros(len(self.terms.limits_kw))
        np.fmax.at(highest_kw, self._periods, windows_kw)
        return highest_kw

    def _index(self, time_s: float) -> int:
        return int((time_s - self._start_s) // STEP_S)
