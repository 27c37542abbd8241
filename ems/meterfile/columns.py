"""Several named series from one file: owners' loads, prices, irradiance, wind speed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import pandas as pd

from ems.meterfile.meaning.oddities import report_gaps
from ems.meterfile.meaning.timed_table import TimedTable, read_timed_table, stated_unit
from ems.meterfile.notes import listed
from ems.meterfile.options import NO_OPTIONS, ReadOptions
from ems.meterfile.table.table import Table
from ems.meterfile.time.time_columns import TimeColumns
from ems.meterfile.vocabulary import UNITS, Unit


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
    table, times = read_timed_table(path, options)
    headers = {name: table.require(name) for name in names} if names else _all_headers(table, times)
    return columns_of(table, times, zone, headers, power)


def columns_of(
    table: Table, times: TimeColumns, zone: tzinfo | None, headers: dict[str, str], power: bool = False
) -> Columns:
    """`headers` gives, for each column of the result, its header in the table."""
    timed = TimedTable.of(table, times, zone, next(iter(headers.values())))
    units = _units(table, list(headers.values())) if power else {}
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
    headers = [name for name in others if table.holds_numbers(name) and not _numbers_rows(table, name)]
    if not headers:
        raise table.error(None, "no column beside the time holds numbers")
    if left_out := [name for name in others if name not in headers]:
        table.account.warn(f"Left out {listed(left_out)}, with no readings.")
    bare = {table.bare_names.get(name, name): name for name in headers}
    return bare if len(bare) == len(headers) else {name: name for name in headers}


def _numbers_rows(table: Table, name: str) -> bool:
    cells = table.text(name)[:100].tolist()
    is_first = name == table.names[0]
    return is_first and any(cells == [str(row + first) for row in range(len(cells))] for first in (0, 1))


def _units(table: Table, names: list[str]) -> dict[str, Unit]:
    if table.options.unit:
        return dict.fromkeys(names, UNITS[table.options.unit.lower()])
    stated = {name: stated_unit(table, name) for name in names}
    if unstated := [name for name in names if stated[name] is None]:
        if set(stated.values()) - {None, UNITS["kw"]}:
            raise table.error(
                None, f"other columns state a unit, but not {listed(unstated)}; give it with --unit"
            )
        table.account.note(f"With no unit stated, kW is assumed for {listed(unstated)} (see --unit).")
    return {name: unit or UNITS["kw"] for name, unit in stated.items()}
