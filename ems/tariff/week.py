"""How a tariff file spells days of the week and times of day."""

import re
from typing import Any, Literal

from ems.steps import STEPS_PER_DAY

OFF_PEAK_DAY = 7
"""Day types are Monday (0) to Sunday (6), and this one, which replaces the day of the week."""
DAY_TYPE_NAMES = (
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
    "off_peak_day",
)

DayName = Literal[
    "weekday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday", "off_peak_day"
]


def day_types(names: tuple[DayName, ...] | None) -> list[int]:
    return [
        day_type
        for day_type, name in enumerate(DAY_TYPE_NAMES)
        if names is None or name in names or (day_type < 5 and "weekday" in names)
    ]


def quarter_hours(text: Any) -> tuple[int, ...]:
    """The quarters of the day in a span such as "07:30-22:30". "22:00-06:00" is both ends of the same day."""
    clock = r"\s*(\d\d?):(00|15|30|45)\s*"
    if not (match := re.fullmatch(f"{clock}[-–]{clock}", str(text))):
        raise ValueError('should be a span on quarter hours, such as "07:30-22:30"')
    start, end = (int(match[group]) * 4 + int(match[group + 1]) // 15 for group in (1, 3))
    if start >= STEPS_PER_DAY or end > STEPS_PER_DAY or start == end:
        raise ValueError("should be a span of some length between 00:00 and 24:00")
    if start < end:
        return tuple(range(start, end))
    return (*range(end), *range(start, STEPS_PER_DAY))
