"""Turns samples of any pace into energy and covered time, so that a gap is never taken for zero."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ems.arrays import Floats

SLOWEST_PACE_S = 900
BRIDGED_GAP_S = 5
LONGEST_STAND_S = 86400
"""After this, a power that is written on change has more likely lost its logger. Zero may stand for ever."""
SPIKE_RATIO = 3
SPIKE_SHARE = 0.1
"""Of the site's size: a smaller jump is never a spike."""
SPIKE_PACE_S = 60
"""A slower sample is an average already, and may rightly stand out from its neighbours."""


@dataclass(frozen=True)
class Totals:
    """One series, with an element for each step."""

    energy_kws: Floats
    covered_s: Floats

    @classmethod
    def empty(cls, steps: int) -> "Totals":
        return cls(np.zeros(steps), np.zeros(steps))

    def merged(self, steps: int) -> "Totals":
        """With every so many steps summed into one."""
        starts = np.arange(0, len(self.covered_s), steps)
        return Totals(np.add.reduceat(self.energy_kws, starts), np.add.reduceat(self.covered_s, starts))


def integrate(times_s: Floats, values_kw: Floats, edges_s: Floats, spike_kw: float) -> Totals:
    """Totals between the edges. Samples may come in any order, and repeated."""
    if not len(times_s):
        return Totals.empty(len(edges_s) - 1)
    seconds, which = np.unique(np.floor(times_s), return_inverse=True)
    power_kw = np.bincount(which, values_kw) / np.bincount(which)
    span_s = _spans_s(seconds)
    span_s[_is_spike(power_kw, spike_kw) & (span_s <= SPIKE_PACE_S)] = 0

    last = np.maximum(np.searchsorted(seconds, edges_s, side="right") - 1, 0)
    begun_s = np.clip(edges_s - seconds[last], 0, span_s[last])
    energy_kws = power_kw * span_s
    return Totals(
        np.diff((np.cumsum(energy_kws) - energy_kws)[last] + power_kw[last] * begun_s),
        np.diff((np.cumsum(span_s) - span_s)[last] + begun_s),
    )


def integrate_changes(
    starts_s: Floats, means_kw: Floats, lasts_kw: Floats, slice_s: int, edges_s: Floats
) -> Totals:
    """Totals from the slices in which a value changed. Each one's last value stands until the next."""
    if not len(starts_s):
        return Totals.empty(len(edges_s) - 1)
    next_s = np.append(starts_s[1:], max(edges_s[-1], starts_s[-1] + slice_s))
    slice_ends_s = np.minimum(starts_s + slice_s, next_s)
    stands_until_s = np.where(lasts_kw == 0, next_s, np.minimum(next_s, slice_ends_s + LONGEST_STAND_S))
    knots_s = np.column_stack([starts_s, slice_ends_s, stands_until_s]).ravel()
    nothing = np.zeros(len(starts_s))

    def between_edges(in_slice: Floats, after: Floats) -> Floats:
        rates = np.column_stack([in_slice, after, nothing]).ravel()[:-1]
        return np.diff(np.interp(edges_s, knots_s, np.append(0, np.cumsum(rates * np.diff(knots_s)))))

    return Totals(between_edges(means_kw, lasts_kw), between_edges(nothing + 1, nothing + 1))


def _spans_s(seconds: Floats) -> Floats:
    """A sample stands until the next; before a gap, only for as long as the samples around it do."""
    gap_s = np.append(np.diff(seconds), np.nan)
    around = pd.Series(gap_s).rolling(5, center=True, min_periods=2)
    pace_s = around.quantile(0.5, interpolation="lower").to_numpy()
    pace_s = np.where(pace_s <= 1.1 * SLOWEST_PACE_S, pace_s, 1.0)
    return np.where(gap_s <= np.maximum(1.5 * pace_s, BRIDGED_GAP_S), gap_s, pace_s)


def _is_spike(power_kw: Floats, spike_kw: float) -> np.ndarray:
    """A lone sample several times the size of both its neighbours."""
    if len(power_kw) < 3:
        return np.zeros(len(power_kw), dtype=bool)
    size_kw = np.pad(np.abs(power_kw), 1, mode="reflect")
    return size_kw[1:-1] > SPIKE_RATIO * np.maximum(size_kw[:-2], size_kw[2:]) + spike_kw
