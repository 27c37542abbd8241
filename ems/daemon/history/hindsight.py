"""The lowest peak that the battery could have held, had the load been known in advance."""

import numpy as np

from ems.arrays import Bools, Floats
from ems.battery import Battery
from ems.dispatch.walk import walk
from ems.steps import STEP_H

HALVINGS = 14


def lowest_level_kw(battery: Battery, soc: float, net_kw: Floats, sought: Bools, others_kw: Floats) -> float:
    """For the `sought` windows, while the rest stay under `others_kw`. Unknown load leaves the battery idle.

    Charging whenever there is room, and discharging only down to the level, is the best that can be done
    for a peak. So the lowest level that this holds is found by halving.
    """
    high_kw = float(np.nanmax(net_kw[sought], initial=0))
    low_kw = max(high_kw - battery.power_kw, 0)
    for _ in range(HALVINGS):
        level_kw = (low_kw + high_kw) / 2
        wanted_kw = np.nan_to_num(net_kw - np.where(sought, level_kw, others_kw))
        moves = battery.soc_change(np.clip(wanted_kw, -battery.power_kw, battery.power_kw), STEP_H)
        path = walk(soc, moves, battery.soc_min, battery.soc_max)
        falls_short = np.append(soc, path[:-1]) + moves < battery.soc_min - 1e-9
        low_kw, high_kw = (level_kw, high_kw) if (falls_short & sought).any() else (low_kw, level_kw)
    return high_kw
