"""The TOML file that `ems generators` and `ems dr` both read."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ems.studies.microgrid.curtailment import Customer
from ems.studies.microgrid.fleet import Unit
from ems.tomlfile import Document, Table

MAX_HOURS = 366 * 24


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _named_apart(named: Any) -> Any:
    for name, count in Counter(each.name for each in named).items():
        if count > 1:
            raise ValueError(f"the name {name!r} is used {count} times")
    return named


# A series is one number for all hours, 24 for the hours of the clock, or one for each hour of the study.
_SERIES = Field(min_length=1, max_length=MAX_HOURS), BeforeValidator(_as_list)
Powers = Annotated[list[Annotated[float, Field(ge=0, le=1e9, strict=True)]], *_SERIES]
Prices = Annotated[list[Annotated[float, Field(ge=-1e9, le=1e9, strict=True)]], *_SERIES]
PositivePrices = Annotated[list[Annotated[float, Field(ge=1e-9, le=1e9, strict=True)]], *_SERIES]
Elasticity = Annotated[float, Field(ge=-100, le=100)]
Day = Annotated[list[Elasticity], Field(min_length=24, max_length=24)]


class GridLink(Table):
    """An active grid buys power as well as giving it."""

    mode: Literal["active", "passive"]
    limit_kw: float = Field(ge=0, le=1e9)
    buy_per_kwh: Prices
    sell_per_kwh: Prices | None = None


class Uncertainty(Table):
    """Each hour's standard deviation is its sigma times the square root of the power in kW."""

    load_sigma: float = Field(default=0.6, ge=0, le=1e3)
    wind_sigma: float = Field(default=0.8, ge=0, le=1e3)


class ElasticityProgramme(Table):
    participation_percent: float = Field(gt=0, le=100)
    price_per_kwh: PositivePrices
    incentive_hours: list[Annotated[int, Field(ge=0, le=23)]] = Field(min_length=1)
    own: float | None = Field(default=None, ge=-100, le=0)
    cross: float = Field(default=0, ge=0, le=100)
    matrix: Annotated[list[Day], Field(min_length=24, max_length=24)] | None = None
    lowest_incentive: float = Field(default=0.5, ge=0, le=1e9)
    highest_incentive: float = Field(default=5, gt=0, le=1e9)
    steps: int = Field(default=45, ge=1, le=500)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.lowest_incentive > self.highest_incentive:
            raise ValueError("lowest_incentive is above highest_incentive")
        if (self.own is None) == (self.matrix is None) or (self.matrix and self.cross):
            raise ValueError("give the elasticities either as own and cross, or as matrix")
        for t, row in enumerate(self.matrix or ()):
            if row[t] > 0 or min(row[:t] + row[t + 1 :]) < 0:
                raise ValueError(f"row {t + 1} of matrix must be negative on the diagonal, positive off it")
        return self


class ContractProgramme(Table):
    worth_per_kwh: Prices
    daily_budget: float | None = Field(default=None, ge=0)
    customers: Annotated[list[Customer], AfterValidator(_named_apart)] = Field(min_length=1, max_length=1000)


class StudyFile(Document):
    currency: str = Field(default="", max_length=12)
    caveat: str = Field(default="", max_length=500)
    """Shown beside every result, as when the inputs are made up."""
    load_caveat: str = Field(default="", max_length=500)
    """The same, where `load_kw` is used."""
    load_kw: Powers | None = None
    wind_kw: Powers = Field(default=[0.0])
    units: Annotated[list[Unit], AfterValidator(_named_apart)] = Field(default=[], max_length=50)
    grid: GridLink | None = None
    uncertainty: Uncertainty = Uncertainty()
    elasticity: ElasticityProgramme | None = None
    contract: ContractProgramme | None = None
