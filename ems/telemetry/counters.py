"""Power from a rising energy counter, which may be coarse, roll over or be reset."""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from ems.arrays import Floats
from ems.telemetry.spans import SLOWEST_PACE_S, Totals

# A mean is taken over the shortest span in this range that is right to within a share of the site's size.
SHORTEST_SPAN_S, LONGEST_SPAN_S = 10.0, 180.0
ERROR_SHARE = 0.01
# In its usual intervals between steps: when a counter that stands is slowing down, and when it has stopped.
SLOWING, STOPPED = 1.5, 4.0
FINEST_KWH = 1e-6
# No step of a counter is more than this long at the most plausible power.
LONGEST_STEP_S = 90.0


class Counter:
    """Goes by the moments at which the count moved, which are sharp however coarse its step is."""

    def __init__(self, size_kw: float, most_kw: float) -> None:
        self._tolerance_kw, self._most_kw = ERROR_SHARE * size_kw, most_kw
        self._moves: deque[tuple[float, float]] = deque(maxlen=200)
        """Times, each with a total that runs on through resets."""
        self._count_kwh = math.nan
        self._first_s = self._read_s = -math.inf
        self._gap_s = math.inf
        self._step_kwh = 0.0
        self._breaks_s: list[float] = []
        """When, since its last good step, it fell or jumped: a reset is one break, and a glitch two."""
        self._mean: tuple[float, float] | None = None

    def offer(self, time_s: float, count_kwh: float) -> None:
        if time_s <= self._read_s:
            return
        added_kwh, self._count_kwh = count_kwh - self._count_kwh, count_kwh
        self._gap_s, self._read_s = time_s - self._read_s, time_s
        if self._gap_s > SLOWEST_PACE_S:
            self._first_s, self._mean = time_s, None
            self._moves.clear()
            self._breaks_s.clear()
        elif added_kwh:
            self._move(time_s, added_kwh)

    def power(self, time_s: float) -> tuple[float, float] | None:
        """kW, and the span that it is the mean of, if the count has stood until then."""
        time_s = max(time_s, self._read_s)
        still_s = time_s - max([self._moves[-1][0] if self._moves else self._first_s, *self._breaks_s])
        if self._mean is None:
            return (0.0, SHORTEST_SPAN_S) if LONGEST_SPAN_S <= still_s < math.inf else None
        power_kw, span_s = self._mean
        interval_s = (
            max(self._moves[-1][0] - self._moves[-2][0], self._gap_s) if len(self._moves) > 1 else span_s
        )
        if still_s > STOPPED * interval_s + SHORTEST_SPAN_S:
            return 0.0, SHORTEST_SPAN_S
        if still_s > SLOWING * interval_s + SHORTEST_SPAN_S / 2:
            return power_kw * interval_s / still_s, min(still_s, LONGEST_SPAN_S)
        return power_kw, span_s

    def _move(self, time_s: float, added_kwh: float) -> None:
        moves = self._moves
        since_s = moves[-1][0] if moves else self._first_s
        is_jump = added_kwh * 3600 > self._most_kw * max(self._gap_s, LONGEST_STEP_S)
        if added_kwh < 0 or is_jump:
            if self._mean and moves:
                self._breaks_s = [*self._breaks_s, time_s][:2]
            else:
                self._first_s = time_s
                moves.clear()
            return
        self._step_kwh = _common_step(self._step_kwh, added_kwh)
        was_at_rest = time_s - since_s > LONGEST_SPAN_S and self.power(time_s) == (0, SHORTEST_SPAN_S)
        if was_at_rest and added_kwh > 2 * self._step_kwh:  # it started within the last gap between readings
            moves.append((time_s - self._gap_s, moves[-1][1] if moves else 0.0))
        elif self._breaks_s and self._mean:  # what was drawn meanwhile is lost, so the last power stands in
            added_kwh = self._mean[0] * (time_s - since_s) / 3600
        self._breaks_s.clear()
        moves.append((time_s, (moves[-1][1] if moves else 0.0) + added_kwh))
        self._mean = self._shortest_mean()

    def _shortest_mean(self) -> tuple[float, float] | None:
        end_s, end_kwh = self._moves[-1]
        mean = None
        for _, (start_s, start_kwh) in pairwise(reversed(self._moves)):
            span_s = end_s - start_s
            if mean and span_s > LONGEST_SPAN_S:
                break
            mean = (end_kwh - start_kwh) * 3600 / span_s, span_s
            error_kws = min(self._step_kwh * 3600, mean[0] * self._gap_s) / 2
            if span_s >= SHORTEST_SPAN_S and error_kws <= self._tolerance_kw * span_s:
                break
        return mean


def _common_step(first_kwh: float, second_kwh: float) -> float:
    while second_kwh > FINEST_KWH:
        first_kwh, second_kwh = second_kwh, abs(math.remainder(first_kwh, second_kwh))
    return first_kwh


def integrate_counter(
    times_s: Floats, counts_kwh: Floats, edges_s: Floats, most_kw: float, on_change: bool
) -> Totals:
    """Totals between the edges, from counts in order of time. A reset or a long silence is a gap."""
    if len(times_s) < 2:
        return Totals.empty(len(edges_s) - 1)
    added_kws, gap_s = np.diff(counts_kwh) * 3600, np.diff(times_s)
    # A coarse step was earned over the readings before it that showed nothing, up to a window's worth.
    group = np.cumsum(np.append(0, added_kws[:-1] != 0))
    ends_s = times_s[1:][np.searchsorted(group, group, side="right") - 1]
    earning_s = np.where(ends_s - times_s[1:] < SLOWEST_PACE_S, gap_s, 0)
    power_kw = (np.bincount(group, added_kws) / np.bincount(group, earning_s))[group]
    is_known = (power_kw >= 0) & (power_kw <= most_kw)
    if not on_change:
        is_known &= (gap_s <= 1.1 * SLOWEST_PACE_S) | (added_kws == 0)

    def between_edges(each: Floats) -> Floats:
        return np.diff(np.interp(edges_s, times_s, np.append(0, np.cumsum(each * is_known))))

    return Totals(between_edges(power_kw * earning_s), between_edges(gap_s))
