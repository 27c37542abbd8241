"""The shapes of what the daemon stores. They are checked on loading, since a damaged file may still open."""

from typing import Any, NamedTuple

from pydantic import BaseModel

from ems.control.runaway import Reversal
from ems.control.window import Tally


class WindowRow(NamedTuple):
    start_s: int
    origin: str
    demand_kw: float | None = None
    grid_kw: float | None = None
    net_kw: float | None = None
    soc: float | None = None
    level_kw: float | None = None
    forecast_kw: float | None = None
    """The highest net load that the plan expected, in the rest of that day."""
    hindrance: str | None = None
    """What kept the battery from holding the window down, if anything did."""
    available: float | None = None
    """The share of the window in which the battery was at the daemon's command."""


class Episode(NamedTuple):
    """An alarm, an override or a pause, from its start to its end."""

    start_s: float
    kind: str
    name: str
    """The alarm's, or where the command came from."""
    end_s: float | None = None
    power_kw: float | None = None
    detail: str = "{}"
    """JSON: an alarm's sentence in each language."""


class EventRow(NamedTuple):
    id: int
    start_s: float
    end_s: float
    json: str


class MonthRow(NamedTuple):
    """The terms that a billing month ran under, so that a later change of contract leaves it as it was."""

    label: str
    json: str


class AuditEntry(NamedTuple):
    time_s: float
    event: str
    power_kw: float | None
    reason: str


class StoredOverride(BaseModel):
    power_kw: float | None
    set_s: float
    until_s: float
    source: str = "the API"


class Usage(BaseModel):
    cycles: float = 0.0
    """Equivalent full cycles: every fall in the state of charge, summed."""
    life_used: float = 0.0
    soc: float | None = None


class Stored(BaseModel):
    """What a starting daemon needs."""

    windows: dict[int, WindowRow] = {}
    """The latest."""
    events: list[EventRow] = []
    """The latest."""
    open_alarms: list[Episode] = []
    # The rest are rows of the table of facts, under these names.
    open_window: Tally | None = None
    override: StoredOverride | None = None
    runaway: Reversal | None = None
    usage: Usage = Usage()
    lost_before_s: float = 0.0
    alive_s: float = 0.0
    """When the daemon last saved."""
    battery: Any = None
    """What has been learnt of it."""
