"""Adds to what was watched the last day of each series in InfluxDB, as it is stored."""

from contextlib import closing, suppress
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from drivers.errors import DriverError
from drivers.influxql import name as quoted
from ems.check.watch import INFLUXDB, Track
from ems.site.metering import Metering
from ems.site.services import InfluxDB
from ems.steps import STEP_S
from ems.telemetry.connect import connect_influx
from ems.telemetry.influx_tables import DAY_S, read_aggregates, read_points
from ems.telemetry.live import StoredSeries, stored_series

if TYPE_CHECKING:
    from drivers.influx import Influx

KEPT_POINTS = 300


def add_past(table: InfluxDB, metering: Metering, tracks: list[Track], now: datetime) -> None:
    stored = {each.name: each for each in stored_series(metering)}
    with closing(connect_influx(table, slow=True)) as influx:
        for track in (each for each in tracks if each.route == INFLUXDB and not each.error):
            with suppress(DriverError):  # such as a field of strings, which the live reading shows up
                _read_past(influx, stored[track.name], track, now.timestamp())


def _read_past(influx: "Influx", stored: StoredSeries, track: Track, end_s: float) -> None:
    series, parts = stored.series, []
    for term, sign in series.terms.items():
        function, start_s = "first" if series.is_counter else "mean", (end_s - DAY_S) // STEP_S * STEP_S
        rows = read_aggregates(influx, stored.selection(term), (function,), start_s, end_s, STEP_S)
        numbers = pd.Series(rows[:, 1], pd.to_datetime(rows[:, 0], unit="s", utc=True))
        if series.is_counter:
            per_hour: pd.Series = -numbers.diff(-1) * 3600 / np.diff(rows[:, 0], append=np.inf)
            numbers = per_hour[per_hour >= 0]
        parts.append(numbers * sign * series.factor)
    past = pd.concat(parts, axis=1, join="inner").sum(axis=1)
    track.past = pd.Series(stored.turbine.power_kw(past.to_numpy()), past.index) if stored.turbine else past
    source = stored.selection(next(iter(series.terms)))
    for span_s in (STEP_S, 8 * STEP_S, DAY_S):
        if len(track.points) < KEPT_POINTS / 10 and len(past):
            points = read_points(influx, source, end_s - span_s, end_s)[-KEPT_POINTS:]
            track.points = list(dict(points.tolist()).items())
    (keys,) = influx.query([f"SHOW FIELD KEYS FROM {quoted(series.measurement)}"])
    track.fields = [str(row[0]) for rows in keys for row in rows.values]
