"""Dynamic programming over the state of charge, for costs that aren't convex. No grid is laid over it.

Every cost is piecewise linear, and so is the least cost of the steps to come. That function is carried
backwards by its corners. Where binaries take seconds, this takes hundredths of one.
"""

from dataclasses import dataclass

import numpy as np

from ems.arrays import Floats, Ints
from ems.battery.wear import DepthWear
from ems.dispatch.offers import offers
from ems.dispatch.problem import Problem

TOLERANCE = 1e-8
"""A corner is dropped if that moves the function by less than this share of a full charge's cost."""
MAX_CORNERS = 2000

_SAME_SOC = 1e-8
_IMPOSSIBLE = 1e100


@dataclass(frozen=True)
class Curve:
    """A continuous, piecewise linear function, by its corners."""

    x: Floats
    y: Floats

    def __call__(self, x: Floats) -> Floats:
        return np.interp(x, self.x, self.y)


def cheapest_path(problem: Problem) -> Floats:
    """Exact, but for the demand charge, which couples the steps and is priced at no more than it costs.

    So a path that sets no new peak is the cheapest of all.
    """
    steps, wear = _step_costs(problem), _wear_potential(problem)
    low = np.maximum(problem.soc_floor, problem.soc + problem.lowest_move.cumsum())
    high = np.minimum(problem.soc_ceiling, problem.soc + problem.highest_move.cumsum())
    tolerance = TOLERANCE * (
        np.abs(problem.buy_per_kwh).max() * problem.battery.capacity_kwh + wear.y[-1] or 1
    )

    rest, rests = Curve(np.zeros(1), np.zeros(1)), []
    for t in reversed(range(problem.steps)):
        soc = _distinct(np.concatenate([rest.x, wear.x]), low[t], high[t])
        rests.append(Curve(soc, rest(soc) - problem.value_per_soc[t] * soc))
        if t:
            rest = _pruned(
                _step_back(rests[-1], steps[t], wear, low[t - 1], high[t - 1], tolerance), tolerance
            )

    path = [problem.soc]
    for step, rest in zip(steps, reversed(rests), strict=True):
        now = np.array(path[-1])
        ends = np.concatenate([now + step.x, rest.x]).clip(now + step.x[0], now + step.x[-1])
        ends = ends.clip(rest.x[0], rest.x[-1])
        cost = step(ends - now) + np.abs(wear(ends) - wear(now)) + rest(ends)
        path.append(ends[np.argmin(cost + tolerance * np.abs(ends - now))])  # of equals, the least move
    return problem.follow(np.diff(path))


def _step_costs(problem: Problem) -> list[Curve]:
    """For each step, its cost against its change of state of charge."""
    battery, paid_kw = problem.battery, problem.paid_kw
    sizes = offers(problem, [paid_kw]).size
    moves = problem.lowest_move + np.cumsum([0 * sizes[0], *sizes], axis=0)
    grid_kw = problem.net_kw - battery.power_for(moves, problem.step_h)
    costs = problem.energy_cost(grid_kw)
    if not isinstance(battery.wear, DepthWear):
        costs += battery.cycle_cost * np.maximum(-moves, 0)
    if demand := problem.demand:
        # A peak is at least the mean of the steps that could set it.
        over_kw, peak = np.maximum(grid_kw - paid_kw, 0), demand.peak_of_step
        contenders = np.bincount(peak, over_kw[-1] > 1e-6).clip(1)
        costs += over_kw * demand.surcharges_per_kw[peak, 0] / contenders[peak]
    is_corner = np.vstack([np.ones(problem.steps, dtype=bool), sizes > 0])
    return [Curve(x[kept], y[kept]) for x, y, kept in zip(moves.T, costs.T, is_corner.T, strict=True)]


def _wear_potential(problem: Problem) -> Curve:
    """Depth-of-discharge wear: a move costs the difference of this function at its two ends."""
    wear = problem.battery.wear
    if not isinstance(wear, DepthWear):
        return Curve(np.zeros(1), np.zeros(1))
    depth, life = wear.curve()
    return Curve(1 - depth[::-1], (life[-1] - life[::-1]) * wear.price_per_kwh * problem.battery.capacity_kwh)


def _step_back(rest: Curve, step: Curve, wear: Curve, low: float, high: float, tolerance: float) -> Curve:
    """The least cost from one step earlier, between two states of charge.

    The best move ends at a corner of `step` or at a corner of `rest`. Between neighbouring values of `soc`
    each such choice is a straight line, given here by its two ends.
    """
    soc = _distinct(np.concatenate([(rest.x - step.x[:, None]).ravel(), wear.x]), low, high)
    if len(soc) == 1:
        return Curve(soc, 0 * soc)  # with no choice of start, only differences matter
    reach = (soc[:-1] + soc[1:]) / 2 + step.x[:, None]
    ends, worn = soc + step.x[:, None], wear(soc)
    lines = step.y[:, None] + np.abs(wear(ends) - worn) + rest(ends)
    is_possible = (rest.x[0] - _SAME_SOC <= reach) & (reach <= rest.x[-1] + _SAME_SOC)
    extra = np.where(is_possible, 0, _IMPOSSIBLE)

    # Within each straight piece of `step`, the best of the corners of `rest` that it reaches.
    slope = (np.diff(step.y) / np.diff(step.x))[:, None]
    direction = np.sign(step.x[:-1] + step.x[1:])[:, None]
    at_corners = rest.y + slope * rest.x + direction * wear(rest.x)
    within = step.y[:-1, None] - slope * ends[:-1] - direction * worn
    first = rest.x.searchsorted(reach)
    best = _least_between(at_corners, first[:-1], first[1:])

    lines, extra = np.vstack([lines, within]), np.vstack([extra, best])
    return _lower_envelope(soc, lines[:, :-1] + extra, lines[:, 1:] + extra, tolerance)


def _least_between(values: Floats, first: Ints, stop: Ints) -> Floats:
    """For each row, the least of its values in each of that row's ranges of columns."""
    padded = np.column_stack([values, np.full(len(values), _IMPOSSIBLE)])
    offset = np.arange(len(values))[:, None, None] * padded.shape[1]
    least = np.minimum.reduceat(padded.ravel(), (np.stack([first, stop], axis=-1) + offset).ravel())
    return np.where(first < stop, least[::2].reshape(first.shape), _IMPOSSIBLE)


def _lower_envelope(x: Floats, left: Floats, right: Floats, tolerance: float) -> Curve:
    """Of lines given by line and interval: their values at the interval's left and right end."""
    xs, ys = [x], [np.append(left.min(axis=0), right[:, -1].min())]
    start, end = x[:-1], x[1:]
    while True:
        interval, first, last = np.arange(len(start)), left.argmin(axis=0), right.argmin(axis=0)
        behind = left[last, interval] - left[first, interval]
        ahead = right[first, interval] - right[last, interval]
        crosses = np.minimum(behind, ahead) > tolerance
        if not crosses.any():
            x, y = np.concatenate(xs), np.concatenate(ys)
            return Curve(np.sort(x), y[x.argsort()])
        share = behind[crosses] / (behind + ahead)[crosses]
        start, end, left, right = start[crosses], end[crosses], left[:, crosses], right[:, crosses]
        crossing, there = start + share * (end - start), left + share * (right - left)
        xs.append(crossing)
        ys.append(there.min(axis=0))
        # A third line may pass under the crossing, so both halves are looked at again.
        start, end = np.append(start, crossing), np.append(crossing, end)
        left, right = np.hstack([left, there]), np.hstack([there, right])


def _pruned(curve: Curve, tolerance: float) -> Curve:
    """Without the corners that hardly are any. Past MAX_CORNERS, the tolerance grows."""
    x, y = curve.x, curve.y
    while len(x) > 2:
        chord = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
        is_flat = np.abs(y[1:-1] - chord) <= tolerance
        if not is_flat.any():
            if len(x) <= MAX_CORNERS:
                break
            tolerance *= 4
        # Never two neighbours at once: each was judged with the other in place.
        position = np.arange(len(is_flat))
        in_run = position - np.maximum.accumulate(np.where(is_flat, -1, position))
        kept = np.concatenate([[True], in_run % 2 == 0, [True]])
        x, y = x[kept], y[kept]
    return Curve(x, y)


def _distinct(soc: Floats, low: float, high: float) -> Floats:
    """The two limits and the values between them, in order."""
    soc = np.sort(np.concatenate([[low, high], soc[(low < soc) & (soc < high)]]))
    return soc[np.diff(soc, prepend=-np.inf) > _SAME_SOC]
