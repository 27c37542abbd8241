"""The tables that say whom to tell of alarms and statements, and where to show that the gateway is alive."""

import re
from collections import Counter
from datetime import time
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from ems.language import Language
from ems.site.values import Secret, Text
from ems.tomlfile import Table

Level = Literal["info", "warning", "critical"]


class Recipient(Table):
    name: Text = Field(max_length=64)
    url: Secret
    """In Apprise's form. It holds a password or a token."""
    language: Language = "en"
    level: Literal[Level, "none"] = "info"
    """The least urgent alarms that are sent."""
    after_s: float = Field(default=60, ge=0, le=86400)
    """How long an alarm must last to be sent. A warning to shed load goes at once."""
    quiet_hours: tuple[time, time] | None = None
    """Written "22:00-07:00", in the site's zone. Meanwhile only critical alarms are sent."""
    max_per_hour: int = Field(default=10, ge=1, le=60)
    statement: bool = True

    @field_validator("quiet_hours", mode="before")
    @classmethod
    def _from_and_to(cls, hours: object) -> object:
        if hours is None or isinstance(hours, tuple):
            return hours
        clock = r"\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*"
        if not (match := re.fullmatch(f"{clock}[-\u2013~]{clock}", str(hours))):
            raise ValueError('should be like "22:00-07:00"')
        start, end = (time(int(match[group]) % 24, int(match[group + 1])) for group in (1, 3))
        if start == end:
            raise ValueError('should end at another time than it starts; for all day, set level = "critical"')
        return start, end

    def is_quiet_at(self, local: time) -> bool:
        if self.quiet_hours is None:
            return False
        start, end = self.quiet_hours
        return start <= local < end if start < end else not end <= local < start


def _named_apart(recipients: tuple[Recipient, ...]) -> tuple[Recipient, ...]:
    for name, count in Counter(each.name for each in recipients).items():
        if count > 1:
            raise ValueError(f"more than one is named '{name}'")
    return recipients


Recipients = Annotated[tuple[Recipient, ...], Field(max_length=8), AfterValidator(_named_apart)]


class Heartbeat(Table):
    url: Secret
    every_s: float = Field(default=60, ge=1, le=86400)
