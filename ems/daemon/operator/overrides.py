"""An operator's override or pause. It always expires, and it survives a restart."""

import threading
from contextlib import suppress
from datetime import UTC, datetime

from ems.daemon.operator.audit_trail import AuditTrail
from ems.daemon.runtime.clock import Clock
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import StoredOverride
from ems.daemon.view import MAX_OVERRIDE_S, Override
from ems.errors import EmsError, InputError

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
        self._ends_monotonic_s = 0.0

    def resume(self, stored: StoredOverride) -> None:
        """After a boot the clock may be behind. Then only a pause resumes, for its full length at most."""
        now_s = self._clock.time()
        if now_s < stored.until_s and (stored.set_s <= now_s or stored.power_kw is None):
            self._begin(stored.power_kw, stored.until_s, stored.until_s - max(now_s, stored.set_s))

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
        if power_kw is not None and not abs(power_kw) <= self._rating_kw:
            raise InputError(f"power_kw: beyond the battery's {self._rating_kw:g} kW")
        if not 1 <= duration_s <= MAX_OVERRIDE_S:
            raise InputError(f"duration_s: should be from 1 s to {MAX_OVERRIDE_S // 3600} hours")
        with self._lock:
            now_s = self._clock.time()
            stored = StoredOverride(power_kw=power_kw, set_s=now_s, until_s=now_s + duration_s)
            override = self._begin(power_kw, stored.until_s, duration_s)
            self._database.put_fact(FACT, stored.model_dump() if self._keeps else None)
        self._audit.override_set(override, source)
        self._save()
        return override

    def cancel(self, source: str) -> None:
        with self._lock:
            if self._current:
                self._end(f"cancelled through {source}")
        self._save()

    def _begin(self, power_kw: float | None, until_s: float, duration_s: float) -> Override:
        self._ends_monotonic_s = self._clock.monotonic() + duration_s
        self._current = Override(power_kw, datetime.fromtimestamp(until_s, UTC))
        return self._current

    def _end(self, why: str) -> None:
        self._current = None
        self._database.put_fact(FACT, None)
        self._audit.override_ended(why)

    def _save(self) -> None:
        with suppress(EmsError):  # a full disk has its own alarm, and must not keep an operator from pausing
            self._database.flush()
