"""Turns power at any step into what a utility's meter keeps: energy and demand by quarter hour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ems.arrays import Floats, Ints

NS_PER_HOUR = 3_600_000_000_000
WINDOW_NS = NS_PER_HOUR // 4
WINDOW_HOURS = 0.25


@dataclass(frozen=True)
class Windows:
    """One entry for each quarter hour on the clock, from the first reading to the last."""

    starts: pd.DatetimeIndex
    import_kwh: Floats
    export_kwh: Floats
    demand_kw: Floats
    """The highest of the demand windows that end in the quarter hour."""
    known_hours: Floats
    step_minutes: float
    """Of the readings that these were made from."""

    def __getitem__(self, rows: slice) -> "Windows":
        sums = self.import_kwh, self.export_kwh, self.demand_kw, self.known_hours
        import_kwh, export_kwh, demand_kw, known_hours = (each[rows] for each in sums)
        return Windows(self.starts[rows], import_kwh, export_kwh, demand_kw, known_hours, self.step_minutes)


def nanoseconds(times: pd.Index) -> Ints:
    return pd.DatetimeIndex(times).tz_convert(None).to_numpy().astype("datetime64[ns]").view(np.int64)


def usual_step_ns(starts_ns: Ints, default: int) -> int:
    if len(starts_ns) < 2:
        return default
    return int(np.quantile(np.diff(starts_ns), 0.5, method="lower"))


def to_windows(
    grid_kw: pd.Series, export_kw: pd.Series | None = None, *, rolling: bool = False, minutes: int = 15
) -> Windows:
    """Each reading is the mean power over the step that starts at its time. NaN and missing rows are gaps."""
    index = pd.DatetimeIndex(grid_kw.index)
    starts = nanoseconds(index)
    only_step_ns = index.freq.nanos if isinstance(index.freq, pd.offsets.Tick) else WINDOW_NS
    step_ns = usual_step_ns(starts, default=only_step_ns)
    first = starts[0] // WINDOW_NS * WINDOW_NS
    count = -((first - starts[-1] - step_ns) // WINDOW_NS)

    power_kw = grid_kw.to_numpy(dtype=float)
    known = np.isfinite(power_kw)
    power_kw = np.where(known, power_kw, 0)
    readings = _Readings(starts - first, step_ns)
    imported, exported, covered = np.maximum(power_kw, 0), np.maximum(-power_kw, 0), known.astype(float)
    if export_kw is not None:
        exported += np.where(known, np.nan_to_num(export_kw.reindex(index).to_numpy(dtype=float)), 0)

    import_kwh, export_kwh, known_hours = readings.fixed_sums(count, imported, exported, covered)
    times = pd.date_range(pd.Timestamp(first, tz="UTC"), periods=count, freq="15min").tz_convert(index.tz)
    length_ns, hours = minutes * NS_PER_HOUR // 60, minutes / 60
    # A window that straddles two periods counts in the one where it ends.
    if length_ns == WINDOW_NS:
        demand_kw = _demand_kw(import_kwh, known_hours, hours)
    else:
        # Windows follow the site's clock, which may be half an hour off the hour of UTC.
        late_ns = times[0].minute % minutes * NS_PER_HOUR // 60
        ends = np.arange(length_ns - late_ns, count * WINDOW_NS + length_ns, length_ns)
        window_kwh, window_hours = readings.sums_before(ends, length_ns, imported, covered)
        window_hours = np.round(window_hours * 3600, 2) / 3600  # a twelfth of an hour has no short decimal
        demand_kw, quarter = np.zeros(count), np.minimum((ends - 1) // WINDOW_NS, count - 1)
        np.maximum.at(demand_kw, quarter, _demand_kw(window_kwh, window_hours, hours))
    if rolling and step_ns < length_ns:
        ends = readings.starts_ns + readings.lengths_ns
        (rolling_kwh,) = readings.sums_before(ends, length_ns, imported)
        np.maximum.at(demand_kw, (ends - 1) // WINDOW_NS, rolling_kwh / hours)
    return Windows(times, import_kwh, export_kwh, demand_kw, known_hours, step_ns / NS_PER_HOUR * 60)


def _demand_kw(import_kwh: Floats, known_hours: Floats, hours: float) -> Floats:
    """The mean of what is known. Under half a window is not scaled up: one spike would set a peak."""
    return import_kwh / np.where(known_hours > hours / 2 - 1e-6, known_hours, hours)


class _Readings:
    def __init__(self, starts_ns: Ints, step_ns: int) -> None:
        self.starts_ns = starts_ns
        self.lengths_ns = np.minimum(np.diff(starts_ns, append=starts_ns[-1] + step_ns), step_ns)

    def fixed_sums(self, count: int, *series: Floats) -> list[Floats]:
        """Each series' integral, in hours, over each quarter hour on the clock."""
        window = self.starts_ns // WINDOW_NS
        if (self.starts_ns + self.lengths_ns > (window + 1) * WINDOW_NS).any():
            return self.sums_before(np.arange(1, count + 1) * WINDOW_NS, WINDOW_NS, *series)
        hours = self.lengths_ns / NS_PER_HOUR
        return [np.bincount(window, values * hours, count).astype(float) for values in series]

    def sums_before(self, ends_ns: Ints, length_ns: int, *series: Floats) -> list[Floats]:
        """The same over the span before each end, splitting any reading that straddles an edge."""
        hours = self.lengths_ns / NS_PER_HOUR
        edges = [self._locate(ends_ns - length_ns), self._locate(ends_ns)]
        sums = []
        for values in series:
            before = np.concatenate([[0], np.cumsum(values * hours)])
            opening, closing = (before[row] + values[row] * hours_in for row, hours_in in edges)
            # Differences of a running total carry its rounding error, which could tip a whole kW.
            sums.append(np.round(closing - opening, 7))
        return sums

    def _locate(self, times_ns: Ints) -> tuple[Ints, Floats]:
        row = np.maximum(np.searchsorted(self.starts_ns, times_ns, side="right") - 1, 0)
        return row, np.clip(times_ns - self.starts_ns[row], 0, self.lengths_ns[row]) / NS_PER_HOUR
