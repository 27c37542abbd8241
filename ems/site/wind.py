"""A wind turbine's power from the wind's speed."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ems.arrays import Floats
from ems.tomlfile import Table


class _Curve(Table):
    rated_kw: float = Field(gt=0)
    cut_in_m_per_s: float = Field(ge=0)
    cut_out_m_per_s: float = Field(gt=0)

    @model_validator(mode="after")
    def _turns_at_some_speed(self) -> Self:
        if self.cut_in_m_per_s >= self.cut_out_m_per_s:
            raise ValueError("cut_in_m_per_s must be below cut_out_m_per_s")
        return self

    def _limited(self, power_kw: Floats | float, speed_m_per_s: Floats | float) -> Floats:
        """An unknown speed gives an unknown power."""
        stopped = (speed_m_per_s < self.cut_in_m_per_s) | (speed_m_per_s > self.cut_out_m_per_s)
        return np.where(stopped, 0.0, np.minimum(power_kw, self.rated_kw))


class CubicTurbine(_Curve):
    """The power in the wind, ½·ρ·A·v³, less the turbine's and the converter's losses."""

    curve: Literal["cubic"]
    swept_area_m2: float = Field(gt=0)
    turbine_efficiency: float = Field(gt=0, le=16 / 27)  # Betz's limit
    converter_efficiency: float = Field(default=1, gt=0, le=1)
    air_density_kg_per_m3: float = Field(default=1.225, gt=0)

    def power_kw(self, speed_m_per_s: Floats | float) -> Floats:
        wind_kw = 0.5 * self.air_density_kg_per_m3 * self.swept_area_m2 * speed_m_per_s**3 / 1000
        return self._limited(wind_kw * self.turbine_efficiency * self.converter_efficiency, speed_m_per_s)


class LinearTurbine(_Curve):
    """Power rises in a straight line from cut-in to the rated speed."""

    curve: Literal["linear"]
    rated_m_per_s: float

    @model_validator(mode="after")
    def _rated_while_turning(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_out_m_per_s:
            raise ValueError("rated_m_per_s must lie between cut_in_m_per_s and cut_out_m_per_s")
        return self

    def power_kw(self, speed_m_per_s: Floats | float) -> Floats:
        share = (speed_m_per_s - self.cut_in_m_per_s) / (self.rated_m_per_s - self.cut_in_m_per_s)
        return self._limited(share * self.rated_kw, speed_m_per_s)


Turbine = Annotated[CubicTurbine | LinearTurbine, Field(discriminator="curve")]
"""The [wind] table."""
