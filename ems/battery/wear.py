"""What using the battery costs in battery. Prices are in the tariff's money, a kWh of capacity."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from ems.arrays import Floats
from ems.tomlfile import Table


class _Ageing(Table):
    price_per_kwh: float = Field(ge=0)
    end_of_life_health: float = Field(default=0.8, ge=0, lt=1)
    calendar_life_years: float = Field(default=15, gt=0, le=100)
    """For reports: the battery is expected to last until it wears out or reaches this age."""


class LinearWear(_Ageing):
    """State of health falls in proportion to every fall in state of charge."""

    model: Literal["linear"]
    health_loss_per_cycle: float = Field(gt=0, lt=1)

    def life_used(self, soc: Floats) -> Floats:
        """The share of the battery's life that each move along the last axis uses."""
        fall = np.maximum(-np.diff(soc), 0)
        return fall * self.health_loss_per_cycle / (1 - self.end_of_life_health)


class DepthWear(_Ageing):
    """A move uses the difference between 1 / cycle life at its two depths of discharge."""

    model: Literal["depth"]
    cycle_life: tuple[tuple[Annotated[float, Field(gt=0, le=1)], PositiveFloat], ...] = Field(
        min_length=1, max_length=20
    )
    """The maker's table: pairs of depth of discharge and cycles."""

    @model_validator(mode="after")
    def _deeper_is_shorter(self) -> Self:
        if any(a[0] >= b[0] or a[1] < b[1] for a, b in pairwise(self.cycle_life)):
            raise ValueError("cycle_life must run from shallow to deep, and cycles must not rise with depth")
        return self

    def curve(self) -> tuple[Floats, Floats]:
        """Corners of 1 / cycle life against depth: straight between the rows, and on to 0 and 1."""
        depth = [0.0, *(row[0] for row in self.cycle_life)]
        life = [0.0, *(1 / row[1] for row in self.cycle_life)]
        if depth[-1] < 1:
            life.append(life[-1] + (1 - depth[-1]) * (life[-1] - life[-2]) / (depth[-1] - depth[-2]))
            depth.append(1.0)
        return np.array(depth), np.array(life)

    def life_used(self, soc: Floats) -> Floats:
        """The share of the battery's life that each move along the last axis uses."""
        return np.abs(np.diff(np.interp(1 - soc, *self.curve())))


Wear = Annotated[LinearWear | DepthWear, Field(discriminator="model")]
