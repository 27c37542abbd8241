"""Places a table's rows in absolute time."""

from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ems.arrays import Floats, Ints
from ems.meterfile.notes import counted
from ems.meterfile.table.table import Table
from ems.meterfile.time.stamps import Stamps
from ems.meterfile.time.zones import to_utc_s, zone_that_explains

DEFAULT_ZONE = ZoneInfo("Asia/Taipei")


@dataclass(frozen=True)
class AbsoluteTimes:
    rows: Ints
    """The table's rows, oldest first."""
    utc_s: Floats
    zone: tzinfo
    """The zone in which results are given."""
    are_ends: bool | None


def place_rows(table: Table, stamps: Stamps, site_zone: tzinfo | None, values: Floats) -> AbsoluteTimes:
    """With no zone for the site, the file's own is used, as far as it can be told."""
    moves = np.diff(stamps.wall_s)
    rows = np.arange(len(table))
    if (moves < 0).sum() > (moves > 0).sum():
        rows = rows[::-1]
        table.account.note("The newest row comes first.")
    wall_s, are_ends = stamps.wall_s[rows], stamps.are_ends
    if stamps.offset_s is not None:
        utc_s = wall_s - stamps.offset_s[rows]
        zone = site_zone or stamps.zone or timezone(timedelta(seconds=float(stamps.offset_s[rows[0]])))
        table.account.note("Each time states its offset from UTC.")
    else:
        file_zone = stamps.zone or _unstated_zone(table, wall_s, site_zone)
        utc_s, zone = to_utc_s(wall_s, file_zone), site_zone or file_zone
        # An interval that ends as the clocks change may be stamped by the old clock.
        may_be_ends = are_ends is not False and _faults(utc_s)
        if may_be_ends and _faults(by_old := to_utc_s(wall_s - 1, file_zone) + 1) < _faults(utc_s):
            utc_s, are_ends = by_old, True
        table.account.note(f"Times are on the clock of {file_zone}.")
        if (skipped := np.isnan(utc_s)).any():
            _check_skipped(table, rows[skipped], values, wall_s[skipped][0], file_zone)
            rows, wall_s, utc_s = rows[~skipped], wall_s[~skipped], utc_s[~skipped]
    if len(rows) and wall_s[0] - utc_s[0] != _offset_s(utc_s[0], zone):
        table.account.warn(f"The file's clock is not the site's; its times are converted to {zone}.")
    if len(back := np.flatnonzero(np.diff(utc_s) < -3600)):
        line = table.lines[rows[back[0] + 1]]
        table.account.warn(f"Time steps back at line {line}; the rows are put in order.")
    order = np.argsort(utc_s, kind="stable")
    return AbsoluteTimes(rows[order], utc_s[order], zone, are_ends)


def _unstated_zone(table: Table, wall_s: Floats, site_zone: tzinfo | None) -> tzinfo:
    zone = site_zone or DEFAULT_ZONE
    if np.ptp(wall_s - to_utc_s(wall_s, zone)) != 0 or (fitting := zone_that_explains(wall_s)) is None:
        return zone
    if site_zone is None:
        table.account.warn(f"The clock changes as it does in {fitting}, which is assumed (see --file-zone).")
        return fitting
    cause = f"the clock changes as it does in {fitting}, but the site's zone is {zone}"
    advice = "give the site's zone with --zone, or the file's with --file-zone"
    if pd.Index(wall_s).has_duplicates and not table.options.duplicates:
        raise table.ask(None, f"{cause} (see --zone)", [{"file_zone": fitting}])
    table.account.warn(f"It may be that {cause}; if so, {advice}.")
    return zone


def _check_skipped(table: Table, rows: Ints, values: Floats, wall_s: float, zone: tzinfo) -> None:
    """Rows in the hour that the clocks skip may be padding; with readings, the clock is another."""
    if np.nan_to_num(values[rows]).any():
        winter = timezone(timedelta(seconds=_offset_s(wall_s - 86_400, zone)))
        cause = f"this time doesn't exist in {zone}, where the clocks go forward"
        raise table.ask(rows[0], f"{cause}, so the meter may keep winter time", [{"file_zone": winter}])
    table.account.note(f"Left out {counted(len(rows), 'empty row')} in the hour that the clocks skip.")


def _faults(utc_s: Floats) -> int:
    """How far times are from evenly spaced."""
    return int(np.isnan(utc_s).sum() + (np.diff(utc_s, 2) != 0).sum())


def _offset_s(utc_s: float, zone: tzinfo) -> float:
    return (pd.Timestamp(utc_s, unit="s", tz=zone).utcoffset() or timedelta()).total_seconds()
