"""The whole-kW contract with the lowest bill for a known use."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from ems.arrays import Floats
from ems.tariff import Contract, Tariff
from ems.tariff.contract import MAX_CONTRACT_KW
from ems.tariff.lines import month_lines
from ems.tariff.usage import Usage

GRID_POINTS = {1: 20_000, 2: 60, 3: 18, 4: 10, 5: 8}
"""Along each axis of the first grid, by the number of contract kinds."""
LEADERS = 32


@dataclass(frozen=True)
class Offer:
    contract: Contract
    total: float

    def to_json(self, tariff: Tariff) -> dict[str, Any]:
        return {**self.contract.to_json(tariff.contract_kinds), "total": round(self.total, 6)}


def totals(usage: Usage, tariff: Tariff, contracts_kw: Floats) -> Floats:
    """The bill under each contract. The last axis is `tariff.contract_kinds`."""
    by_month = (month_lines(month, tariff, contracts_kw)["total"] for month in usage.months)
    return sum(by_month, start=np.zeros(contracts_kw.shape[:-1]))


def offer(usage: Usage, tariff: Tariff, contract: Contract) -> Offer:
    held_kw = (contract.during(each.month).kw(tariff.contract_kinds) for each in usage.months)
    bills = (month_lines(each, tariff, kw)["total"] for each, kw in zip(usage.months, held_kw, strict=True))
    return Offer(contract, float(sum(bills)))


def highest_kw(usage: Usage) -> float:
    return max((float(month.peaks_kw.max()) for month in usage.months), default=0)


def best_contract(usage: Usage, tariff: Tariff, *, regular_only: bool = False) -> Offer:
    """Of equal bills, the smallest contract wins.

    With one kind, every whole kW is tried. Several kinds make billions of combinations, and the bill is
    not convex in them, so the leaders of a coarse grid are refined on ever finer ones.
    """
    kinds = tariff.contract_kinds
    if not kinds:
        return offer(usage, tariff, Contract())
    search = _Search(usage, tariff, 1 if regular_only else len(kinds))
    step_kw = search.try_grid()
    while step_kw > 1:
        step_kw = math.ceil(step_kw / 2)
        search.try_around_leaders(step_kw)
    while search.try_around_leaders(1):
        pass
    return offer(usage, tariff, Contract.from_kw(kinds, search.contracts_kw(search.leaders)[0]))


class _Search:
    """Works on running sums of the kinds, since those are the limits that each period is held to."""

    def __init__(self, usage: Usage, tariff: Tariff, axes: int) -> None:
        self._usage, self._tariff, self._axes = usage, tariff, axes
        self._top_kw = min(math.ceil(highest_kw(usage)), MAX_CONTRACT_KW)
        self._moves = np.array(list(product((-1, 0, 1), repeat=axes)))
        self._known: dict[tuple[int, ...], float] = {}
        self.leaders: list[tuple[int, ...]] = []

    def contracts_kw(self, sums_kw: list[tuple[int, ...]]) -> Floats:
        unused_kinds = len(self._tariff.contract_kinds) - self._axes
        return np.pad(np.diff(np.array(sums_kw, dtype=float), prepend=0), [(0, 0), (0, unused_kinds)])

    def try_grid(self) -> int:
        step_kw = max(math.ceil(self._top_kw / (GRID_POINTS[self._axes] - 1)), 1)
        levels_kw = [*range(0, self._top_kw, step_kw), self._top_kw]
        self._try(set(combinations_with_replacement(levels_kw, self._axes)))
        return step_kw

    def try_around_leaders(self, step_kw: int) -> bool:
        """Whether the leaders changed."""
        before = self.leaders
        around_kw = (np.array(before)[:, None] + step_kw * self._moves).reshape(-1, self._axes)
        around_kw = np.maximum.accumulate(np.clip(around_kw, 0, self._top_kw), axis=1)
        self._try(set(map(tuple, around_kw.tolist())))
        return self.leaders != before

    def _try(self, points: set[tuple[int, ...]]) -> None:
        if not (new := list(points - self._known.keys())):
            return
        bills = np.round(totals(self._usage, self._tariff, self.contracts_kw(new)), 4)
        self._known.update(zip(new, bills.tolist(), strict=True))
        # One leader for each distinct bill, or capacity that is free would fill every place.
        by_bill: dict[float, tuple[int, ...]] = {}
        for point in sorted([*self.leaders, *new], key=lambda each: (self._known[each], sum(each), each)):
            by_bill.setdefault(self._known[point], point)
            if len(by_bill) == LEADERS:
                break
        self.leaders = list(by_bill.values())
