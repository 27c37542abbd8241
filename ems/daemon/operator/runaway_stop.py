"""Keeps a runaway stop across restarts, since systemd makes those by itself, until a person clears it."""

import threading
from contextlib import suppress

from ems.control.runaway import Reversal, RunawayGuard
from ems.daemon.operator.audit_trail import Journal
from ems.daemon.runtime.background import Lanes
from ems.daemon.state.database import Store
from ems.errors import EmsError

FACT = "runaway"


class RunawayStop:
    def __init__(
        self, guard: RunawayGuard, stored: Reversal | None, store: Store, lanes: Lanes, journal: Journal
    ) -> None:
        self._guard, self._store, self._lanes, self._journal = guard, store, lanes, journal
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
        self._lanes.run("disk", self._save)

    def clear(self, source: str) -> bool:
        """From another thread than the tick's. False if there was no stop."""
        with self._lock:
            if not self._guard.stopped_by:
                return False
            self._kept = self._guard.stopped_by = None
            self._store.put_fact(FACT, None)
        self._journal.note("stop cleared", f"through {source}")
        self._save()
        return True

    def _save(self) -> None:
        with suppress(EmsError):  # a failing disk has its own alarm, and the next flush tries again
            self._store.flush()
