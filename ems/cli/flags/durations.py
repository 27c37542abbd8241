"""Spans of time as people type them: 90s, 10m, 1h30m."""

import re
from typing import Any

import click

SECONDS_IN = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_PART = r"(\d{1,9}(?:\.\d+)?) *(min|[smhd]) *"


def seconds(text: str) -> float:
    """Raises ValueError. A bare number is refused, since it could mean seconds or minutes."""
    lowered = text.strip().lower()
    if not re.fullmatch(f"(?:{_PART})+", lowered):
        raise ValueError(f"'{text}' is not a duration such as 90s, 10m or 1h30m")
    return sum(float(count) * SECONDS_IN[unit] for count, unit in re.findall(_PART, lowered))


class Duration(click.ParamType):
    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return seconds(value) if isinstance(value, str) else float(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


DURATION = Duration()
