"""The one problem statement and the one cost function. A candidate is a state-of-charge path."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ems.arrays import Floats, Ints
from ems.battery import Battery
from ems.dispatch.walk import walk
from ems.plant import Grid


@dataclass(frozen=True)
class DemandCharge:
    """What new peaks would add to the bill. Each demand period of each month keeps its own peak."""

    peak_of_step: Ints
    kinks_kw: Floats
    """By peak and tier: the import from which the tier's surcharge applies. The first is paid for."""
    surcharges_per_kw: Floats
    """By peak and tier: what the tier adds to the price of those below it."""

    @cached_property
    def _steps_of_peaks(self) -> list[tuple[int, Ints]]:
        return [(peak, np.flatnonzero(self.peak_of_step == peak)) for peak in np.unique(self.peak_of_step)]

    def cost(self, grid_kw: Floats) -> Floats:
        cost = np.zeros(grid_kw.shape[:-1])
        for peak, steps in self._steps_of_peaks:
            over_kw = grid_kw[..., steps].max(axis=-1)[..., None] - self.kinks_kw[peak]
            cost += np.maximum(over_kw, 0) @ self.surcharges_per_kw[peak]
        return cost


@dataclass(frozen=True)
class Call:
    """Demand response, by step: a target for the import, and the price of each kWh above it."""

    level_kw: Floats
    per_kwh: Floats


@dataclass(frozen=True)
class Problem:
    """Arrays have an element for each step. A path holds the state of charge at the end of each step."""

    battery: Battery
    soc: float
    step_h: float
    net_kw: Floats
    buy_per_kwh: Floats
    sell_per_kwh: Floats
    grid: Grid = field(default_factory=Grid)
    demand: DemandCharge | None = None
    end_value_per_kwh: float = 0.0
    """What a kWh still in store at the end is worth."""
    holding_value_per_kwh_h: float = 0.0
    """A token reward for staying full: of two plans that cost the same, it prefers the better insured."""
    reserve_soc: Floats | float = 0.0
    charge_level_kw: Floats | float = np.inf
    """Charging may take the import up to here."""
    absorbed_kw: Floats | None = None
    """The discharge that the site can be trusted to absorb, if not all of `net_kw`."""
    available: Floats | float = 1.0
    """The share of the battery's power that the plan may use."""
    call: Call | None = None

    def cost(self, paths: Floats) -> Floats:
        """Energy, new peaks and wear, less the value of what is left, for each path."""
        soc = self._from_start(paths)
        grid_kw = self.net_kw - self.battery.power_for(soc[..., 1:] - soc[..., :-1], self.step_h)
        cost = self.energy_cost(grid_kw).sum(axis=-1) - (paths - self.soc) @ self.value_per_soc
        if self.demand is not None:
            cost += self.demand.cost(grid_kw)
        return cost if self.battery.wear is None else cost + self.battery.wear_cost(soc)

    def energy_cost(self, grid_kw: Floats) -> Floats:
        """By step: imports less exports, and what is lost above the grid's limit or a call's target."""
        per_hour = grid_kw * np.where(grid_kw > 0, self.buy_per_kwh, self.sell_per_kwh)
        if self.grid.import_limit_kw is not None:
            per_hour += np.maximum(grid_kw - self.grid.import_limit_kw, 0) * self.grid.import_penalty_per_kwh
        if self.call is not None:
            per_hour += np.maximum(grid_kw - self.call.level_kw, 0) * self.call.per_kwh
        return per_hour * self.step_h

    def power_kw(self, paths: Floats) -> Floats:
        return self.battery.power_for(np.diff(self._from_start(paths)), self.step_h)

    def move_to(self, grid_kw: Floats) -> Floats:
        """By step, the change of state of charge that brings the import nearest to a value."""
        move = self.battery.soc_change(self.net_kw - grid_kw, self.step_h)
        return np.minimum(np.maximum(move, self.lowest_move), self.highest_move)

    def follow(self, moves: Floats) -> Floats:
        """The path that makes these changes of state of charge as far as every limit allows."""
        moves = np.minimum(np.maximum(moves, self.lowest_move), self.highest_move)
        return walk(self.soc, moves, self.soc_floor, self.soc_ceiling)

    @property
    def steps(self) -> int:
        return len(self.net_kw)

    @cached_property
    def value_per_soc(self) -> Floats:
        per_kwh = np.full(self.steps, self.holding_value_per_kwh_h * self.step_h)
        per_kwh[-1] += self.end_value_per_kwh
        return per_kwh * self.battery.capacity_kwh

    @cached_property
    def max_charge_kw(self) -> Floats:
        return self._within_power_kw(self.charge_level_kw - self.net_kw)

    @cached_property
    def max_discharge_kw(self) -> Floats:
        absorbed_kw = self.net_kw if self.absorbed_kw is None else np.minimum(self.absorbed_kw, self.net_kw)
        return self._within_power_kw(absorbed_kw + self.grid.export_limit_kw)

    @cached_property
    def paid_kw(self) -> Floats:
        """By step, the import that adds nothing to the demand charge."""
        if self.demand is None:
            return np.full(self.steps, np.inf)
        return self.demand.kinks_kw[self.demand.peak_of_step, 0]

    @cached_property
    def highest_move(self) -> Floats:
        return self.battery.soc_change(-self.max_charge_kw, self.step_h)

    @cached_property
    def lowest_move(self) -> Floats:
        return self.battery.soc_change(self.max_discharge_kw, self.step_h)

    @cached_property
    def soc_floor(self) -> Floats:
        """The reserve, as far as charging can reach it and early enough to: so a plan always exists."""
        chargeable = np.cumsum(self.highest_move)
        wanted = np.clip(self.reserve_soc, self.battery.soc_min, self.battery.soc_max)
        to_start_with = np.minimum(wanted - chargeable, self.soc)
        return np.maximum.accumulate(to_start_with[::-1])[::-1] + chargeable

    @cached_property
    def soc_ceiling(self) -> Floats:
        """The upper limit, or the quickest way back down to it."""
        return np.maximum(self.soc + np.cumsum(self.lowest_move), self.battery.soc_max)

    def _within_power_kw(self, wanted_kw: Floats) -> Floats:
        return np.minimum(np.maximum(wanted_kw, 0), self.battery.power_kw * self.available)

    def _from_start(self, paths: Floats) -> Floats:
        soc = np.empty((*paths.shape[:-1], self.steps + 1))
        soc[..., 0], soc[..., 1:] = self.soc, paths
        return soc
