"""The cost function seen a step at a time: how much can be charged or discharged, at what price."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ems.arrays import Bools, Floats
from ems.dispatch.problem import Problem


@dataclass(frozen=True)
class Offers:
    """Slices of each step's range, by slice and step, in order from full discharge to full charge.

    The first half discharge and the second half charge. Slices end where the price of energy changes.
    """

    size: Floats
    """In state of charge."""
    price: Floats
    """What a unit of state of charge costs to gain, or earns when given up, before wear."""
    top_kw: Floats
    """The import at the slice's end."""

    @property
    def discharging(self) -> slice:
        return slice(0, len(self.size) // 2)

    @property
    def charging(self) -> slice:
        return slice(len(self.size) // 2, None)

    @property
    def cheapest_charge(self) -> Floats:
        """By step, the price of the first charging; infinite where there is no room."""
        return np.where(self.size > 0, self.price, np.inf)[self.charging].min(axis=0)

    @property
    def dearest_discharge(self) -> Floats:
        """By step, what the first discharging earns; minus infinity where there is no room."""
        return np.where(self.size > 0, self.price, -np.inf)[self.discharging].max(axis=0)

    def charge_below(self, price: Floats | float) -> Floats:
        """By step, the charging on offer under a price; or under each of a column of prices."""
        is_cheaper = self.price[self.charging] < np.asarray(price)[..., None]
        return (is_cheaper * self.size[self.charging]).sum(axis=-2)

    def discharge_above(self, price: Floats | float) -> Floats:
        is_dearer = self.price[self.discharging] > np.asarray(price)[..., None]
        return (is_dearer * self.size[self.discharging]).sum(axis=-2)

    @property
    def out_of_order(self) -> Bools:
        """By step: a later slice is the cheaper, as when selling pays more than buying costs."""
        dearest_so_far = np.maximum.accumulate(np.where(self.size > 0, self.price, -np.inf))
        is_cheaper = (self.size > 0) & (self.price < dearest_so_far - 1e-6 * np.abs(self.price))
        return np.count_nonzero(is_cheaper, axis=0) > 0


def offers(problem: Problem, also_at_kw: Sequence[Floats] = ()) -> Offers:
    """`also_at_kw` holds more imports, by step, at which to cut the slices."""
    idle_kw = problem.net_kw
    lowest_kw, highest_kw = idle_kw - problem.max_discharge_kw, idle_kw + problem.max_charge_kw
    cuts_kw = [np.zeros(problem.steps), *also_at_kw]
    if problem.grid.import_limit_kw is not None:
        cuts_kw.append(np.full(problem.steps, problem.grid.import_limit_kw))
    if problem.call is not None:
        cuts_kw.append(problem.call.level_kw)
    ordered_kw = np.sort(cuts_kw, axis=0)
    below_kw = np.minimum(np.maximum(ordered_kw, lowest_kw), idle_kw)
    above_kw = np.minimum(np.maximum(ordered_kw, idle_kw), highest_kw)
    grid_kw = np.vstack([lowest_kw, below_kw, idle_kw, above_kw, highest_kw])
    size = np.diff(problem.battery.soc_change(idle_kw - grid_kw, problem.step_h), axis=0)
    size[size < 1e-9] = 0
    cost = np.diff(problem.energy_cost(grid_kw), axis=0)
    return Offers(size, np.divide(cost, size, out=np.zeros_like(size), where=size > 0), grid_kw[1:])
