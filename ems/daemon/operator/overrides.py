"""An operator's override or pause. It always expires, and it survives a restart."""

import threading
from datetime import UTC, datetime

from ems.daemon.operator.audit_trail import AuditTrail
from ems.daemon.runtime.clock import Clock
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import Episode, StoredOverride
from ems.daemon.view import MAX_OVERRIDE_S, Override
from ems.errors import InputError
from ems.events import FixedPower
from ems.language import say

FACT = "override"


class Overrides:
    """`set` and `cancel` are called from other threads than the tick's, and may wait for the disk."""

    def __init__(
        self, rating_kw: float, clock: Clock, database: StateDatabase, audit: AuditTrail, keeps: bool
    ) -> None:
        """A dry run `keeps` nothing, or an override tried in it would reach the battery on going live."""
        self._rating_kw, self._clock, self._database, self._audit = rating_kw, clock, database, audit
        self._keeps = keeps
        self._lock = threading.Lock()
        self._current: Override | None = None
        self._episode: Episode | None = None
        self.as_event: FixedPower | None = None
        """The current one, for the planner."""
        self._ends_monotonic_s = 0.0

    def resume(self, stored: StoredOverride) -> None:
        """After a boot the clock may be behind. Then only a pause resumes, for its full length at most."""
        now_s = self._clock.time()
        if now_s < stored.until_s and (stored.set_s <= now_s or stored.power_kw is None):
            self._begin(stored, stored.until_s - max(now_s, stored.set_s))

    def current(self, now_s: float) -> Override | None:
        """It ends by whichever clock says so first."""
        with self._lock:
            current = self._current
            if current and (
                now_s >= current.until.timestamp() or self._clock.monotonic() >= self._ends_monotonic_s
            ):
                self._end("expired")
            return self._current

    def set(self, power_kw: float | None, duration_s: float, source: str) -> Override:
        check_override(power_kw, duration_s, self._rating_kw)
        with self._lock:
            now_s = self._clock.time()
            stored = StoredOverride(power_kw=power_kw, set_s=now_s, until_s=now_s + duration_s, source=source)
            self._close_episode()
            override = self._begin(stored, duration_s)
            self._database.put_fact(FACT, stored.model_dump() if self._keeps else None)
        self._audit.override_set(override, source)
        self._database.try_to_flush()
        return override

    def cancel(self, source: str) -> Override | None:
        """Returns the one that it ended."""
        with self._lock:
            if ended := self._current:
                self._end(f"cancelled through {source}")
        self._database.try_to_flush()
        return ended

    def _begin(self, stored: StoredOverride, duration_s: float) -> Override:
        self._ends_monotonic_s = self._clock.monotonic() + duration_s
        self._current = Override(stored.power_kw, datetime.fromtimestamp(stored.until_s, UTC))
        begun = datetime.fromtimestamp(stored.until_s - duration_s, UTC)
        self.as_event = FixedPower(begun, self._current.until, stored.power_kw or 0.0)
        kind = "pause" if stored.power_kw is None else "override"
        self._episode = Episode(stored.set_s, kind, stored.source, stored.until_s, stored.power_kw)
        self._database.put(self._episode)
        return self._current

    def _end(self, why: str) -> None:
        self._close_episode()
        self._current = self._episode = self.as_event = None
        self._database.put_fact(FACT, None)
        self._audit.override_ended(why)

    def _close_episode(self) -> None:
        if self._episode and self._current:
            end_s = min(self._clock.time(), self._current.until.timestamp())
            self._database.put(self._episode._replace(end_s=max(end_s, self._episode.start_s)))


def check_override(power_kw: float | None, duration_s: float, rating_kw: float) -> None:
    if power_kw is not None and not abs(power_kw) <= rating_kw:
        raise InputError(say("power_kw: beyond the battery's {rating_kw:g} kW", rating_kw=rating_kw))
    if not 1 <= duration_s <= MAX_OVERRIDE_S:
        raise InputError(say("duration_s: should be from 1 s to {hours} hours", hours=MAX_OVERRIDE_S // 3600))
