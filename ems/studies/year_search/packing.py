"""Packs the battery's energy into a month's bins, for a whole flock at once. Every plan is feasible.

A bin's room is its cap less its net load. Discharge goes first into the bins that overflow, and the rest
into dear ones; charge goes into cheap ones with room. Among bins of one price, a normal curve over the time
of day decides.
"""

import numpy as np
import pandas as pd

from ems.arrays import Floats, Ints
from ems.dispatch import Problem
from ems.dispatch.packing import CURVE_WEIGHT, room_before
from ems.dispatch.walk import walk

REACH_H = 24
"""A bin is cheap or dear beside the others within this time of it."""
CHARGING_HOUR, DISCHARGING_HOUR, SPREAD_H = 0, 12, 6
"""The curves at the origin of the search: midnight and noon."""
NARROWEST_H = 1


def hours_of(curves: Floats) -> tuple[Floats, Floats]:
    """The means on the clock and the spreads, each for charging and discharging, of four numbers in ±1."""
    means_h = (np.array([CHARGING_HOUR, DISCHARGING_HOUR]) + 12 * curves[..., :2]) % 24
    return means_h, SPREAD_H + (SPREAD_H - NARROWEST_H) * curves[..., 2:]


def normal_curves(curves: Floats, clock_h: Floats) -> Floats:
    """By candidate, direction and time. They wrap around midnight."""
    means_h, spreads_h = (each[..., None] for each in hours_of(curves))
    return np.exp(-0.5 * (((clock_h - means_h + 12) % 24 - 12) / spreads_h) ** 2)


class MonthPacking:
    def __init__(self, problem: Problem, clock_h: Floats, is_last: bool = False) -> None:
        """What is left after the last month is worth nothing, as in the bill."""
        self.problem, battery = problem, problem.battery
        # By bin, what a stored kWh costs to gain and earns when given up, and the room at that price.
        has_surplus = problem.net_kw < 0
        cost = np.where(has_surplus, problem.sell_per_kwh, problem.buy_per_kwh) / battery.charge_efficiency
        gain = np.where(has_surplus, problem.sell_per_kwh, problem.buy_per_kwh) * battery.discharge_efficiency
        gain -= battery.cycle_cost / battery.capacity_kwh
        bins = round(REACH_H / problem.step_h) + 1
        cheapest = pd.Series(cost).rolling(bins, min_periods=1).min().to_numpy()
        dearest = pd.Series(gain[::-1]).rolling(3 * bins, min_periods=1).max().to_numpy()[::-1]
        is_dear = (gain > cheapest) & (problem.max_discharge_kw > 0)
        is_cheapest = cost <= cheapest
        # A Saturday's middle price can wait, where a whole day of the lowest comes before the next dear bin.
        can_wait = (
            pd.Series(is_cheapest[::-1]).groupby(np.cumsum(is_dear[::-1])).cumsum().to_numpy()[::-1] >= bins
        )
        is_cheap = ~is_dear & (is_cheapest | ((cost < dearest) & ~can_wait))
        if is_last:
            is_cheap &= np.logical_or.accumulate(is_dear[::-1])[::-1]
        to_zero = problem.move_to(np.zeros(problem.steps))
        exports = problem.sell_per_kwh >= problem.buy_per_kwh
        self._discharge_room = is_dear * -np.where(exports | has_surplus, problem.lowest_move, to_zero)
        self._charge_room = is_cheap * np.where(has_surplus & ~exports, to_zero, problem.highest_move)
        self._is_dear = is_dear
        self.refill_per_soc = 0 if is_last else float(cost.min()) * battery.capacity_kwh

        # A spell is a run of dear bins, or of others up to noon: each night has a whole charge to place.
        is_noon = np.diff(clock_h >= 12, prepend=False) & (clock_h >= 12)
        self._spell: Ints = np.cumsum(np.diff(is_dear, prepend=is_dear[0]) | (is_noon & ~is_dear))
        self._spell -= self._spell[0]
        self._spell_starts = np.flatnonzero(np.diff(self._spell, prepend=-1))
        self._price_rank = np.where(is_dear, -gain, cost) / max(float(np.ptp(cost)), 1e-9)
        self._clock_h, time_of_day = np.unique(clock_h, return_inverse=True)
        self._place_on_curves = is_dear * len(self._clock_h) + time_of_day

    def paths(self, soc: Floats, caps_kw: Floats, curves: Floats, end_soc: Floats) -> Floats:
        """For each candidate: its starting charge, its cap in each bin, its curves, and what to end with."""
        battery, is_dear, flock = self.problem.battery, self._is_dear, len(curves)
        to_cap = self.problem.move_to(caps_kw)
        overflow = np.maximum(-to_cap, 0)
        room = np.where(is_dear, self._discharge_room - overflow, np.minimum(self._charge_room, to_cap))
        shaved = np.add.reduceat(overflow, self._spell_starts, axis=1)[:, self._spell]
        energy = battery.soc_max - battery.soc_min + np.where(is_dear, -shaved, shaved)

        curve = normal_curves(curves, self._clock_h).reshape(flock, -1)[:, self._place_on_curves]
        spell = self._spell + len(self._spell_starts) * np.arange(flock)[:, None]
        before = room_before(np.maximum(room, 0, out=room), spell, self._price_rank - CURVE_WEIGHT * curve)
        packed = np.minimum(np.maximum(energy - before, 0), room)
        moves = np.where(is_dear, -packed, packed) - overflow
        return walk(soc, moves, self._reserve(soc, to_cap, end_soc), battery.soc_max)

    def needed_at_start(self, caps_kw: Floats) -> Floats:
        """The charge that the month must be handed to keep its caps."""
        battery, total = self.problem.battery, np.cumsum(self.problem.move_to(caps_kw), axis=1)
        return np.clip(battery.soc_min - total.min(axis=1), battery.soc_min, battery.soc_max)

    def _reserve(self, soc: Floats, to_cap: Floats, end_soc: Floats) -> Floats:
        """The charge that later overflows need, as far as charging under the caps can reach it."""
        battery, total = self.problem.battery, np.cumsum(to_cap, axis=1)
        wanted = battery.soc_min - total
        wanted[:, -1] = end_soc - total[:, -1]
        needed = total + np.maximum.accumulate(wanted[:, ::-1], axis=1)[:, ::-1]
        fullest = total + np.minimum(soc[:, None], battery.soc_max - np.maximum.accumulate(total, axis=1))
        return np.maximum(np.minimum(needed, fullest), battery.soc_min)
