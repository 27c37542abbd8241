"""What control is told of the site's meters, and what they send it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Protocol

from ems.control.sun import Sun


class Sample(Protocol):
    """In kW, or a fraction for the one named "soc". The battery's power is named "battery"."""

    @property
    def name(self) -> str: ...
    @property
    def value(self) -> float | None: ...
    @property
    def time(self) -> datetime | None: ...
    @property
    def written(self) -> datetime | None: ...
    @property
    def span_s(self) -> float: ...
    @property
    def pace_s(self) -> float | None: ...


@dataclass(frozen=True, slots=True)
class Wiring:
    roles: Mapping[str, str]
    """Each meter's name, and whether it measures "load", "pv", "wind" or "grid"."""
    size_kw: float
    """The site's order of magnitude."""
    max_plausible_kw: float
    sun: Sun = field(default_factory=lambda: Sun(UTC))
    pv_rating_kw: float = 0.0
    wind_rating_kw: float = 0.0
    """Zero where the site file gives none."""
    window_offset_s: float = 0.0

    def names(self, *roles: str) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    def most_generation_kw(self, role: str, time_s: float | None) -> float:
        """Of all the site's PV, or all its wind. The time is None while the clock is in doubt."""
        if role == "pv":
            share = 1.0 if time_s is None else self.sun.most_share(time_s)
            return (self.pv_rating_kw or self.size_kw) * share
        return self.wind_rating_kw or self.size_kw
