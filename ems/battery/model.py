"""The one battery model, shared by the planner, the control law and the studies."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ems.arrays import Floats
from ems.battery.wear import Wear
from ems.tomlfile import Table


class Battery(Table):
    """The [battery] table. The defaults are the reference battery. Power is positive when discharging."""

    power_kw: float = Field(default=1000, gt=0)
    capacity_kwh: float = Field(default=1260, gt=0)
    charge_efficiency: float = Field(default=0.85, gt=0, le=1)
    discharge_efficiency: float = Field(default=0.85, gt=0, le=1)
    soc_min_percent: float = Field(default=10, ge=0, le=100)
    soc_max_percent: float = Field(default=90, ge=0, le=100)
    ramp_kw_per_s: float = Field(default=200, gt=0)
    wear: Wear | None = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.soc_min_percent >= self.soc_max_percent:
            raise ValueError("soc_min_percent must be below soc_max_percent")
        return self

    @property
    def soc_min(self) -> float:
        return self.soc_min_percent / 100

    @property
    def soc_max(self) -> float:
        return self.soc_max_percent / 100

    @property
    def usable_kwh(self) -> float:
        """Stored energy between the state-of-charge limits."""
        return (self.soc_max - self.soc_min) * self.capacity_kwh

    @property
    def cycle_cost(self) -> float:
        """The wear of taking one unit of state of charge out and putting it back, on average."""
        cycle = np.array([self.soc_max, self.soc_min, self.soc_max])
        return float(self.wear_cost(cycle)) / (self.soc_max - self.soc_min)

    def soc_change(self, power_kw: Floats | float, hours: float) -> Floats:
        """What holding a power at the terminals does to the state of charge."""
        most: Any = max if isinstance(power_kw, float) else np.maximum  # NumPy is slow on one number
        drawn_kw: Floats = most(power_kw / self.discharge_efficiency, power_kw * self.charge_efficiency)
        return drawn_kw * (-hours / self.capacity_kwh)

    def power_for(self, soc_change: Floats | float, hours: float) -> Floats:
        """The power at the terminals that makes a change in the state of charge."""
        drawn_kw = soc_change * (-self.capacity_kwh / hours)
        least: Any = min if isinstance(drawn_kw, float) else np.minimum
        power_kw: Floats = least(drawn_kw * self.discharge_efficiency, drawn_kw / self.charge_efficiency)
        return power_kw

    def wear_cost(self, soc: Floats) -> Floats:
        """The cost of each state-of-charge path along the last axis."""
        if self.wear is None:
            return np.zeros(soc.shape[:-1])
        return self.wear.life_used(soc).sum(axis=-1) * self.wear.price_per_kwh * self.capacity_kwh
