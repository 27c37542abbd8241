"""What it costs to keep energy in reserve, worked out from the prices ahead."""

import numpy as np

from ems.arrays import Floats
from ems.battery import Battery
from ems.planner.horizon import Horizon
from ems.steps import STEP_H

_SAME = 1 + 1e-9


def holding_cost(battery: Battery, horizon: Horizon) -> float:
    """Of keeping a unit of state of charge in reserve: at worst, the losses of cycling it in dear hours."""
    loss = max(1 / battery.charge_efficiency - battery.discharge_efficiency, 0.1)
    return float(np.abs(horizon.buy_per_kwh).max()) * loss * battery.capacity_kwh + battery.cycle_cost


def keeping_costs(
    battery: Battery, soc: float, horizon: Horizon, stores: Floats, powers_kw: Floats
) -> tuple[Floats, float]:
    """The cost in energy of having at least each of `stores` when the open step ends, but for a constant.

    Energy costs nothing to keep while there is still time to sell it as dearly, or no room to replace it.
    The second result is the state of charge up to which that is so.
    `powers_kw` is by step: what the level will take, what the site can absorb, and the room to charge.
    """
    buy_per_kwh, per_kw = horizon.buy_per_kwh, STEP_H / battery.capacity_kwh
    # Steps at one price count as one.
    starts = np.flatnonzero(np.concatenate([[True], buy_per_kwh[2:] != buy_per_kwh[1:-1]]))
    shaved, absorbed, room = np.add.reduceat(np.minimum(powers_kw[:, 1:], battery.power_kw), starts, axis=1)
    price = buy_per_kwh[np.append(0, starts + 1), None] * battery.capacity_kwh
    earns = price * battery.discharge_efficiency - battery.cycle_cost
    costs, at_end = price / battery.charge_efficiency, horizon.end_value_per_kwh * battery.capacity_kwh

    # Backwards in time, for each value: how much of the store is worth at least that.
    values, usable = np.sort(np.append([earns, costs], at_end)), battery.soc_max - battery.soc_min
    sold = np.where(earns[1:] * _SAME >= values, absorbed[:, None], shaved[:, None])
    bought = (costs[1:] * _SAME < values) * room[:, None]
    worth_it = usable * (at_end * _SAME >= values)
    for change in (sold / battery.discharge_efficiency - bought * battery.charge_efficiency)[::-1] * per_kw:
        worth_it = np.minimum(np.maximum(worth_it + change, 0), usable)
    rises = values[1:] - values[:-1]
    worth = values[0] * stores + np.minimum(stores[:, None] - battery.soc_min, worth_it[1:]) @ rises

    net = np.maximum((stores - soc) * costs[0], (stores - soc) * earns[0]) - worth
    free_soc = battery.soc_min + worth_it[values.searchsorted(earns[0, 0])]
    # The token slope keeps no reserve that nothing asks for.
    return np.minimum.accumulate(net[::-1])[::-1] + 1e-4 * (abs(values[-1]) + 1e-6) * stores, free_soc
