"""The tariff file, table by table. docs/studies/tariffs.md describes it for users."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ems.tariff.contract import ContractKind
from ems.tariff.off_peak_days import OffPeakDay, month_and_day
from ems.tariff.week import DayName, quarter_hours
from ems.tomlfile import Document, Table

EVERY = "*"
"""The key under which a plain number is kept: it holds for every period or season."""

Window = Literal["fixed", "rolling"]


def _as_table(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | dict):
        raise ValueError("should be a number, or a table of numbers")
    return value if isinstance(value, dict) else {EVERY: value}


Name = Annotated[str, Field(pattern=r"^[\w-]{1,40}$")]
Percent = Annotated[float, Field(ge=0, le=100)]
MonthDay = Annotated[tuple[int, int], BeforeValidator(month_and_day)]
BySeason = Annotated[dict[str, Annotated[float, Field(ge=-1e9, le=1e9)]], BeforeValidator(_as_table)]
Prices = Annotated[dict[str, BySeason], BeforeValidator(_as_table)]


class Hours(Table):
    """Some hours of some days. A key left out means all."""

    season: str | None = None
    days: tuple[DayName, ...] | None = Field(default=None, min_length=1)
    hours: tuple[Annotated[tuple[int, ...], BeforeValidator(quarter_hours)], ...] | None = Field(
        default=None, min_length=1
    )


class Period(Table):
    """An hour belongs to the first period that claims it. One with no `when` takes all that are left."""

    name: Name
    when: tuple[Hours, ...] = Field(default=(Hours(),), min_length=1)


class Demand(Table):
    """Hours whose highest demand in the month is charged, and the contracts that cover them."""

    name: Name
    periods: tuple[str, ...] | None = Field(default=None, min_length=1)
    contracts: tuple[ContractKind, ...] = ()
    seasonal_contracts: dict[str, tuple[ContractKind, ...]] = Field(default_factory=dict)
    """By season: contracts that cover these hours in that season only."""

    def covered_by(self, season: str) -> set[ContractKind]:
        return {*self.contracts, *self.seasonal_contracts.get(season, ())}


class Tier(Table):
    up_to_percent: float | None = Field(default=None, gt=0, le=1000)
    multiple: float = Field(ge=0, le=1000)


class ContractRules(Table):
    excess: tuple[Tier, ...] = Field(default=(Tier(multiple=1),), min_length=1, max_length=10)
    free_off_peak_percent: Percent = 0
    idle_month_percent: Percent = 100

    @model_validator(mode="after")
    def _tiers_rise(self) -> Self:
        *tops, last = (tier.up_to_percent for tier in self.excess)
        multiples = [tier.multiple for tier in self.excess]
        if last is not None or None in tops:
            raise ValueError("every excess tier but the last needs up_to_percent, and the last has none")
        if tops != sorted(set(filter(None, tops))) or multiples != sorted(multiples):
            raise ValueError(
                "up_to_percent must rise from one excess tier to the next, and multiple not fall"
            )
        return self


class Preference(Table):
    """A credit on the basic and energy charges, and on the first part of any excess."""

    discount_percent: Percent
    excess_up_to_percent: Percent = 0
    excess_multiple: float = Field(default=1, ge=0)


class PowerFactor(Table):
    neutral_percent: Percent
    credit_up_to_percent: Percent = 100
    percent_per_point: Percent


class Rounding(Table):
    whole_kw: bool = False
    line_decimals: int | None = Field(default=None, ge=0, le=6)
    total_decimals: int | None = Field(default=None, ge=0, le=6)


class Rates(Table):
    """Prices from a date on. A later block keeps every price that it leaves out."""

    since: date | None = Field(default=None, alias="from")
    buy_per_kwh: Prices = Field(default_factory=dict)
    sell_per_kwh: Prices = Field(default_factory=dict)
    sell_percent_of_buy: float | None = Field(default=None, ge=0, le=1000)
    demand_per_kw: Prices = Field(default_factory=dict)
    basic_per_kw: Prices = Field(default_factory=dict)
    fixed_per_month: float | None = Field(default=None, ge=0, le=1e12)

    @model_validator(mode="after")
    def _one_way_to_sell(self) -> Self:
        if self.sell_per_kwh and self.sell_percent_of_buy is not None:
            raise ValueError("give sell_per_kwh or sell_percent_of_buy, not both")
        return self


class TariffFile(Document):
    title: str = ""
    source: str = ""
    currency: str = Field(default="", max_length=12)
    reading_day: int = Field(default=1, ge=1, le=28)
    window: Window = "fixed"
    two_season_month: Literal["by_days", "mean"] = "by_days"
    off_peak_days: tuple[OffPeakDay, ...] = Field(default=(), max_length=1000)
    seasons: dict[Name, MonthDay] = Field(default={"all_year": (1, 1)}, min_length=1, max_length=12)
    """The day on which each season starts."""
    period: tuple[Period, ...] = Field(default=(Period(name="all_hours"),), min_length=1, max_length=96)
    demand: tuple[Demand, ...] = Field(default=(), max_length=8)
    contract: ContractRules = ContractRules()
    preference: Preference | None = None
    power_factor: PowerFactor | None = None
    rounding: Rounding = Rounding()
    rates: tuple[Rates, ...] = Field(min_length=1, max_length=500)
