"""Keeps a runaway stop across restarts, since systemd makes those by itself, until a person clears it."""

import threading

from ems.control.runaway import Reversal, RunawayGuard
from ems.daemon.operator.audit_trail import AuditTrail
from ems.daemon.runtime.background import Lanes
from ems.daemon.state.database import StateDatabase

FACT = "runaway"


class RunawayStop:
    def __init__(
        self,
        guard: RunawayGuard,
        stored: Reversal | None,
        store: StateDatabase,
        lanes: Lanes,
        audit: AuditTrail,
    ) -> None:
        self._guard, self._store, self._lanes, self._audit = guard, store, lanes, audit
        self._lock = threading.Lock()
        self._kept = guard.stopped_by = stored
        self._damaged_copy = store.damaged_copy

    def keep(self) -> None:
        """Each tick. A new stop is saved at once, and again if the file that held it is set aside."""
        with self._lock:
            reversal, damaged_copy = self._guard.stopped_by, self._store.damaged_copy
            if (reversal, damaged_copy) == (self._kept, self._damaged_copy):
                return
            self._kept, self._damaged_copy = reversal, damaged_copy
            self._store.put_fact(FACT, reversal)
        self._lanes.run("disk", self._store.try_to_flush)

    def clear(self, source: str) -> bool:
        """From another thread than the tick's. False if there was no stop."""
        with self._lock:
            if not self._guard.stopped_by:
                return False
            self._kept = self._guard.stopped_by = None
            self._store.put_fact(FACT, None)
        self._audit.note("stop cleared", f"through {source}")
        self._store.try_to_flush()
        return True
