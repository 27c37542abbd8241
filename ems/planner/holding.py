"""How much stored energy it takes to hold a level, and which level a store can hold."""

import math
from functools import cache
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ems.arrays import Bools, Floats
from ems.battery import Battery
from ems.steps import STEP_H


def drain(battery: Battery, over_kw: Floats) -> Floats:
    """The state of charge that each step takes, if the battery discharges and recharges to the level."""
    return battery.soc_change(np.maximum(over_kw, -battery.power_kw), -STEP_H)


def needed_soc(battery: Battery, over_kw: Floats) -> Floats:
    """What must be in store at the end of each step to hold the level from then on."""
    if over_kw.max() <= 0:
        return np.full(len(over_kw), battery.soc_min)
    low, high = battery.soc_min, battery.soc_max
    needed = [low]
    for taken in drain(battery, over_kw[:0:-1]).tolist():
        soc = needed[-1] + taken
        needed.append(low if soc < low else high if soc > high else soc)
    return np.array(needed[::-1])


class Needs:
    """What each path would take from the store, tabulated against a rise in the level.

    `over_kw` is the net load above the level, by step and path. A rise applies to the `raised` steps,
    less the `free_kw` of it that their level already includes. The last of `rises_kw` must clear every path.
    `available` and `floor_soc` are by step, as in `Orders`.
    """

    def __init__(
        self,
        battery: Battery,
        over_kw: Floats,
        raised: Bools,
        free_kw: Floats,
        rises_kw: Floats,
        available: Floats | None = None,
        floor_soc: Floats | None = None,
    ):
        self.rises_kw = rises_kw
        self._gaps_kw = rises_kw[1:] - rises_kw[:-1]
        lift_kw = raised[:, None] * np.maximum(rises_kw[:, None] - free_kw[:, None], 0)
        # Single precision halves the time of the planner's largest calculation.
        left_kw = cast(Floats, over_kw.astype(np.float32)[:, None] - lift_kw.astype(np.float32))
        most_kw: Floats | float = battery.power_kw
        if available is not None:
            most_kw = battery.power_kw * available[:, None]
            left_kw = np.clip(left_kw, -battery.power_kw * available[:, None, None], None)
            left_kw *= (available > 0)[:, None, None]
        drains = drain(battery, left_kw)
        steps, *table_shape = drains.shape
        sums = _running_sums(steps) if floor_soc is None else np.tri(steps + 1, steps, -1)
        drained = (sums @ drains.reshape(steps, math.prod(table_shape))).reshape(-1, *table_shape)

        kept = drained
        if floor_soc is not None:
            floor_soc = np.clip(floor_soc, battery.soc_min, battery.soc_max) - battery.soc_min
            kept = drained + np.append(0, floor_soc)[:, None, None]
        self._from_now = battery.soc_min + kept.max(axis=0)
        from_full = (kept - _running_minimum(drained)).max(axis=0)
        highest_kw = np.where(raised, over_kw + free_kw - most_kw, -np.inf).max(axis=0, initial=-np.inf)
        self.unavoidable_kw = np.maximum(
            self._rise_kw(from_full, np.array([battery.soc_max - battery.soc_min])),
            highest_kw,
        )
        """By path, the rise that even a battery that began full would have to allow."""

    def holdable_kw(self, soc: Floats) -> Floats:
        """The least rise at which a store lasts. Paths are on the last axis of `soc` and of the result."""
        return self._rise_kw(self._from_now, soc)

    def needed_soc(self, rise_kw: Floats) -> Floats:
        table = self._from_now
        passed = (rise_kw[..., None, :] - self.rises_kw[:-1, None]) / self._gaps_kw[:, None]
        return table[0] + (np.minimum(np.maximum(passed, 0), 1) * (table[1:] - table[:-1])).sum(axis=-2)

    def _rise_kw(self, needs: Floats, soc: Floats) -> Floats:
        """Reads each path's falling curve of needs backwards."""
        fall = np.maximum(needs[:-1] - needs[1:], 1e-6)
        lacking = needs[:-1] - (soc[..., None, :] + 1e-6)
        return self.rises_kw[0] + self._gaps_kw @ np.minimum(np.maximum(lacking / fall, 0), 1)


def _running_minimum(rows: Floats) -> Floats:
    """Doubling spans, which is three times faster here than `np.minimum.accumulate`."""
    lowest, span = rows.copy(), 1
    while span < len(rows):
        lowest[span:] = np.minimum(lowest[span:], lowest[:-span])
        span *= 2
    return lowest


@cache
def _running_sums(steps: int) -> NDArray[np.float32]:
    """Sums the steps up to checkpoints: every step at first, and every hour further out."""
    checkpoints = np.unique(np.minimum([*range(12), *range(12, 32, 2), *range(32, steps + 4, 4)], steps))
    return (np.arange(steps) < checkpoints[:, None]).astype(np.float32)
