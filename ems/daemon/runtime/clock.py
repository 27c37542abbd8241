"""The daemon's two clocks. Tests and the demo hand it simulated ones."""

import time
from typing import Protocol

# The wall clock has been set, and not merely slewed, when it moves this much more than the monotonic one.
STEP_THRESHOLD_S = 2.0


class Clock(Protocol):
    def time(self) -> float:
        """Seconds since the epoch: for windows, prices and timestamps. It may step."""

    def monotonic(self) -> float:
        """For everything that is a duration."""


class SystemClock:
    def time(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()


class StepWatch:
    def __init__(self, clock: Clock) -> None:
        self._offset_s = clock.time() - clock.monotonic()

    def step_s(self, wall_s: float, monotonic_s: float) -> float:
        """How far the wall clock was set since the last call; zero if it wasn't."""
        step_s, self._offset_s = wall_s - monotonic_s - self._offset_s, wall_s - monotonic_s
        return step_s if abs(step_s) > STEP_THRESHOLD_S else 0.0
