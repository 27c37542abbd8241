"""A meter: the truth, as its faults bend it."""

import math
from collections import deque
from typing import Literal, NamedTuple

from simulators.faults import LONGEST_DELAY_S, ActiveFaults, Kind

Quantity = Literal["load", "pv", "wind", "wind_speed", "grid", "battery", "soc"]

_SILENT = frozenset({Kind.STALL, Kind.HANG, Kind.OFFLINE})


class Reading(NamedTuple):
    time: float
    value: float


class Meter:
    """Reads kW, m/s or a fraction. Consumption, generation, import and discharge are positive."""

    def __init__(self, name: str, quantity: Quantity, share: float = 1.0) -> None:
        """Several meters of one quantity each see a `share` of it."""
        self.name = name
        self.quantity = quantity
        self.share = share
        self.faults: ActiveFaults = {}
        self.reading = Reading(-math.inf, math.nan)
        self.forward_kwh = 0.0
        self.reverse_kwh = 0.0
        self._step_s = 1
        self._recent: deque[Reading] = deque(maxlen=LONGEST_DELAY_S + 1)

    def measure(self, time: float, total: float, seconds: int = 1) -> None:
        """Called once for each step of the campus."""
        truth = Reading(time, total * self.share)
        self._recent.append(truth)
        self._step_s = seconds
        if truth.value > 0:
            self.forward_kwh += truth.value * seconds / 3600
        else:
            self.reverse_kwh -= truth.value * seconds / 3600
        self.reading = self._bent() if self.faults else truth

    def _bent(self) -> Reading:
        faults = self.faults
        is_due = self._recent[-1].time % round(faults.get(Kind.SLOW, 1)) < self._step_s
        if not is_due or not _SILENT.isdisjoint(faults):
            return self.reading
        late_s = faults.get(Kind.DELAY, 0)
        time = self._ago(late_s).time + faults.get(Kind.CLOCK_SKEW, 0)
        if Kind.NAN in faults:
            return Reading(time, math.nan)
        if Kind.FREEZE in faults:
            return Reading(time, self.reading.value)
        value = self._ago(late_s + faults.get(Kind.LAG, 0)).value * faults.get(Kind.SPIKE, 1)
        unit = 0.01 if self.quantity == "soc" else 1
        value = (-value if Kind.REVERSED_SIGN in faults else value) + faults.get(Kind.OFFSET, 0) * unit
        if step := faults.get(Kind.COARSE, 0) * unit:
            value = round(value / step) * step
        if abs(value - self.reading.value) < faults.get(Kind.STICK, 0) * unit:
            value = self.reading.value
        return Reading(time, value)

    def _ago(self, seconds: float) -> Reading:
        return self._recent[-min(round(seconds / self._step_s) + 1, len(self._recent))]
