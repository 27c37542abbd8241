"""The cheapest numbers of panels and batteries that keep a stand-alone site supplied."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ems.arrays import Floats
from ems.errors import InputError
from ems.progress import Progress, part_of
from ems.search import MINIMISERS, Budget
from ems.studies.sizing.island import Island
from ems.studies.sizing.studyfile import MAX_UNITS

MAX_SCAN_SIZES = 5_000_000
MAX_SCAN_SIZE_HOURS = 20_000_000_000
SWARM = Budget(population=200, evaluations=8000)
PANELS_TO_BALANCE = 5
"""Unless the file says, panels are tried up to this many times what would just cover the energy used."""
DAYS_OF_STORAGE = 7
_SIZES_AT_ONCE = 30_000  # so that the arrays stay in the processor's cache


@dataclass(frozen=True)
class System:
    panels: int
    batteries: int
    annual_cost: float
    lpsp: float

    def to_json(self) -> dict[str, Any]:
        counts = {"panels": self.panels, "batteries": self.batteries}
        return counts | {"annual_cost": round(self.annual_cost, 6), "lpsp_percent": 100 * self.lpsp}


@dataclass(frozen=True)
class Range:
    most_panels: int
    most_strings: int

    @classmethod
    def of(cls, island: Island) -> Self:
        panel, battery, drawn_kw = island.spec.panel, island.spec.battery, island.drawn_kw.mean()
        panels = panel.most or min(
            math.ceil(PANELS_TO_BALANCE * drawn_kw / island.panel_kw.mean()), MAX_UNITS
        )
        if battery.most is not None:
            return cls(panels, battery.most // battery.in_series)
        batteries = min(DAYS_OF_STORAGE * 24 * drawn_kw / battery.usable_kwh, MAX_UNITS)
        return cls(panels, math.ceil(batteries / battery.in_series))

    @property
    def sizes(self) -> int:
        return (self.most_panels + 1) * (self.most_strings + 1)


@dataclass(frozen=True)
class Search:
    best: System | None
    """None if no size that was tried is within the limit."""
    front: list[System]
    """Each is the cheapest for its LPSP; the most reliable comes first."""
    sizes: Floats
    """The panels, batteries and LPSP of each size, in the order tried."""

    @property
    def tried(self) -> int:
        return self.sizes.shape[1]

    @classmethod
    def among(cls, island: Island, panels: Floats, batteries: Floats, lpsp: Floats) -> Self:
        costs = island.spec.annual_cost(panels, batteries)
        order = np.lexsort((lpsp, costs))
        improves = np.diff(np.minimum.accumulate(lpsp[order]), prepend=np.inf) < 0
        front = [System(int(panels[n]), int(batteries[n]), costs[n], lpsp[n]) for n in order[improves]]
        best = next((system for system in front if system.lpsp <= _limit(island)), None)
        return cls(best, front[::-1], np.array([panels, batteries, lpsp]))


def costs_within_limit(island: Island, found: Search) -> Floats:
    """The annual cost of each size tried; NaN where it leaves too many hours short."""
    panels, batteries, lpsp = found.sizes
    return np.where(lpsp <= _limit(island), island.spec.annual_cost(panels, batteries), np.nan)


def scan_refusal(island: Island, sizes: Range) -> str | None:
    """Why a scan can't be finished, if it can't."""
    hours = len(island.times)
    if sizes.sizes <= min(MAX_SCAN_SIZES, MAX_SCAN_SIZE_HOURS // hours):
        return None
    return (
        f"a scan of {sizes.sizes:,} sizes over {hours:,} hours is too large to finish; use the solver "
        "(--method pso), or lower `most` for the panels or the batteries"
    )


def scan(island: Island, sizes: Range, progress: Progress) -> Search:
    if refusal := scan_refusal(island, sizes):
        raise InputError(refusal)
    panels = np.arange(sizes.most_panels + 1.0)
    batteries = np.arange(sizes.most_strings + 1.0)[:, None] * island.spec.battery.in_series
    columns = []
    for some in np.array_split(panels, min(len(panels), math.ceil(sizes.sizes / _SIZES_AT_ONCE))):
        columns.append(island.lpsp(some, batteries))
        progress((some[-1] + 1) / len(panels))
    grids = np.broadcast_arrays(panels, batteries, np.hstack(columns))
    return Search.among(island, *(grid.ravel() for grid in grids))


def swarm(island: Island, sizes: Range, seed: int, progress: Progress) -> Search:
    """Particle swarm, in which any system within the limit beats any that isn't."""
    spec, tried = island.spec, []
    most = np.array([sizes.most_panels, sizes.most_strings], float)
    dearest = float(spec.annual_cost(most[0], most[1] * spec.battery.in_series)) + 1

    def cost(shares: Floats) -> Floats:
        panels, strings = np.round(shares * most).T
        batteries = strings * spec.battery.in_series
        lpsp = island.lpsp(panels, batteries)
        tried.append((panels, batteries, lpsp))
        progress(len(tried) * SWARM.population / SWARM.evaluations)
        return np.where(lpsp <= _limit(island), spec.annual_cost(panels, batteries), dearest * (1 + lpsp))

    MINIMISERS["pso"](cost, np.zeros(2), np.ones(2), SWARM, seed=seed, starts=np.ones((1, 2)))
    return Search.among(island, *np.hstack(tried))


def _limit(island: Island) -> float:
    return island.spec.lpsp_percent / 100 + 1e-12


@dataclass(frozen=True)
class StandAloneStudy:
    source: str
    island: Island
    best: System
    by_method: dict[str, Search]
    """The first method's answer is the study's."""
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, source: str, island: Island, method: str | None, seed: int, notes: list[str], progress: Progress
    ) -> Self:
        """Without a `method`, both run, unless the scan is too large."""
        sizes, by_method, parts = Range.of(island), {}, 1 if method else 2
        if method is None and (refusal := scan_refusal(island, sizes)):
            notes = [*notes, f"The scan is left out: {refusal}."]
        elif method != "pso":
            by_method["scan"] = scan(island, sizes, part_of(progress, 0, parts))
        if method != "scan":
            by_method["pso"] = swarm(island, sizes, seed, part_of(progress, parts - 1, parts))
        first = next(iter(by_method.values()))
        most_batteries = sizes.most_strings * island.spec.battery.in_series
        if first.best is None:
            raise InputError(
                f"no system of up to {sizes.most_panels:,} panels and {most_batteries:,} batteries keeps "
                f"LPSP within {island.spec.lpsp_percent:g}%; the lowest is {first.front[0].lpsp:.2%}. "
                "Raise `most` for the panels or the batteries."
            )
        if first.best.panels == sizes.most_panels or first.best.batteries == most_batteries:
            notes = [*notes, "The answer is at the edge of the sizes tried; a higher `most` may cost less."]
        return cls(source, island, first.best, by_method, (*notes, *island.notes))

    @property
    def front(self) -> list[System]:
        return next(iter(self.by_method.values())).front

    def to_json(self) -> dict[str, Any]:
        return {
            **self.best.to_json(),
            "currency": self.island.spec.currency,
            "methods": {
                method: found.best and found.best.to_json() for method, found in self.by_method.items()
            },
            "curve": [system.to_json() for system in self.front],
            "notes": self.notes,
        }
