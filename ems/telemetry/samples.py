"""One reading, as its source gave it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

BATTERY = "battery"
SOC = "soc"


@dataclass(frozen=True, slots=True)
class Sample:
    name: str
    role: str
    """A meter's role, or BATTERY or SOC."""
    value: float | None
    """In kW, or a fraction for the state of charge. None is unknown."""
    time: datetime | None
    """When it was measured, not when it was fetched."""
    written: datetime | None = None
    """Where only changes are written: since when the value has stood. `time` is then when that was seen."""
    span_s: float = 0.0
    """From a counter, the value is the mean over this long before `time`."""
    pace_s: float | None = None
    """The time between its earlier points, where the source has them."""


class Source(Protocol):
    def latest(self, now: datetime) -> list[Sample]: ...
    def close(self) -> None: ...


def scaled(stored: object, factor: float) -> float | None:
    """None for a null, a string, a boolean or a number that no meter gives."""
    if isinstance(stored, bool) or not isinstance(stored, int | float) or not abs(stored) < 1e30:
        return None
    return stored * factor + 0.0
