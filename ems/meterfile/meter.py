"""A site's load and generation, from a meter file."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.meterfile.meaning.balance import balance
from ems.meterfile.meaning.column_units import units_of
from ems.meterfile.meaning.oddities import report_dropouts, report_gaps, report_outlier
from ems.meterfile.meaning.roles import choose_channels, warn_of_doubts
from ems.meterfile.meaning.timed_table import TimedTable, interpret
from ems.meterfile.notes import listed
from ems.meterfile.options import NO_OPTIONS, ReadOptions
from ems.meterfile.table.table import Table
from ems.meterfile.time.time_columns import TimeColumns
from ems.meterfile.vocabulary import Role


@dataclass(frozen=True)
class Meter:
    """Everything is on one regular index of interval starts, with NaN for a gap."""

    frame: pd.DataFrame
    """The site without its battery: load_kw, and pv_kw for all its own generation."""
    import_kw: "pd.Series[float]"
    export_kw: "pd.Series[float]"
    """As the utility's meter saw them. Both may be above zero in one interval."""
    spelling: Callable[[], "pd.Series[str]"]
    """Each row's time as the file spells it; missing where the file has no row."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    stamps_are_ends: bool = False

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        net_kw = frame["load_kw"] - frame["pv_kw"]

        def spelling() -> "pd.Series[str]":
            return pd.Series([time.isoformat() for time in frame.index], frame.index, name="time")

        return cls(frame, net_kw.clip(lower=0), (-net_kw).clip(lower=0), spelling)

    @property
    def net_kw(self) -> "pd.Series[float]":
        return (self.frame["load_kw"] - self.frame["pv_kw"]).rename("net_kw")

    @property
    def grid_kw(self) -> "pd.Series[float]":
        return (self.import_kw - self.export_kw).rename("grid_kw")

    @property
    def step(self) -> pd.Timedelta:
        index = pd.DatetimeIndex(self.frame.index)
        return index[1] - index[0] if len(index) > 1 else index.shift(1)[0] - index[0]


def read_meter(path: Path, zone: tzinfo | None, options: ReadOptions = NO_OPTIONS) -> Meter:
    """`zone` is the site's. With None, the file's own is kept."""
    return interpret(path, options, lambda table, times: _meter(table, times, zone))


def _meter(table: Table, times: TimeColumns, zone: tzinfo | None) -> Meter:
    channels = choose_channels(table, times)
    used = [name for names in channels.values() for name in names]
    units = units_of(table, used)
    warn_of_doubts(table, used)
    timed = TimedTable.of(table, times, zone, used[0])
    power_kw = {role: timed.power_kw(names, units, role is Role.PV) for role, names in channels.items()}
    for role, names in channels.items():
        table.account.note(f"The {role.value} is {'the sum of ' * (len(names) > 1)}{listed(names)}.")
        power_kw[role] = _checked(timed, role, names, power_kw[role])
    load_kw, pv_kw, import_kw, export_kw = balance(power_kw, table, channels)[:, timed.span]
    gaps = np.isnan(load_kw)
    if gaps.all():
        raise table.error(None, f"no interval has a value in each of {listed(used)}")
    index = timed.timeline.index[timed.span]
    report_gaps(index, gaps, table.account)
    report_dropouts(index, load_kw, table.account)
    report_outlier(index, import_kw, table.account)
    return Meter(
        pd.DataFrame({"load_kw": load_kw, "pv_kw": pv_kw}, index),
        pd.Series(import_kw, index, name="import_kw"),
        pd.Series(export_kw, index, name="export_kw"),
        timed.spelling,
        tuple(table.account.notes),
        tuple(table.account.warnings),
        timed.timeline.are_ends,
    )


def _checked(timed: TimedTable, role: Role, names: list[str], power_kw: Floats) -> Floats:
    table, is_outflow = timed.table, role in (Role.EXPORT, Role.PV, Role.WIND)
    if np.isnan(power_kw).all():
        if not is_outflow:
            cause = f"{listed(names)} has no values, so the {role.value} is unknown"
            raise table.error(None, f"{cause}; to read another column, name it with --column")
        table.account.warn(f"{listed(names)} has no values, and is left out.")
        return np.zeros(len(power_kw))
    is_negative = np.nansum(power_kw) < 0 and np.nanmax(power_kw) < -0.05 * np.nanmin(power_kw)
    if is_negative and is_outflow:
        table.account.warn(f"{listed(names)} is negative, so its sign is turned.")
        return -power_kw
    if is_negative:
        table.account.warn(f"{listed(names)} is negative, which means export; if not, give --multiplier -1.")
    return power_kw
