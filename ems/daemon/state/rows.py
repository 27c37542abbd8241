"""The shapes of what the daemon stores. They are checked on loading, since a damaged file may still open."""

from typing import NamedTuple

from pydantic import BaseModel

from ems.control.window import Tally


class WindowRow(NamedTuple):
    start_s: int
    origin: str
    demand_kw: float | None = None
    grid_kw: float | None = None
    net_kw: float | None = None
    soc: float | None = None
    level_kw: float | None = None


class AuditEntry(NamedTuple):
    time_s: float
    event: str
    power_kw: float | None
    reason: str


class StoredOverride(BaseModel):
    power_kw: float | None
    set_s: float
    until_s: float


class Usage(BaseModel):
    cycles: float = 0.0
    """Equivalent full cycles: every fall in the state of charge, summed."""
    life_used: float = 0.0
    soc: float | None = None


class Stored(BaseModel):
    """All but `windows` are rows of the table of facts, under these names."""

    windows: dict[int, WindowRow] = {}
    open_window: Tally | None = None
    override: StoredOverride | None = None
    usage: Usage = Usage()
    lost_before_s: float = 0.0
