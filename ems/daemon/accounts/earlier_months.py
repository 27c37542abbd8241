"""A month's recorded quarter hours as the bill needs them, and what the months before hand on to it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.control.peaks import MonthPeaks, demand_by_quarter_kw
from ems.daemon.state.rows import WindowRow
from ems.plant import Plant
from ems.steps import STEP_H, STEP_S
from ems.tariff import Tariff
from ems.tariff.charges import PeaksByMonth
from ems.tariff.lines import metered_peaks_kw
from ems.tariff.month_usage import MonthUsage
from ems.tariff.usage import sum_up
from ems.tariff.windows import Windows


def usage_of(
    tariff: Tariff,
    times: pd.DatetimeIndex,
    grid_kw: Floats,
    metered_kw: Floats | None,
    prices: pd.DataFrame | None,
) -> MonthUsage:
    """Not yet settled. A short or rolling window may have been metered above what the means show."""
    known_kw, demand_kw = np.nan_to_num(grid_kw), demand_by_quarter_kw(tariff, grid_kw, metered_kw)
    energies_kwh = np.maximum(known_kw, 0) * STEP_H, np.maximum(-known_kw, 0) * STEP_H
    windows = Windows(
        times, *energies_kwh, np.nan_to_num(demand_kw), np.isfinite(grid_kw) * STEP_H, STEP_S / 60
    )
    return sum_up(windows, tariff.schedule(times, prices), tariff)


@dataclass(frozen=True, eq=False)
class EarlierMonths:
    """Those that a month's bill rests on, for a ratchet, a credit or a yearly minimum. Oldest first."""

    actual: tuple[MonthUsage, ...] = ()
    without_battery: tuple[MonthUsage, ...] = ()

    @classmethod
    def of(
        cls, plant: Plant, key: int, rows_between: Callable[[float, float], list[WindowRow]]
    ) -> "EarlierMonths":
        tariff, actual, unaided = plant.tariff, [], []
        for earlier in range(key - tariff.months_remembered, key):
            span = tariff.calendar.month(earlier, plant.zone)
            if not (rows := rows_between(span.start.timestamp(), span.end.timestamp())):
                continue
            month = MonthPeaks(plant, span.start.timestamp())
            for row in rows:
                month.record(row.start_s, row.demand_kw, row.grid_kw, row.net_kw)
            net_kw = np.where(np.isnan(month.grid_kw), np.nan, month.net_kw)
            actual.append(usage_of(tariff, month.times, month.grid_kw, month.metered_kw, None))
            unaided.append(usage_of(tariff, month.times, net_kw, None, None))
        return cls(tuple(actual), tuple(unaided))

    def peaks_kw(self, tariff: Tariff) -> PeaksByMonth:
        return {each.month.key: metered_peaks_kw(each, tariff) for each in self.actual}
