"""What is known of a site's days long beforehand: its own calendar, and where the sun will be."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field

from ems.arrays import Floats
from ems.steps import STEP_H, STEPS_PER_DAY
from ems.tomlfile import Table

Occasion = Literal["term", "closure", "event"]


class Position(Table):
    """The [position] table, in degrees north and east."""

    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)

    def clear_sky_w_m2(self, day: date, zone: ZoneInfo) -> Floats:
        """On level ground, by slot of the wall clock. Haurwitz's model, with Spencer's series for the sun."""
        angle = 2 * np.pi * (day.timetuple().tm_yday - 1) / 365
        waves = np.array([1, *(wave(n * angle) for n in (1, 2, 3) for wave in (np.cos, np.sin))])
        declination = waves @ [0.006918, -0.399912, 0.070257, -0.006758, 0.000907, -0.002697, 0.00148]
        sundial_lead = waves @ [0.0000075, 0.001868, -0.032077, -0.014615, -0.040849, 0, 0]
        noon = datetime.combine(day, time(12), zone).astimezone(UTC)
        utc_h = (np.arange(STEPS_PER_DAY) + 0.5) * STEP_H - 12 + noon.hour + noon.minute / 60
        hour_angle = np.radians(15 * (utc_h - 12) + self.longitude) + sundial_lead
        north = np.radians(self.latitude)
        height = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(
            hour_angle
        )
        return np.where(height > 0, 1098 * height * np.exp(-0.059 / np.maximum(height, 1e-6)), 0)


class Span(NamedTuple):
    """From `start` up to `end`, on the site's wall clock."""

    occasion: Occasion
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Almanac:
    spans: tuple[Span, ...] = ()
    position: Position | None = None

    def marks(self, occasion: Occasion, first_day: int, end_day: int) -> Floats:
        """By day (a date's ordinal) and slot: one during such a span, and otherwise zero."""
        marks = np.zeros((end_day - first_day) * STEPS_PER_DAY)
        origin = datetime.fromordinal(first_day)
        for span in self.spans:
            if span.occasion == occasion:
                start, end = (
                    (each - origin).total_seconds() / 3600 / STEP_H for each in (span.start, span.end)
                )
                marks[max(int(start), 0) : max(int(np.ceil(end)), 0)] = 1
        return marks.reshape(-1, STEPS_PER_DAY)
