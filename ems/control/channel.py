"""One meter's stream of samples, and the checks that decide whether to believe it."""

import math
from collections import deque
from dataclasses import dataclass
from enum import StrEnum

from ems.control.pace import PROMPT_S, Pace
from ems.control.resolution import Resolution

# Clocks that differ by less than this are taken to agree.
CLOCK_SLACK_S = 2.0
# How long a first sample waits for two more to outvote it.
QUORUM_S = 3.0
# A logger that writes only changes is taken to look at least this often.
SLOWEST_LOOK_S = 60.0
FROZEN_AFTER_SAMPLES = 5


class Flaw(StrEnum):
    STALE = "stale"
    FROZEN = "frozen"
    IMPLAUSIBLE = "implausible"


@dataclass(frozen=True, slots=True)
class Checks:
    low: float
    high: float
    """Samples outside these two cannot be true."""
    jump: float
    """A lone sample is doubted when it strays from its neighbours by this, plus twice their size."""
    stale_after_s: float
    frozen_after_s: float = 0.0
    size_kw: float = 0.0
    """The site's, which its resolution is judged against."""
    rests_below: float = 0.0
    """A meter may stand still at a reading this small, as PV does at night."""
    slow_jump: float = 0.0
    """What the battery may add to `jump` between the samples of a slow feed."""


class Channel:
    """Keeps the last three samples: the fewest among which one odd sample is outvoted."""

    def __init__(self, checks: Checks) -> None:
        self._checks = checks
        self._recent: deque[float] = deque(maxlen=3)
        self._last_was_absurd = False
        self._stamp_s = self._heard_s = self._first_s = self._arrived_s = -math.inf
        self._on_change = False
        self.pace, self.resolution = Pace(), Resolution(checks.size_kw)
        self.changed_s = -math.inf
        """When the value last moved."""
        self.time_s = -math.inf
        """When the last sample that was believed is known to have been true."""
        self.span_s = 0.0
        """From a counter, that sample is the mean over this long."""
        self.latest = math.nan
        self.value = math.nan
        """For metering: the latest sample, unless it is an absurd spike."""
        self.steady = math.nan
        """For steering. From a prompt feed it is blind to any spike of one sample, and one sample late."""

    def offer(
        self,
        value: float | None,
        time_s: float,
        now_s: float,
        written_s: float | None = None,
        span_s: float = 0.0,
        pace_s: float | None = None,
    ) -> None:
        """Missing, repeated, out-of-order and future-dated samples leave the last good one to age.

        A value that is written only when it changes has stood from `written_s` until `time_s`.
        """
        checks, stamp_s = self._checks, time_s if written_s is None else written_s
        if value is None or math.isnan(value) or time_s > now_s + CLOCK_SLACK_S:
            return
        if stamp_s > self._stamp_s:
            self._last_was_absurd = not checks.low <= value <= checks.high
            if self._last_was_absurd:
                return
            self._on_change, self.span_s = written_s is not None, span_s
            self._take(value, stamp_s, time_s, now_s, pace_s)
        if written_s is not None and not self._last_was_absurd and value == self.latest:
            self._stand(time_s)

    @property
    def is_slow(self) -> bool:
        return self.pace.is_slow or self._on_change or self.span_s > 0

    def late_s(self, now_s: float) -> float:
        """How long ago the middle of what the sample stands for was, beyond a prompt feed's."""
        return max(now_s - self.time_s + self.span_s / 2 - PROMPT_S, 0.0)

    @property
    def between_s(self) -> float:
        """How long a change may go unseen."""
        return min(self.pace.usual_s, SLOWEST_LOOK_S) if self._on_change else self.pace.usual_s

    def flaw(self, now_s: float) -> Flaw | None:
        is_unproven = len(self._recent) < 3 and now_s - self._first_s < QUORUM_S
        if is_unproven or now_s - self._heard_s > self._stale_after_s:
            return Flaw.IMPLAUSIBLE if self._last_was_absurd else Flaw.STALE
        if self.changed_s == -math.inf:
            return Flaw.FROZEN
        if self.is_repeating and self.still_s >= self.resolution.patience_s(self._checks.frozen_after_s):
            return Flaw.FROZEN
        return None

    @property
    def still_s(self) -> float:
        return self.time_s - self.changed_s

    @property
    def is_repeating(self) -> bool:
        """Whether it has stood still for longer than a fine meter does."""
        limit_s = self._checks.frozen_after_s
        if not 0 < limit_s <= self.still_s or self._on_change or self.span_s:
            return False
        return self.still_s >= FROZEN_AFTER_SAMPLES * self.pace.usual_s

    def mark_frozen(self) -> None:
        """Until the value next moves."""
        self.changed_s = -math.inf

    @property
    def _stale_after_s(self) -> float:
        limit_s = self._checks.stale_after_s
        return limit_s if self._on_change else self.pace.stale_after_s(limit_s)

    def _take(self, value: float, stamp_s: float, heard_s: float, now_s: float, pace_s: float | None) -> None:
        checks = self._checks
        if heard_s - self._heard_s > self._stale_after_s:
            self._recent.clear()
            self._first_s = now_s
        self.pace.note(stamp_s, pace_s)
        # A counter that stands still reads as no power, so there it is no excuse.
        if value != self.latest or (abs(value) <= checks.rests_below and not self.span_s):
            self.changed_s = stamp_s
        if not self.span_s:
            self.resolution.note(value)
        self._recent.append(value)
        self.latest, self._stamp_s, self._heard_s, self._arrived_s = value, stamp_s, heard_s, heard_s
        self.time_s = stamp_s
        median = sorted(self._recent)[len(self._recent) // 2]
        jump = checks.jump + (checks.slow_jump if self.is_slow else 0)
        self.value = median if abs(value - median) > jump + 2 * abs(median) else value
        self.steady = self.value if self.is_slow else median

    def _stand(self, time_s: float) -> None:
        """No second sample will come to confirm a jump, so silence does."""
        self._heard_s = max(self._heard_s, time_s)
        look_s = self.between_s + CLOCK_SLACK_S
        self.time_s = max(self.time_s, time_s - look_s)
        if time_s - self._arrived_s > look_s:
            self._recent.append(self.latest)
            self.value = self.steady = self.latest
