"""Several named series from one file: owners' loads, prices, irradiance, wind speed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import pandas as pd

from ems.meterfile.meaning.column_units import units_of
from ems.meterfile.meaning.oddities import report_gaps
from ems.meterfile.meaning.timed_table import TimedTable, interpret
from ems.meterfile.notes import listed
from ems.meterfile.options import NO_OPTIONS, ReadOptions
from ems.meterfile.table.figures import is_identifier
from ems.meterfile.table.table import Table
from ems.meterfile.time.time_columns import TimeColumns


@dataclass(frozen=True)
class Columns:
    frame: pd.DataFrame
    step: pd.Timedelta
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_columns(
    path: Path,
    zone: tzinfo | None,
    options: ReadOptions = NO_OPTIONS,
    names: Sequence[str] | None = None,
    power: bool = False,
) -> Columns:
    """The named columns, or all that hold numbers. With `power`, each is converted to kW."""

    def named(table: Table, times: TimeColumns) -> Columns:
        headers = {name: table.require(name) for name in names} if names else _all_headers(table, times)
        return columns_of(table, times, zone, headers, power)

    return interpret(path, options, named)


def columns_of(
    table: Table, times: TimeColumns, zone: tzinfo | None, headers: dict[str, str], power: bool = False
) -> Columns:
    """`headers` gives, for each column of the result, its header in the table."""
    timed = TimedTable.of(table, times, zone, next(iter(headers.values())))
    units = units_of(table, list(headers.values()), assumes_kw=True) if power else {}
    frame = pd.DataFrame(
        {name: timed.power_kw([h], units) if power else timed.plain(h) for name, h in headers.items()},
        timed.timeline.index,
    )
    frame = frame.iloc[timed.span]
    report_gaps(pd.DatetimeIndex(frame.index), frame.isna().any(axis=1).to_numpy(), table.account)
    step = pd.Timedelta(seconds=timed.timeline.step_s)
    return Columns(frame, step, tuple(table.account.notes), tuple(table.account.warnings))


def _all_headers(table: Table, times: TimeColumns) -> dict[str, str]:
    others = [name for name in table.names if name not in times.kinds]
    headers = [name for name in others if table.holds_numbers(name) and not is_identifier(table, name)]
    if not headers:
        raise table.error(None, "no column beside the time holds numbers")
    if left_out := [name for name in others if name not in headers]:
        table.account.warn(f"Left out {listed(left_out)}, with no readings.")
    bare = {table.bare_names.get(name, name): name for name in headers}
    return bare if len(bare) == len(headers) else {name: name for name in headers}
