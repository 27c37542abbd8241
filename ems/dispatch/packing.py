"""Sparrow search over bin packing: steps are bins, and the battery's energy is packed into the best."""

import numpy as np

from ems.arrays import Floats, Ints
from ems.dispatch.offers import offers
from ems.dispatch.problem import Problem
from ems.search import Budget
from ems.search.sparrow import sparrows

FIRST_BUDGET = Budget(population=24, evaluations=480)
WARM_BUDGET = Budget(population=16, evaluations=96)
LONGEST_REST = 32
WORTHWHILE = 1e-4  # of the price of a full charge
CURVE_WEIGHT = 0.02  # of the range of prices: the curves choose among bins of about the same price


class Packing:
    """Turns ten numbers between -1 and 1 into a feasible path. All zeros is a sensible plan."""

    DIMENSIONS = 10

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._slices = slices = offers(problem)
        self._charge_price, self._discharge_price = slices.cheapest_charge, slices.dearest_discharge
        self._end_value = end_value = problem.end_value_per_kwh * problem.battery.capacity_kwh
        dearest = max(self._discharge_price.max(), end_value)
        self._cheapest = min(self._charge_price.min(), dearest)
        self._price_range = max(dearest - self._cheapest, 0.1 * abs(self._cheapest), 1e-9)
        self._cycle_cost = problem.battery.cycle_cost
        self._overflow_kw = max(float((problem.net_kw - problem.paid_kw).max()), 0)
        self._stored = np.clip(problem.soc - problem.battery.soc_min, 0, None)

    def cost(self, points: Floats) -> Floats:
        return self._problem.cost(self.paths(points))

    def paths(self, points: Floats) -> Floats:
        problem = self._problem
        cap, pivot, band, first, middle, last, *curves = points.T[:, :, None]
        to_cap = problem.move_to(problem.paid_kw + np.maximum(cap, 0) * self._overflow_kw)
        overflow = np.maximum(-to_cap, 0)

        charge_below = self._cheapest + self._price_range * (0.05 + pivot)
        discharge_above = charge_below + self._cycle_cost + self._price_range * np.maximum(band, 0)
        charge_room = np.minimum(self._slices.charge_below(charge_below), to_cap)
        discharge_room = np.maximum(self._slices.discharge_above(discharge_above) - overflow, 0)
        charges = charge_room > discharge_room
        room = np.where(charges, charge_room, discharge_room)

        # A spell is a run of bins that all charge or all discharge; bins without room join the one before.
        steps, rows = np.arange(problem.steps), np.arange(len(points))[:, None]
        has_room = room > 0
        leader = np.maximum.accumulate(np.where(has_room, steps, has_room.argmax(axis=1)[:, None]), axis=1)
        charges = charges[rows, leader]
        spell = np.zeros(room.shape, dtype=np.intp)
        np.cumsum(charges[:, 1:] != charges[:, :-1], axis=1, out=spell[:, 1:])

        # The last spell sells only where that earns more than keeping the energy is worth.
        is_last = spell == spell[:, -1:]
        room[is_last & ~charges & (self._discharge_price < self._end_value * (1 + 1e-6))] = 0
        usable = problem.battery.soc_max - problem.battery.soc_min
        at_first = np.where(charges[:, :1], max(usable - self._stored, 0), self._stored) + first * usable
        energy = np.where(spell == 0, at_first, (1 + np.where(is_last, last, middle)) * usable)
        spell += rows * problem.steps
        shaved = np.bincount(spell.ravel(), overflow.ravel())[spell]
        energy += np.where(charges, shaved, -shaved)

        # Unshifted, the charging curve peaks as its spell begins and the discharging curve as its spell ends.
        flat = spell.ravel()
        lengths = np.bincount(flat)
        step_in_spell = np.arange(flat.size) - (np.cumsum(lengths) - lengths)[flat]
        from_peak = np.where(charges.ravel(), step_in_spell, step_in_spell - lengths[flat])
        mean, spread = (np.where(charges, each, other) for each, other in (curves[0::2], curves[1::2]))
        curve = _normal_curve(from_peak.reshape(room.shape) * problem.step_h, mean, spread)
        price = np.where(charges, self._charge_price, -self._discharge_price) / self._price_range
        rank = price - CURVE_WEIGHT * curve
        packed = np.minimum(np.maximum(energy - room_before(room, spell, rank), 0), room)
        return problem.follow(np.where(charges, packed, -packed) - overflow)


def _normal_curve(hours: Floats, mean: Floats, spread: Floats) -> Floats:
    return np.exp(-0.5 * ((hours - 12 * mean) / (8 + 6 * spread)) ** 2)


def room_before(room: Floats, spell: Ints, rank: Floats) -> Floats:
    """For each bin, the room in the better bins of its spell. Spells are numbered in rising order."""
    spells = spell.ravel()
    order = np.argsort(spells * 100 + np.clip(rank.ravel(), -40, 40), kind="stable")
    ordered_room = room.ravel()[order]
    filled = np.cumsum(ordered_room) - ordered_room
    before = np.empty(room.size)
    before[order] = filled - np.maximum.accumulate(filled * (np.diff(spells, prepend=-1) != 0))
    return before.reshape(room.shape)


class PlainPacking:
    def dispatch(self, problem: Problem, elapsed_steps: int = 0) -> Floats:
        return Packing(problem).paths(np.zeros((1, Packing.DIMENSIONS)))[0]


class SparrowPacking:
    """On many sites the plain packing is already exact. Each search that can't beat it doubles the rest."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._best: Floats | None = None
        self._rest = self._rested = 0

    def dispatch(self, problem: Problem, elapsed_steps: int = 0) -> Floats:
        if self._rested < self._rest:
            self._rested += 1
            return PlainPacking().dispatch(problem)
        packing, edge = Packing(problem), np.ones(Packing.DIMENSIONS)
        starts = np.array([0 * edge] if self._best is None else [0 * edge, self._best])
        budget = FIRST_BUDGET if self._best is None else WARM_BUDGET
        self._best = sparrows(packing.cost, -edge, edge, budget, seed=self._seed, starts=starts).x
        self._seed += 1
        paths = packing.paths(np.array([0 * edge, self._best]))
        plain_cost, best_cost = problem.cost(paths)
        has_won = (
            plain_cost - best_cost > WORTHWHILE * abs(problem.buy_per_kwh).mean() * problem.battery.usable_kwh
        )
        self._rest, self._rested = 0 if has_won else min(max(2 * self._rest, 1), LONGEST_REST), 0
        return paths[1]
