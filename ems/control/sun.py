"""The most that PV can be giving at a time. It errs high, since it guards against export."""

import math
from dataclasses import dataclass
from datetime import datetime, tzinfo

# Panels that face a low sun, or track it, reach their rating by the time that it is this high.
FULL_SUN_DEGREES = 15
TWILIGHT_DEGREES = -3
# Local hours that cover a summer's day up to 60 degrees of latitude, for a site that gives no place.
DAWN_H, FULL_FROM_H, FULL_UNTIL_H, DUSK_H = 3.5, 7, 18, 22.5


@dataclass(frozen=True, slots=True)
class Sun:
    zone: tzinfo
    place: tuple[float, float] | None = None
    """Latitude and longitude, in degrees north and east."""

    def most_share(self, time_s: float) -> float:
        """Of the PV's rating."""
        if self.place:
            height = elevation_degrees(*self.place, time_s)
            share = (height - TWILIGHT_DEGREES) / (FULL_SUN_DEGREES - TWILIGHT_DEGREES)
        else:
            local = datetime.fromtimestamp(time_s, self.zone)
            hour = local.hour + local.minute / 60
            share = min((hour - DAWN_H) / (FULL_FROM_H - DAWN_H), (DUSK_H - hour) / (DUSK_H - FULL_UNTIL_H))
        return min(max(share, 0.0), 1.0)


def elevation_degrees(latitude: float, longitude: float, time_s: float) -> float:
    """By the Astronomical Almanac's low-precision formulas, without refraction."""
    days = time_s / 86400 - 10957.5  # since noon on 2000-01-01
    anomaly = math.radians(357.528 + 0.9856003 * days)
    ecliptic = math.radians(280.46 + 0.9856474 * days + 1.915 * math.sin(anomaly))
    tilt, north = math.radians(23.44), math.radians(latitude)
    declination = math.asin(math.sin(tilt) * math.sin(ecliptic))
    ascension = math.atan2(math.cos(tilt) * math.sin(ecliptic), math.cos(ecliptic))
    hour_angle = math.radians(280.46 + 360.9856474 * days + longitude) - ascension
    sine = math.sin(north) * math.sin(declination)
    sine += math.cos(north) * math.cos(declination) * math.cos(hour_angle)
    return math.degrees(math.asin(min(max(sine, -1), 1)))
