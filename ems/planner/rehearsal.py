"""The live search: rehearses a level, a reserve and a timing on every path, as control would carry them out.

The scan in `risk` supposes that a path soon shows its whole course. Here none does: a path's level rises
only as its own readings and its own store demand. That is no linear programme, so it is searched.
"""

from dataclasses import replace

import numpy as np

from ems.arrays import Floats
from ems.battery import Battery
from ems.planner.holding import drain
from ems.planner.horizon import Horizon
from ems.planner.stance import Exposure, Stance
from ems.search import Budget, Minimiser
from ems.steps import STEP_H, STEPS_PER_HOUR

BUDGET = Budget(population=12, evaluations=36)
AT_STAKE_SHARE = 0.15  # of paths must be unable to hold what is paid for, or the search cannot win
QUIET_STEPS = 4 * STEPS_PER_HOUR  # with no risk for this long, the peak is over
SMOOTHING = 0.3  # of a path's departure from the mean, which is then expected to last
MOST_MARGIN, LATEST_STEPS = 4, 2 * STEPS_PER_HOUR
_LEVEL_STARTS = np.outer(np.linspace(-1, 1, 11), [1, 0, 0])


class Rehearsal:
    """A point is the level, the reserve and the timing, each from -1 to 1. Zero is the plan in hand.

    Levels count from the limit, and stores from the lowest state of charge. `packed_soc` is the dispatcher's
    course, by step.
    """

    def __init__(
        self, battery: Battery, soc: float, horizon: Horizon, exposure: Exposure, packed_soc: Floats
    ) -> None:
        assert exposure.choice is not None
        self._battery, self._exposure, self._choice = battery, exposure, exposure.choice
        self._store, self._usable = soc - battery.soc_min, battery.soc_max - battery.soc_min
        at_risk = np.flatnonzero(np.append(True, exposure.over_kw.max(axis=1) > 0))
        self.steps = steps = int(at_risk[np.argmax(np.diff(at_risk, append=np.inf) > QUIET_STEPS)])
        over_kw, counts, free_kw = exposure.over_kw[:steps], exposure.counts[:steps], exposure.free_kw[:steps]
        self._load_kw, self._free_kw, self._counts = over_kw + free_kw, free_kw[:, 0], counts[:, 0]
        self._packed = packed_soc - battery.soc_min
        self._price = horizon.buy_per_kwh[: steps + 1] * STEP_H
        self._left_value = horizon.buy_per_kwh.min() / battery.charge_efficiency * battery.capacity_kwh

        # By step, the store that the mean path needs for each level, highest level first.
        levels_kw = exposure.needs.rises_kw[::-1]
        lifts_kw = counts * np.maximum(levels_kw - free_kw, 0)
        ahead = np.cumsum(drain(battery, over_kw[::-1, None] - lifts_kw[::-1, :, None]), axis=0)
        needs = (ahead - np.minimum.accumulate(np.minimum(ahead, 0))).mean(axis=2)[::-1]
        needs += 1e-6 * np.arange(len(levels_kw))
        spare_kw = (levels_kw[-2] - levels_kw[-1]) / (needs[:, -1] - needs[:, -2])
        self._needs = np.column_stack([needs, needs[:, -1] + 1])
        self._levels_kw = np.column_stack([np.tile(levels_kw, (steps, 1)), levels_kw[-1] - spare_kw])

        age = np.arange(steps)[:, None] - np.arange(steps)
        memory = (age >= 0) * SMOOTHING * (1 - SMOOTHING) ** abs(age)
        self._lasting_kw = memory @ (over_kw - over_kw.mean(axis=1, keepdims=True))

    def level_kw(self, points: Floats) -> Floats:
        lowest_kw, scanned_kw, unshaved_kw = self._choice
        reach = points[:, 0] * abs(points[:, 0])
        return scanned_kw + reach * np.where(reach > 0, unshaved_kw - scanned_kw, scanned_kw - lowest_kw)

    def reserves(self, points: Floats) -> Floats:
        """By point and later step: a multiple of what the mean path needs to hold what is paid for."""
        needed = np.append(self._needs[1:, -2], 0)[: self.steps]
        return np.minimum((1 + (MOST_MARGIN - 1) * (1 + points[:, 1:2]) / 2) * needed, self._usable)

    def cost(self, points: Floats) -> Floats:
        return self.bills(points).mean(axis=1)

    def bills(self, points: Floats) -> Floats:
        """By point and path, the excess charge and the energy."""
        battery, paths = self._battery, self._load_kw.shape[1]
        first_kw = self.level_kw(points)[:, None]
        level_kw, power_kw = np.tile(first_kw, paths), self._choice.unshaved_kw - first_kw
        store = np.tile(self._store + battery.soc_change(power_kw, STEP_H), paths)
        delayed = np.arange(1, self.steps + 1) - LATEST_STEPS * points[:, 2:]
        packed = np.interp(delayed, np.arange(len(self._packed)), self._packed)
        wanted = np.maximum(packed, self.reserves(points)).T[:, :, None]
        out_kw, in_kw = float(battery.power_for(-1.0, STEP_H)), -float(battery.power_for(1.0, STEP_H))
        earned = np.tile(self._price[0] * power_kw, paths)
        for step, load_kw in enumerate(self._load_kw):
            if self._counts[step]:
                lasts_kw = np.interp(store, self._needs[step], self._levels_kw[step]) + self._lasting_kw[step]
                forced_kw = load_kw - np.minimum(store * out_kw, battery.power_kw)
                level_kw = np.maximum(level_kw, np.maximum(np.minimum(lasts_kw, load_kw), forced_kw))
            held_kw = np.maximum(level_kw, self._free_kw[step]) if self._counts[step] else self._free_kw[step]
            spare = store - wanted[step]
            power_kw = np.maximum(np.minimum(spare * out_kw, spare * in_kw), load_kw - held_kw)
            store = store - np.maximum(power_kw / out_kw, power_kw / in_kw)
            earned += self._price[step + 1] * power_kw
        return self._exposure.cost.at(level_kw) - earned - self._left_value * store


def searched(
    stance: Stance,
    battery: Battery,
    soc: float,
    horizon: Horizon,
    packed_soc: Floats,
    search: Minimiser,
    seed: int,
) -> Stance:
    """The stance after the search, where the level is at stake and the gain is clear; otherwise as it was."""
    exposure = stance.exposure
    if exposure is None or exposure.choice is None or horizon.orders:
        return stance
    if np.mean(exposure.holdable_kw > exposure.choice.lowest_kw + 1e-3) < AT_STAKE_SHARE:
        return stance
    rehearsal = Rehearsal(battery, max(soc, battery.soc_min), horizon, exposure, packed_soc)
    best = search(
        rehearsal.cost, -np.ones(3), np.ones(3), BUDGET, seed + horizon.first_step, _LEVEL_STARTS
    ).x[None]
    in_hand, found = rehearsal.bills(np.vstack([0 * best, best]))
    # A gain within the error of a mean over so few paths is chance.
    if (in_hand - found).mean() <= in_hand.std() / np.sqrt(len(in_hand)):
        return stance
    # The scan credits later plans with too much knowledge and the rehearsal with too little, so they meet.
    level_now_kw = stance.level_now_kw + float(rehearsal.level_kw(best)[0] - exposure.choice.scanned_kw) / 2
    reserve_soc = stance.reserve_soc.copy()
    reserve_soc[1 : rehearsal.steps + 1] = battery.soc_min + rehearsal.reserves(best)[0]
    level_kw = np.maximum(
        stance.level_kw,
        exposure.peaks * (stance.paid_kw + level_now_kw - stance.paid_kw[horizon.peak_of_step[0]]),
    )
    return replace(stance, level_now_kw=level_now_kw, level_kw=level_kw, reserve_soc=reserve_soc)
