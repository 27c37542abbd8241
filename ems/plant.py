"""Everything about a site that planning and control need, and nothing about its wiring."""

from dataclasses import dataclass, field
from typing import Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from ems.almanac import Almanac
from ems.battery import Battery
from ems.tariff import Contract, Tariff
from ems.tomlfile import Table

DispatcherName = Literal["ssa", "aro", "hysga", "lp", "rule"]
DISPATCHER_NAMES: tuple[str, ...] = get_args(DispatcherName)


class Grid(Table):
    """The [grid] table: what the connection allows."""

    export_limit_kw: float = Field(default=0, ge=0)
    """The battery never pushes export past this."""
    import_limit_kw: float | None = Field(default=None, gt=0)
    import_penalty_per_kwh: float = Field(default=0, ge=0)
    """Paid on energy imported above the limit."""

    @model_validator(mode="after")
    def _limit_has_a_price(self) -> Self:
        if (self.import_limit_kw is None) != (self.import_penalty_per_kwh == 0):
            raise ValueError("import_limit_kw and import_penalty_per_kwh go together")
        return self


class Planning(Table):
    """The [planning] table."""

    dispatcher: DispatcherName = "ssa"
    horizon_hours: int = Field(default=24, ge=24, le=48)
    search: bool = True
    """Off, the searching dispatchers keep the plan that they start from."""
    seed: int = Field(default=0, ge=0)


@dataclass(frozen=True)
class Plant:
    zone: ZoneInfo
    tariff: Tariff
    contract: Contract
    battery: Battery = field(default_factory=Battery)
    grid: Grid = field(default_factory=Grid)
    planning: Planning = field(default_factory=Planning)
    almanac: Almanac = field(default_factory=Almanac)
