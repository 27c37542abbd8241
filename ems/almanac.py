"""What is known of a site's days long beforehand: its own calendar, and where the sun will be."""

from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field

from ems.arrays import Floats
from ems.steps import STEP_S, STEPS_PER_DAY
from ems.tomlfile import Table

Occasion = Literal["term", "closure", "event"]


class Position(Table):
    """The [position] table, in degrees north and east."""

    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)

    def sun_height(self, time_s: Floats | float) -> Floats:
        """The sine of its elevation, by the Astronomical Almanac's low-precision formulas."""
        days = np.asarray(time_s) / 86_400 - 10_957.5  # since noon on 2000-01-01
        anomaly = np.radians(357.528 + 0.9856003 * days)
        ecliptic = np.radians(280.46 + 0.9856474 * days + 1.915 * np.sin(anomaly))
        tilt, north = np.radians([23.44, self.latitude])
        declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
        ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
        hour_angle = np.radians(280.46 + 360.9856474 * days + self.longitude) - ascension
        return np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour_angle)

    def clear_sky_w_m2(self, day: date, zone: ZoneInfo) -> Floats:
        """On level ground, by slot of the wall clock. Haurwitz's model."""
        noon_s = datetime.combine(day, time(12), zone).timestamp()
        height = self.sun_height(noon_s + (np.arange(STEPS_PER_DAY) + 0.5 - STEPS_PER_DAY / 2) * STEP_S)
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
                start, end = ((each - origin).total_seconds() / STEP_S for each in (span.start, span.end))
                marks[max(int(start), 0) : max(int(np.ceil(end)), 0)] = 1
        return marks.reshape(-1, STEPS_PER_DAY)
