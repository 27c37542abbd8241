"""History from InfluxDB. The server averages; only steps that look wrong are read point by point."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from drivers.influxql import Selection
from ems.arrays import Floats
from ems.site.metering import Metering
from ems.site.services import InfluxDB
from ems.telemetry.connect import connect_influx
from ems.telemetry.counters import integrate_counter
from ems.telemetry.history import StoredHistory
from ems.telemetry.influx_tables import DAY_S, last_before, read_aggregates, read_points
from ems.telemetry.live import StoredSeries, stored_series
from ems.telemetry.samples import SOC, Sample, scaled
from ems.telemetry.spans import SLOWEST_PACE_S, Totals, integrate, integrate_changes

FUNCTIONS = ("count", "mean", "min", "max", "stddev")
NEIGHBOURS = 2
COUNT_TOLERANCE = 0.05
MAX_WIND_M_PER_S = 100
# Counters and changes are read by the minute; over a span this short, more finely.
FINE_SPAN_S, FINE_SLICE_S = 3 * 3600, 5


class InfluxHistory(StoredHistory):
    def __init__(self, table: InfluxDB, metering: Metering) -> None:
        super().__init__(metering)
        self._influx = connect_influx(table, slow=True)
        self._stored = [each for each in stored_series(metering) if each.role != SOC]

    def record(self, samples: Iterable[Sample]) -> None:
        """The meters write to InfluxDB themselves."""

    def flush(self, now: datetime) -> None:
        """There is nothing to store."""

    def close(self) -> None:
        self._influx.close()

    def totals(self, edges_s: Floats, step_s: int) -> dict[str, Totals]:
        return {each.name: self._of_series(each, edges_s, step_s) for each in self._stored}

    def _of_series(self, stored: StoredSeries, edges_s: Floats, step_s: int) -> Totals:
        """Its mean is the sum of its fields' means, and is known for as long as the least known of them."""
        series, means_kw, covered_s = stored.series, [], []
        for field, sign in series.terms.items():
            if series.is_counter:
                each = self._from_counter(stored, field, edges_s)
            elif series.on_change or stored.turbine:
                each = self._from_changes(stored, field, edges_s)
            else:
                each = self._from_power(stored, field, edges_s, step_s)
            means_kw.append(sign * each.energy_kws / np.maximum(each.covered_s, 1e-9))
            covered_s.append(each.covered_s)
        least_s = np.min(covered_s, axis=0)
        return Totals(np.sum(means_kw, axis=0) * least_s, least_s)

    def _slices(self, source: Selection, functions: tuple[str, ...], edges_s: Floats) -> tuple[Floats, int]:
        """Rows for short slices of time, and their length. Some come before the first edge."""
        slice_s = FINE_SLICE_S if edges_s[-1] - edges_s[0] <= FINE_SPAN_S else 60
        first_s = edges_s[0] - 3 * SLOWEST_PACE_S
        return read_aggregates(
            self._influx, source, functions, first_s, edges_s[-1] + slice_s, slice_s
        ), slice_s

    def _from_counter(self, stored: StoredSeries, field: str, edges_s: Floats) -> Totals:
        series, source = stored.series, stored.selection(field)
        rows, _ = self._slices(source, ("first",), edges_s)
        if series.on_change:
            rows = np.vstack([self._earlier(source, rows, edges_s, 1), rows])
            rows = np.vstack([rows, *([edges_s[-1] + 60, count] for count in rows[-1:, 1])])
        counts_kwh, most_kw = rows[:, 1] * abs(series.factor), self.limits[stored.name].most_kw
        each = integrate_counter(rows[:, 0], counts_kwh, edges_s, most_kw, series.on_change)
        return Totals(math.copysign(1, series.factor) * each.energy_kws, each.covered_s)

    def _from_changes(self, stored: StoredSeries, field: str, edges_s: Floats) -> Totals:
        """Also for a wind speed: the power curve is far from straight, so it is applied to each slice."""
        source = stored.selection(
            field, MAX_WIND_M_PER_S if stored.turbine else self.limits[stored.name].most_kw
        )
        rows, slice_s = self._slices(source, ("mean", "last"), edges_s)
        if stored.series.on_change:
            rows = np.vstack([self._earlier(source, rows, edges_s, 2), rows])
        powers_kw = rows[:, 1:] * stored.series.factor
        if stored.turbine:
            powers_kw = np.asarray(stored.turbine.power_kw(powers_kw))
        if not stored.series.on_change:
            return integrate(rows[:, 0], powers_kw[:, 0], edges_s, math.inf)
        return integrate_changes(rows[:, 0], powers_kw[:, 0], powers_kw[:, 1], slice_s, edges_s)

    def _earlier(self, source: Selection, rows: Floats, edges_s: Floats, columns: int) -> Floats:
        """A row for the value that stood at the first edge, unless there is one already."""
        is_known = len(rows) and rows[0, 0] <= edges_s[0]
        points = [] if is_known else last_before(self._influx, source, edges_s[0])
        earlier = [
            [time_s, *[number] * columns]
            for time_s, value in points
            if (number := scaled(value, 1)) is not None
        ]
        return np.array(earlier, dtype=float).reshape(-1, 1 + columns)

    def _from_power(self, stored: StoredSeries, field: str, edges_s: Floats, step_s: int) -> Totals:
        limits, factor = self.limits[stored.name], stored.series.factor
        source = stored.selection(field, limits.most_kw)
        table = self._aggregates(source, edges_s, step_s)
        full_count, is_steady = _pace(table[:, 0])
        count, mean = table[NEIGHBOURS:, 0], table[NEIGHBOURS:, 1]
        covered_s = step_s * count / np.maximum(full_count, 1)
        totals = Totals(mean * factor * covered_s, covered_s)

        is_odd = (count > 0) & (
            ~is_steady | _may_hold_spike(table[NEIGHBOURS:], limits.spike_kw / abs(factor))
        )
        is_odd |= (count == 0) & _in_reach(is_odd, math.ceil(SLOWEST_PACE_S / step_s))
        is_odd[-1] |= edges_s[-1] - edges_s[-2] < step_s
        for first, end in _runs(is_odd, longest=DAY_S // step_s):
            # Samples on either side show the meter's pace: a minute of them will do, unless it is slow.
            is_fast = table[NEIGHBOURS + first - 1 : NEIGHBOURS + end + 1, 0].min() >= step_s / 15
            margin_s = 60 if is_fast else 3 * SLOWEST_PACE_S
            until_s = min(edges_s[end] + margin_s, edges_s[-1])
            points = read_points(self._influx, source, edges_s[first] - margin_s, until_s)
            exact = integrate(points[:, 0], points[:, 1] * factor, edges_s[first : end + 1], limits.spike_kw)
            totals.energy_kws[first:end], totals.covered_s[first:end] = exact.energy_kws, exact.covered_s
        return totals

    def _aggregates(self, source: Selection, edges_s: Floats, step_s: int) -> Floats:
        """A row of FUNCTIONS for each step, after one for each of the first step's earlier neighbours."""
        first_s = edges_s[0] - NEIGHBOURS * step_s
        rows = read_aggregates(self._influx, source, FUNCTIONS, first_s, edges_s[-1], step_s)
        table = np.zeros((NEIGHBOURS + len(edges_s) - 1, len(FUNCTIONS)))
        table[((rows[:, 0] - first_s) // step_s).astype(int)] = np.nan_to_num(rows[:, 1:])
        return table


def _pace(count: Floats) -> tuple[Floats, np.ndarray]:
    """The count of a full step nearby, and whether each step is one of three in a row that are full."""
    around = sliding_window_view(np.pad(count, (0, NEIGHBOURS)), 2 * NEIGHBOURS + 1)
    full_count = around.max(axis=1)
    is_full = around >= (1 - COUNT_TOLERANCE) * full_count[:, None]
    triples = sliding_window_view(is_full, NEIGHBOURS + 1, axis=1)
    return full_count, np.asarray(np.any(np.all(triples, axis=2), axis=1))


def _may_hold_spike(table: Floats, least: float) -> np.ndarray:
    """One sample in n can lie at most √n deviations from the mean, and a lone spike comes near that."""
    count, mean, lowest, highest, deviation = table.T
    farthest = np.maximum(highest - mean, mean - lowest)
    is_large = np.maximum(highest, -lowest) > 2 * np.abs(mean) + least
    return is_large & (farthest > np.minimum(5, 0.6 * np.sqrt(count)) * deviation)


def _in_reach(is_odd: np.ndarray, steps: int) -> np.ndarray:
    """The steps that a slow meter's sample may stand for: those just after an odd one, and the first."""
    return np.convolve(np.append(True, is_odd), np.ones(steps))[: len(is_odd)] > 0


def _runs(flags: np.ndarray, longest: int) -> Iterator[tuple[int, int]]:
    """The start and the exclusive end of each stretch of true flags."""
    for first, end in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2):
        for at in range(first, end, longest):
            yield at, min(at + longest, end)
