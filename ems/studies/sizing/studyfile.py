"""The TOML file that `ems size` reads. The stand-alone defaults are a published case, in US dollars."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ems.arrays import Floats
from ems.site.values import LocalPath
from ems.tomlfile import Document, Table

MAX_UNITS = 10_000_000
MAX_GRID_SIZES = 100

Amount = Annotated[float, Field(ge=0, le=1e12)]
Size = Annotated[float, Field(ge=1e-3, le=1e7)]
Percent = Annotated[float, Field(ge=0, le=100)]
Efficiency = Annotated[float, Field(ge=1, le=100)]
Times = Annotated[float, Field(ge=0, le=100)]


class Part(Table):
    price: Amount
    replacements: Times = 0
    upkeep_percent: Percent = 0
    upkeep_years: Times = 0

    @property
    def lifetime_cost(self) -> float:
        return self.price * (1 + self.replacements + self.upkeep_percent / 100 * self.upkeep_years)


class Panel(Part):
    rating_w: Size = 200
    yield_percent: Efficiency = 100
    """What is left of the rating after heat, dirt and wiring. For irradiance only."""
    price: Amount = 85
    upkeep_percent: Percent = 1
    upkeep_years: Times = 24
    most: int | None = Field(default=None, ge=1, le=MAX_UNITS)


class BatteryUnit(Part):
    volts: Size = 12
    amp_hours: Size = 75
    usable_percent: Efficiency = 87
    charge_efficiency_percent: Efficiency = 100
    start_percent: Percent = 100
    in_series: int = Field(default=2, ge=1, le=1000)
    price: Amount = 115
    replacements: Times = 5
    upkeep_percent: Percent = 1
    upkeep_years: Times = 18
    most: int | None = Field(default=None, ge=0, le=MAX_UNITS)

    @property
    def usable_kwh(self) -> float:
        return self.volts * self.amp_hours / 1000 * self.usable_percent / 100


class Inverter(Part):
    efficiency_percent: Efficiency = 92
    price: Amount = 700
    replacements: Times = 1.5


class StandAlone(Table):
    lpsp_percent: Percent = 1
    years: float = Field(default=25, ge=1, le=100)
    other_costs: Amount = 2800
    currency: str = Field(default="USD", max_length=12)
    measured_array_kw: Size | None = None
    """The rating of the array whose measured power stands for the sun. Without it, irradiance is read."""
    sun_column: str | None = None
    panel: Panel = Panel()
    battery: BatteryUnit = BatteryUnit()
    inverter: Inverter = Inverter()

    def annual_cost(self, panels: Floats, batteries: Floats) -> Floats:
        parts = panels * self.panel.lifetime_cost + batteries * self.battery.lifetime_cost
        return (parts + self.inverter.lifetime_cost + self.other_costs) / self.years


class GridConnected(Table):
    """Prices are in the tariff's money. Every power is tried with every capacity."""

    power_kw: list[Size] = Field(min_length=1)
    capacity_kwh: list[Size] = Field(min_length=1)
    currency: str | None = Field(default=None, max_length=12)
    price_per_kw: Amount
    price_per_kwh: Amount
    other_costs: Amount = 0
    upkeep_percent: Percent = 1
    years: float = Field(default=15, ge=1, le=100)
    interest_percent: Percent = 0

    @model_validator(mode="after")
    def _can_finish(self) -> Self:
        if (count := len(self.power_kw) * len(self.capacity_kwh)) > MAX_GRID_SIZES:
            raise ValueError(f"that is {count:,} sizes, of a few seconds each; the limit is {MAX_GRID_SIZES}")
        return self

    @property
    def annuity(self) -> float:
        """The share of an investment to pay each year, so that it is paid off with interest in its life."""
        rate = self.interest_percent / 100
        return rate / (1 - (1 + rate) ** -self.years) if rate > 1e-9 else 1 / self.years


class SizeFile(Document):
    caveat: str = Field(default="", max_length=500)
    """Shown beside every result, as when the inputs are made up."""
    data: LocalPath | None = None
    """A meter file, for when the command is given no other load."""
    sample: bool = False
    """Or the synthetic campus."""
    stand_alone: StandAlone | None = None
    grid_connected: GridConnected | None = None

    @model_validator(mode="after")
    def _asks_one_question(self) -> Self:
        if (self.stand_alone is None) == (self.grid_connected is None):
            raise ValueError("give either a [stand_alone] or a [grid_connected] table")
        if self.data and self.sample:
            raise ValueError("give data or sample, not both")
        return self
