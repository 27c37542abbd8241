"""The flocks that move a year's plan.

Under one contract the months hardly touch each other, so each gets a small flock of its own. Those flocks
take turns with one that moves the contract and packs the whole year again. Each searches around the best
plan so far, since sparrows and rabbits lean towards the origin.
"""

from itertools import count

import numpy as np

from ems.arrays import Floats
from ems.plant import Plant
from ems.search import MINIMISERS, Budget, Cost, Result
from ems.studies.contract.cheapest import totals
from ems.studies.pieces import starting_soc
from ems.studies.year_search.month import Month, Packed
from ems.tariff.contract import QUIET_KINDS
from ems.tariff.usage import Usage

MONTH_BUDGET = Budget(population=10, evaluations=70)
YEAR_BUDGET = Budget(population=8, evaluations=40)
REBILLING_BUDGET = Budget(population=60, evaluations=1200)
REBILLING_REACHES = (1, 0.1, 0.02)
"""As shares of the site's peak."""
FIRST_CONTRACT_SHARE = 0.3
"""Of the mean load: so low that the first round learns how far each month's peak can come down."""


class Flocks:
    """Holds the best plan so far."""

    def __init__(self, months: list[Month], plant: Plant, method: str, seed: int) -> None:
        self._months, self._plant, self._minimise = months, plant, MINIMISERS[method]
        self._seeds = count(1000 * seed)
        kinds = plant.tariff.contract_kinds
        self._main = [place for place, kind in enumerate(kinds) if kind not in QUIET_KINDS]
        # A Saturday contract costs what an off-peak one does and covers its hours too: one is enough.
        self._quiet = [place for place, kind in enumerate(kinds) if kind in QUIET_KINDS][:1]
        self._peak_kw = max(month.peak_kw for month in months)
        mean_kw = max(float(np.mean([month.problem.net_kw.mean() for month in months])), 0)
        # Peaks come down further with room to charge at night, so start with the likely allowance.
        room_kw = self._peak_kw / 2 * plant.tariff.spec.contract.free_off_peak_percent / 100
        self.sums_kw = np.array(
            [FIRST_CONTRACT_SHARE * mean_kw] * len(self._main) + [room_kw] * len(self._quiet)
        )
        self.levels_kw = np.array([month.peak_kw - month.range_kw / 2 for month in months])
        self.curves = np.zeros((len(months), 4))
        self.spent: list[float] = []
        self.costs: list[float] = []

    def contracts_kw(self, sums_kw: Floats) -> Floats:
        """From the main kinds' running sums, and the quiet kind's kW beyond its free allowance."""
        tariff = self._plant.tariff
        main_kw = np.maximum.accumulate(sums_kw[:, : len(self._main)].round().clip(0), axis=1)
        free_kw = main_kw[:, -1:] * tariff.spec.contract.free_off_peak_percent / 100
        contracts_kw = np.zeros((len(sums_kw), len(tariff.contract_kinds)))
        contracts_kw[:, self._main] = np.diff(main_kw, prepend=0)
        contracts_kw[:, self._quiet] = np.floor(free_kw + sums_kw[:, len(self._main) :]).clip(0)
        return contracts_kw

    def move_months(self, reach: float) -> None:
        soc, histories = starting_soc(self._plant.battery), []
        for index in range(len(self._months)):
            soc, found = self._move_month(index, soc, reach)
            histories.append(found.history)
        self._record(found, np.sum(histories, axis=0))

    def _move_month(self, index: int, soc: float, reach: float) -> tuple[float, Result]:
        month, contract_kw = self._months[index], self.contracts_kw(self.sums_kw[None])

        end_soc = self._to_hand_on(index, contract_kw, reach)

        def plans(x: Floats) -> tuple[Floats, Floats]:
            levels_kw = self.levels_kw[index] + reach * month.range_kw * x[:, 0]
            return levels_kw, (self.curves[index] + 2 * reach * x[:, 1:]).clip(-1, 1)

        def packed(x: Floats) -> Packed:
            return month.pack(np.full(len(x), soc), contract_kw.repeat(len(x), axis=0), *plans(x), end_soc)

        found = self._around(lambda x: packed(x).costs, 5, MONTH_BUDGET)
        left = float(packed(found.x[None]).paths[0, -1])
        self.levels_kw[index], self.curves[index] = (each[0] for each in plans(found.x[None]))
        return left, found

    def rebill(self) -> None:
        """Moves the contract with the battery's moves held, which takes no packing."""
        usage = Usage(tuple(each.usages[0] for each in self._packed(self.sums_kw[None])))

        def bills(x: Floats) -> Floats:
            return totals(usage, self._plant.tariff, self.contracts_kw(self.sums_kw + reach_kw * x))

        for reach_kw in self._peak_kw * np.array(REBILLING_REACHES):
            self._shift_contract(reach_kw * self._around(bills, len(self.sums_kw), REBILLING_BUDGET).x)

    def move_contract(self, reach: float) -> None:
        reach_kw = reach * max(self._peak_kw, self._plant.battery.power_kw)

        def costs(x: Floats) -> Floats:
            return np.sum([each.costs for each in self._packed(self.sums_kw + reach_kw * x)], 0)

        found = self._around(costs, len(self.sums_kw), YEAR_BUDGET)
        self._shift_contract(reach_kw * found.x)
        self._record(found, found.history)

    def _shift_contract(self, by_kw: Floats) -> None:
        """A sum left below the one before it would count for nothing, and hide its kind from later moves."""
        self.sums_kw = self.sums_kw + by_kw
        main_kw = self.sums_kw[: len(self._main)]
        np.maximum.accumulate(main_kw.clip(0), out=main_kw)

    def by_window(self) -> tuple[Floats, list[Floats]]:
        """The battery's power, and each month's caps."""
        contract_kw, battery_kw, caps_kw = self.contracts_kw(self.sums_kw[None]), [], []
        for month, packed, level_kw in zip(
            self._months, self._packed(self.sums_kw[None]), self.levels_kw, strict=True
        ):
            battery_kw.append(month.battery_kw(packed.paths[0]))
            caps_kw.append(month.caps_kw(contract_kw, level_kw[None])[0].repeat(month.windows_a_bin))
        return np.concatenate(battery_kw), caps_kw

    def _packed(self, sums_kw: Floats) -> list[Packed]:
        """The year under each contract. A month starts with what the one before left."""
        flock, contracts_kw, year = len(sums_kw), self.contracts_kw(sums_kw), []
        soc = np.full(flock, starting_soc(self._plant.battery))
        for index, month in enumerate(self._months):
            plans = np.full(flock, self.levels_kw[index]), np.tile(self.curves[index], (flock, 1))
            year.append(month.pack(soc, contracts_kw, *plans, self._to_hand_on(index, contracts_kw)))
            soc = year[-1].paths[:, -1]
        return year

    def _to_hand_on(self, index: int, contracts_kw: Floats, reach: float = 0) -> Floats:
        """The charge that the next month needs, even if its flock lowers its cap by the whole reach."""
        if index + 1 == len(self._months):
            return np.full(len(contracts_kw), self._plant.battery.soc_min)
        following = self._months[index + 1]
        levels_kw = np.full(len(contracts_kw), self.levels_kw[index + 1] - reach * following.range_kw)
        return following.packing.needed_at_start(following.caps_kw(contracts_kw, levels_kw))

    def _around(self, cost: Cost, dimension: int, budget: Budget) -> Result:
        edge = np.ones(dimension)
        return self._minimise(cost, -edge, edge, budget, next(self._seeds), starts=0 * edge[None])

    def _record(self, found: Result, costs: Floats) -> None:
        self.spent += np.diff(found.spent, prepend=0).tolist()
        self.costs += costs.tolist()
