"""Turns a feed's numbers into one reading, however they are split, scaled and paced."""

from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from statistics import median_low

from ems.control.wiring import Wiring
from ems.site.feeds import Format
from ems.site.wind import Turbine
from ems.telemetry.counters import Counter
from ems.telemetry.samples import Sample, scaled

# A count that is written on change may have moved this long ago, and be on its way.
IN_TRANSIT_S = 15.0

Point = tuple[float, object]
"""A time in seconds, and whatever was stored."""


class Feed:
    def __init__(
        self, name: str, role: str, form: Format, wiring: Wiring, turbine: Turbine | None = None
    ) -> None:
        """A `turbine` turns a wind speed into power."""
        self.name, self.role, self.on_change, self._turbine = name, role, form.on_change, turbine
        self.factors = {term: sign * form.factor for term, sign in form.terms.items()}
        self._counters = {
            term: Counter(wiring.size_kw, wiring.max_plausible_kw) for term in self.factors if form.is_counter
        }
        self._newest: dict[str, tuple[float, float | None]] = {}
        self._pace_s: float | None = None

    def begin(self, term: str, points: Sequence[Point]) -> None:
        """Earlier points, oldest first: with them, a counter and a slow feed are of use at once."""
        for point in points:
            self.offer(term, point)
        if len(points) > 2:
            self._pace_s = median_low(later[0] - earlier[0] for earlier, later in pairwise(points[-9:]))

    def offer(self, term: str, point: Point) -> None:
        time_s, value = point[0], scaled(point[1], self.factors[term])
        self._newest[term] = time_s, value
        if value is not None and (counter := self._counters.get(term)):
            counter.offer(time_s, value if self.factors[term] > 0 else -value)

    def sample(self, now: datetime) -> Sample:
        """It is as old as its oldest term, unless silence means that a term stands."""
        if len(self._newest) < len(self.factors):
            return Sample(self.name, self.role, None, None)
        times_s = [time_s for time_s, _ in self._newest.values()]
        values = [value for _, value in self._newest.values() if value is not None]
        time_s = max(times_s) if self.on_change else min(times_s)
        value, span_s = sum(values) if len(values) == len(times_s) else None, 0.0
        if self._counters and value is not None:
            time_s = max(time_s, now.timestamp() - IN_TRANSIT_S) if self.on_change else time_s
            value, span_s = self._power(time_s)
        if self._turbine and value is not None:
            value = float(self._turbine.power_kw(value))
        time = datetime.fromtimestamp(time_s, UTC)
        if self.on_change:
            return Sample(self.name, self.role, value, now, time, span_s, self._pace_s)
        return Sample(self.name, self.role, value, time, None, span_s, self._pace_s)

    def _power(self, time_s: float) -> tuple[float | None, float]:
        """While import runs, an export counter that has not yet moved is taken to stand, and the reverse."""
        means = {term: mean for term, counter in self._counters.items() if (mean := counter.power(time_s))}
        is_running = any(power_kw for power_kw, _ in means.values())
        if len(means) < len(self._counters) and not is_running:
            return None, 0.0
        signed_kw = (
            power_kw if self.factors[term] > 0 else -power_kw for term, (power_kw, _) in means.items()
        )
        return sum(signed_kw), max(means.values())[1]
