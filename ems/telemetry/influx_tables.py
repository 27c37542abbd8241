"""Long spans of InfluxDB as arrays, fetched in pieces. A row is a time in seconds, then its values."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from drivers.errors import DriverError
from drivers.influxql import Rows, Selection
from ems.arrays import Floats
from ems.telemetry.samples import scaled

if TYPE_CHECKING:
    from drivers.influx import Influx

DAY_S = 86400
"""InfluxDB 3 limits how much one query may scan."""
LONGEST_SILENCE_S = 35 * DAY_S
POINTS_SPAN_S = 7200
"""At a point a second, this stays under the 10,000 rows that some servers cut a reply at."""


def read_aggregates(
    influx: "Influx", source: Selection, functions: tuple[str, ...], start_s: float, end_s: float, step_s: int
) -> Floats:
    """Steps are counted from `start_s`."""
    spans = _pieces(start_s, end_s, DAY_S)
    rows = _read(influx, [source.aggregates(functions, *span, step_s) for span in spans], len(functions))
    return rows[(rows[:, 0] >= start_s) & (rows[:, 0] < end_s)]


def read_means(influx: "Influx", source: Selection, start_s: float, end_s: float, step_s: int) -> Floats:
    return read_aggregates(influx, source, ("mean",), start_s - start_s % step_s, end_s, step_s)


def read_points(influx: "Influx", source: Selection, start_s: float, end_s: float) -> Floats:
    return _read(influx, [source.points(*span) for span in _pieces(start_s, end_s, POINTS_SPAN_S)], 1)


def last_before(influx: "Influx", source: Selection, end_s: float) -> list[tuple[float, object]]:
    """The newest point of the weeks before, if there is one."""
    for span in reversed(list(_pieces(end_s - LONGEST_SILENCE_S, end_s, DAY_S))):
        if points := [row for rows in influx.query([source.newest(*span)])[0] for row in rows.values]:
            time_ms, value, *_ = max(points, key=lambda row: row[0])
            return [(time_ms / 1000, value)]
    return []


def _pieces(start_s: float, end_s: float, longest_s: int) -> Iterator[tuple[datetime, datetime]]:
    for at_s in np.arange(start_s, end_s, longest_s, dtype=float):
        yield datetime.fromtimestamp(at_s, UTC), datetime.fromtimestamp(min(at_s + longest_s, end_s), UTC)


def _read(influx: "Influx", statements: list[str], columns: int) -> Floats:
    """Without the rows whose first value is no number."""
    parts = [_numbers(influx.query([statement])[0], columns) for statement in statements]
    table = np.concatenate([np.empty((0, 1 + columns)), *parts])
    return table[~np.isnan(table[:, 1])]


def _numbers(result: list[Rows], columns: int) -> Floats:
    rows = [[row[0] / 1000, *(scaled(each, 1) for each in row[1:])] for one in result for row in one.values]
    if any(len(row) != 1 + columns for row in rows):
        raise DriverError("InfluxDB's reply has other columns than were asked for; check the url")
    return np.array(rows, dtype=float).reshape(-1, 1 + columns)
