"""The tariff file, table by table. docs/studies/tariff-file.md describes it for users."""

from datetime import date
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from ems.tariff.blocks import DemandPrice, EnergyPrice, Money
from ems.tariff.charges import CalendarMonth, Ratchet
from ems.tariff.contract import ContractKind
from ems.tariff.off_peak_days import OffPeakDay, month_and_day
from ems.tariff.week import DayName, quarter_hours
from ems.tomlfile import Document, Table

EVERY = "*"
"""The key under which a plain number is kept: it holds for every period or season."""

Window = Literal["fixed", "rolling"]
WindowMinutes = Literal[5, 10, 15, 30, 60]
TaxedLine = Literal[
    "basic",
    "excess",
    "demand",
    "energy",
    "riders",
    "preference",
    "power_factor_adjustment",
    "export_credit",
    "minimum",
]


def _as_table(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | dict | list):
        raise ValueError("should be a number, or a table of numbers")
    return value if isinstance(value, dict) else {EVERY: value}


Name = Annotated[str, Field(pattern=r"^[\w-]{1,40}$")]
Percent = Annotated[float, Field(ge=0, le=100)]
MonthDay = Annotated[tuple[int, int], BeforeValidator(month_and_day)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
_TABLE = BeforeValidator(_as_table)
BySeason = Annotated[dict[str, Money], _TABLE]
Prices = Annotated[dict[str, BySeason], _TABLE]
EnergyPrices = Annotated[dict[str, Annotated[dict[str, EnergyPrice], _TABLE]], _TABLE]
DemandPrices = Annotated[dict[str, Annotated[dict[str, DemandPrice], _TABLE]], _TABLE]


class Hours(Table):
    """Some hours of some days. A key left out means all."""

    season: str | tuple[str, ...] | None = None
    days: tuple[DayName, ...] | None = Field(default=None, min_length=1)
    hours: tuple[Annotated[tuple[int, ...], BeforeValidator(quarter_hours)], ...] | None = Field(
        default=None, min_length=1
    )

    @property
    def seasons(self) -> tuple[str, ...]:
        return (self.season,) if self.season and isinstance(self.season, str) else tuple(self.season or ())


class Period(Table):
    """An hour belongs to the first period that claims it. One with no `when` takes all that are left."""

    name: Name
    when: tuple[Hours, ...] = Field(default=(Hours(),), min_length=1)


class Cover(Table):
    """Where an optional contract counts. A key left out means all."""

    season: str | None = None
    periods: tuple[str, ...] | None = Field(default=None, min_length=1)


class Demand(Table):
    """Hours whose highest demand in the month is charged, and the contracts that cover them."""

    name: Name
    periods: tuple[str, ...] | None = Field(default=None, min_length=1)
    when: tuple[Hours, ...] = Field(default=(Hours(),), min_length=1)
    contracts: tuple[ContractKind, ...] = ()
    seasonal_contracts: dict[str, tuple[ContractKind, ...]] = Field(default_factory=dict)
    """By season: contracts that cover these hours in that season only."""
    optional_contracts: dict[ContractKind, Cover] = Field(default_factory=dict)
    """Kinds that few sites hold. They are left out of everything until one is held or asked for."""
    per: Literal["month", "day"] = "month"
    minimum_kw: float = Field(default=0, ge=0, le=1e9)
    ratchet: Ratchet | None = None

    @model_validator(mode="after")
    def _rules_agree(self) -> Self:
        if self.has_contracts and not self.is_plain:
            raise ValueError("per, minimum_kw and ratchet need a [[demand]] table that has no contracts")
        if self.ratchet and self.per == "day":
            raise ValueError("a daily charge can't have a ratchet")
        return self

    @property
    def has_contracts(self) -> bool:
        return bool(self.contracts or self.seasonal_contracts or self.optional_contracts)

    @property
    def is_plain(self) -> bool:
        return self.per == "month" and not self.minimum_kw and not self.ratchet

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


class Tax(Table):
    name: str = Field(default="tax", max_length=60)
    percent: float = Field(ge=0, le=1000)
    on: tuple[TaxedLine, ...] = Field(default=get_args(TaxedLine), min_length=1)


class NetMetering(Table):
    """Export earns a credit against energy charges, which is carried forward until the year is settled."""

    credit: Literal["kwh", "money"] = "kwh"
    settled_in: CalendarMonth | Literal["never"] = 12
    settlement_per_kwh: Amount = 0


class Rounding(Table):
    whole_kw: bool = False
    line_decimals: int | None = Field(default=None, ge=0, le=6)
    total_decimals: int | None = Field(default=None, ge=0, le=6)


class Rates(Table):
    """Prices from a date on. A later block keeps every price that it leaves out."""

    since: date | None = Field(default=None, alias="from")
    buy_per_kwh: EnergyPrices = Field(default_factory=dict)
    sell_per_kwh: Prices = Field(default_factory=dict)
    sell_percent_of_buy: float | None = Field(default=None, ge=0, le=1000)
    demand_per_kw: DemandPrices = Field(default_factory=dict)
    basic_per_kw: Prices = Field(default_factory=dict)
    riders_per_kwh: dict[Name, BySeason] = Field(default_factory=dict, max_length=40)
    fixed_per_month: Amount | None = None
    fixed_per_day: Amount | None = None
    minimum_per_month: Amount | None = None
    minimum_per_day: Amount | None = None
    minimum_per_year: Amount | None = None

    @model_validator(mode="after")
    def _one_way_to_sell(self) -> Self:
        if self.sell_per_kwh and self.sell_percent_of_buy is not None:
            raise ValueError("give sell_per_kwh or sell_percent_of_buy, not both")
        return self


class TariffFile(Document):
    title: str = ""
    source: str = ""
    rates_as_of: date | None = None
    """The last day on which these rates are known to have held."""
    notes: tuple[str, ...] = Field(default=(), max_length=100)
    """Shown with every bill, such as a charge that this file leaves out."""
    currency: str = Field(default="", max_length=12)
    reading_day: int = Field(default=1, ge=1, le=28)
    window: Window = "fixed"
    window_minutes: WindowMinutes = 15
    blocks_fill: Literal["pro_rata", "in_order"] = "pro_rata"
    two_season_month: Literal["by_days", "mean"] = "by_days"
    off_peak_days: tuple[OffPeakDay, ...] = Field(default=(), max_length=1000)
    seasons: dict[Name, MonthDay] = Field(default={"all_year": (1, 1)}, min_length=1, max_length=12)
    """The day on which each season starts."""
    period: tuple[Period, ...] = Field(default=(Period(name="all_hours"),), min_length=1, max_length=96)
    demand: tuple[Demand, ...] = Field(default=(), max_length=40)
    contract: ContractRules = ContractRules()
    preference: Preference | None = None
    power_factor: PowerFactor | None = None
    net_metering: NetMetering | None = None
    tax: tuple[Tax, ...] = Field(default=(), max_length=20)
    rounding: Rounding = Rounding()
    remarks: dict[Name, str] = Field(default_factory=dict, max_length=40)
    """Free text for `ems tariff show`."""
    rates: tuple[Rates, ...] = Field(min_length=1, max_length=500)

    @model_validator(mode="after")
    def _netting_has_no_order(self) -> Self:
        if self.nets_kwh and self.blocks_fill == "in_order":
            raise ValueError("blocks can't fill in order when the month's kWh are netted")
        return self

    @property
    def nets_kwh(self) -> bool:
        return self.net_metering is not None and self.net_metering.credit == "kwh"

    @property
    def has_energy_blocks(self) -> bool:
        return any(_has_blocks(rates.buy_per_kwh) for rates in self.rates)

    @property
    def has_plain_demand_prices(self) -> bool:
        """Neither blocks, nor a negative price, which is a credit."""
        by_seasons = [each for rates in self.rates for each in rates.demand_per_kw.values()]
        return all(
            not isinstance(price, tuple) and price >= 0 for each in by_seasons for price in each.values()
        )

    def with_tax(self, line: str) -> float:
        """What one unit of money on a line of the bill comes to."""
        return 1 + sum(tax.percent for tax in self.tax if line in tax.on) / 100


def _has_blocks(prices: dict[str, dict[str, Any]]) -> bool:
    return any(isinstance(price, tuple) for by_season in prices.values() for price in by_season.values())
