"""One billing month of a known load: how candidates are packed into it, and what each is billed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.dispatch import Problem
from ems.plant import Plant
from ems.steps import STEP_H
from ems.studies.contract.cheapest import totals
from ems.studies.year_search.packing import MonthPacking
from ems.tariff import Schedule
from ems.tariff.settle import settle
from ems.tariff.usage import MonthUsage, Usage, sum_up
from ems.tariff.windows import Windows

CEILING_PENALTY = 1e5
"""For a kW or a kWh above a ceiling. Only for planning, where it outweighs any saving. No bill holds it."""


@dataclass(frozen=True)
class Packed:
    """Each field runs over the candidates."""

    paths: Floats
    usages: list[MonthUsage]
    costs: Floats
    """The bill, with wear, penalties above a limit, and the worth of stored energy used up."""


class Month:
    def __init__(
        self,
        plant: Plant,
        unaided: MonthUsage,
        net_kw: pd.Series,
        schedule: Schedule,
        windows_a_bin: int = 1,
        ceiling_kw: float = np.inf,
        is_last: bool = False,
    ) -> None:
        """`net_kw` and `schedule` have the month's known windows."""
        self._plant, self._unaided, self._schedule = plant, unaided, schedule
        self._net_kw, self.windows_a_bin = net_kw.to_numpy(), windows_a_bin
        self._ceiling_kw = ceiling_kw
        self._times = pd.DatetimeIndex(net_kw.index)
        times = self._times[::windows_a_bin]
        self._periods = np.unique(schedule.demand_period)  # a season may lack some
        self.label = unaided.month.label
        bin_kw, buy, sell = (
            self._in_bins(each).mean(axis=-1)
            for each in (self._net_kw, schedule.buy_per_kwh, schedule.sell_per_kwh)
        )
        self.problem = Problem(plant.battery, 0, STEP_H * windows_a_bin, bin_kw, buy, sell, grid=plant.grid)
        self.packing = MonthPacking(self.problem, (times.hour + times.minute / 60).to_numpy(), is_last)
        self.peak_kw = max(float(self._net_kw.max()), 0)
        self.range_kw = min(self.peak_kw, plant.battery.power_kw)
        """How far below the peak a level may lie."""

    def caps_kw(self, contracts_kw: Floats, levels_kw: Floats) -> Floats:
        """By candidate and bin. A level above the contract frees as much in each period: it is paid once."""
        limits_kw = self._plant.tariff.month_terms(self._unaided.month).demand_terms(contracts_kw).limits_kw
        tightest_kw = limits_kw[:, self._periods].min(axis=-1)
        caps_kw = limits_kw + np.maximum(levels_kw - tightest_kw, 0)[:, None]
        highest_kw = min(self._ceiling_kw, self._plant.grid.import_limit_kw or np.inf)
        caps_kw = np.minimum(caps_kw, np.maximum(highest_kw, levels_kw)[:, None])
        caps_kw = caps_kw[:, self._schedule.demand_period]
        return caps_kw if self.windows_a_bin == 1 else self._in_bins(caps_kw).min(axis=-1)

    def pack(
        self, soc: Floats, contracts_kw: Floats, levels_kw: Floats, curves: Floats, end_soc: Floats
    ) -> Packed:
        battery, grid = self._plant.battery, self._plant.grid
        paths = self.packing.paths(soc, self.caps_kw(contracts_kw, levels_kw), curves, end_soc)
        paths = np.column_stack([soc, paths])
        grid_kw = self._net_kw - self.battery_kw(paths)
        usages = [self._usage(each) for each in grid_kw]
        bills = [
            totals(Usage((usage,)), self._plant.tariff, contract_kw)
            for usage, contract_kw in zip(usages, contracts_kw, strict=True)
        ]
        costs = bills + battery.wear_cost(paths) + (soc - paths[:, -1]) * self.packing.refill_per_soc
        costs += CEILING_PENALTY * np.maximum(grid_kw.max(axis=-1) - self._ceiling_kw, 0)
        if grid.import_limit_kw is not None:
            over_kwh = np.maximum(grid_kw - grid.import_limit_kw, 0).sum(axis=-1) * STEP_H
            costs += over_kwh * grid.import_penalty_per_kwh
        return Packed(paths, usages, costs)

    def battery_kw(self, paths: Floats) -> Floats:
        """By window."""
        power_kw = self._plant.battery.power_for(np.diff(paths), self.problem.step_h)
        return power_kw if self.windows_a_bin == 1 else power_kw.repeat(self.windows_a_bin, axis=-1)

    def _usage(self, grid_kw: Floats) -> MonthUsage:
        tariff, unaided, import_kw = self._plant.tariff, self._unaided, np.maximum(grid_kw, 0)
        kwh = import_kw * STEP_H, (import_kw - grid_kw) * STEP_H
        windows = Windows(self._times, *kwh, import_kw, np.full(len(grid_kw), STEP_H), 60 * STEP_H)
        usage = replace(sum_up(windows, self._schedule, tariff), last_year_kwh=unaided.last_year_kwh)
        return settle([usage], tariff)[0]

    def _in_bins(self, by_window: Floats) -> Floats:
        return by_window.reshape(*by_window.shape[:-1], -1, self.windows_a_bin)
