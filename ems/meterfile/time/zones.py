"""From a file's clock to absolute time, through clock changes."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ems.arrays import Floats

# One zone for each widespread rule of clock changes.
_CHANGING_ZONES = (
    "Europe/Brussels",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def parse_zone(text: str) -> tzinfo | None:
    """From a name such as Asia/Taipei, or an offset such as UTC+8."""
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := re.fullmatch(r"(?i)(?:utc|gmt)?([-+])([01]?\d)(?::?([0-5]\d))?", text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        return None


def to_utc_s(wall_s: Floats, zone: tzinfo) -> Floats:
    """NaN for a time that the clocks skip. Of a time that comes twice, the first is summer time."""
    # Clocks change on the quarter hour, so one look-up serves all the rows of a quarter.
    codes, quarters_s = pd.factorize(np.floor(wall_s / 900) * 900)
    earlier, later = (wall_s - _offsets_s(quarters_s, zone, is_summer)[codes] for is_summer in (True, False))
    twice = np.flatnonzero(later > earlier)
    seen = twice[pd.Index(wall_s[twice]).duplicated()]
    # Uneven stamps never repeat, but they do step back.
    for run in np.split(twice, np.flatnonzero(np.abs(np.diff(wall_s[twice])) > 3600) + 1):
        stepped_back = run[wall_s[run] < np.maximum.accumulate(wall_s[run])]
        earlier[stepped_back] = later[stepped_back]
    earlier[seen] = later[seen]
    return earlier


def zone_that_explains(wall_s: Floats) -> ZoneInfo | None:
    """A zone whose clock changes are just where these times repeat or skip an hour."""
    # An interval that ends as the clocks change may be stamped by the old clock.
    return _zone_of_changes(wall_s) or _zone_of_changes(wall_s - 1)


def _zone_of_changes(wall_s: Floats) -> ZoneInfo | None:
    moves = np.diff(wall_s)
    if not ((moves <= 0) | (moves > 3600)).any():
        return None
    days_s = np.arange(wall_s.min() - 86_400, wall_s.max() + 2 * 86_400, 86_400)
    for zone in map(ZoneInfo, _CHANGING_ZONES):
        if np.ptp(_offsets_s(days_s, zone, True)) == 0:
            continue
        utc_s = to_utc_s(wall_s, zone)
        utc_moves = np.diff(utc_s)
        if np.isnan(utc_s).any() or (utc_moves == moves).all():
            continue
        repeats, repeats_left = (pd.Index(times_s).duplicated().sum() for times_s in (wall_s, utc_s))
        if repeats_left < repeats / 2 or (utc_moves[utc_moves != moves] == np.median(utc_moves)).all():
            return zone
    return None


def _offsets_s(wall_s: Floats, zone: tzinfo, is_summer: bool) -> Floats:
    naive = pd.DatetimeIndex(wall_s.astype("datetime64[s]"))
    aware = naive.tz_localize(zone, ambiguous=np.full(len(naive), is_summer), nonexistent="NaT")
    return np.asarray((naive - aware.tz_convert(None)).total_seconds())
