"""The last few minutes of a power, to set beside a meter that reports late."""

import math
from collections import deque


class Trail:
    def __init__(self, keep_s: float) -> None:
        self._keep_s = keep_s
        self._points: deque[tuple[float, float]] = deque()

    def add(self, time_s: float, power_kw: float) -> None:
        points = self._points
        if points and time_s <= points[-1][0]:
            return
        points.append((time_s, power_kw))
        while len(points) > 1 and points[1][0] < time_s - self._keep_s:
            points.popleft()

    def span(self, start_s: float, end_s: float = math.inf) -> tuple[float, float]:
        """The least and the most between two times. A value holds until the next; before any, it is 0."""
        powers_kw = []
        for time_s, power_kw in reversed(self._points):
            if time_s <= end_s:
                powers_kw.append(power_kw)
            if time_s <= start_s:
                break
        else:
            powers_kw.append(self._points[0][1] if self._points else 0.0)
        return min(powers_kw), max(powers_kw)

    def mean(self, start_s: float, end_s: float) -> float:
        energy_kws, until_s, power_kw = 0.0, end_s, 0.0
        for time_s, power_kw in reversed(self._points):
            if time_s < until_s:
                from_s = max(time_s, start_s)
                energy_kws, until_s = energy_kws + power_kw * (until_s - from_s), from_s
            if until_s <= start_s:
                break
        return (energy_kws + power_kw * (until_s - start_s)) / (end_s - start_s)

    def at(self, time_s: float) -> float:
        return self.span(time_s, time_s)[0]
