"""History for a site without InfluxDB: a row for each meter and minute, in the daemon's own SQLite file."""

import sqlite3
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path

import numpy as np

from drivers.errors import DriverError
from ems.arrays import Floats
from ems.site.metering import Metering
from ems.telemetry.history import StoredHistory
from ems.telemetry.samples import Sample
from ems.telemetry.spans import Totals, integrate

VERSION = 1
KEPT_DAYS = 400
MAX_WAITING_SAMPLES = 50_000
"""For each meter: half a day of seconds while the disk is full."""
CONTEXT_SAMPLES = 3
CLOCK_STEP_S = 60

SCHEMA = """
CREATE TABLE IF NOT EXISTS minutes (
    name TEXT NOT NULL,
    start_s INTEGER NOT NULL,
    energy_kws REAL NOT NULL,
    covered_s REAL NOT NULL,
    PRIMARY KEY (name, start_s)
) WITHOUT ROWID
"""
ADD = """
INSERT INTO minutes VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE
SET energy_kws = energy_kws + excluded.energy_kws, covered_s = covered_s + excluded.covered_s
"""
SUM = """
SELECT (start_s - :first_s) / :step_s AS step, sum(energy_kws), sum(covered_s) FROM minutes
WHERE name = :name AND start_s >= :first_s AND start_s < :end_s GROUP BY step
"""
# Counted back from the newest row but a day's worth, so that a clock that jumps ahead empties nothing.
PRUNE = """
DELETE FROM minutes WHERE name = :name AND start_s < min(:now_s, (
    SELECT start_s FROM minutes WHERE name = :name ORDER BY start_s DESC LIMIT 1 OFFSET 1440
)) - :kept_s
"""


class EmbeddedHistory(StoredHistory):
    """Safe to use from several threads."""

    def __init__(self, metering: Metering, path: Path) -> None:
        super().__init__(metering)
        self.path = path
        self._waiting: dict[str, deque[tuple[float, float]]] = {
            name: deque(maxlen=MAX_WAITING_SAMPLES) for name in self.limits
        }
        self._stored_until_s: dict[str, float] = {}
        self._memory_lock, self._file_lock = threading.Lock(), threading.Lock()

    def record(self, samples: Iterable[Sample]) -> None:
        with self._memory_lock:
            for sample in samples:
                if sample.value is None or sample.time is None or sample.name not in self.limits:
                    continue
                waiting, time_s = self._waiting[sample.name], sample.time.timestamp()
                if waiting and time_s < waiting[-1][0] - CLOCK_STEP_S:
                    waiting.clear()
                    self._stored_until_s.pop(sample.name, None)
                is_new = not waiting or time_s > waiting[-1][0]
                if is_new and abs(sample.value) <= self.limits[sample.name].most_kw:
                    waiting.append((time_s, sample.value))

    def flush(self, now: datetime) -> None:
        with self._database() as database:
            self._store(database)
            age = {"now_s": now.timestamp(), "kept_s": KEPT_DAYS * 86400}
            with database:
                database.executemany(PRUNE, [{"name": name, **age} for name in self.limits])

    def is_empty(self) -> bool:
        with self._database() as database:
            return not database.execute("SELECT 1 FROM minutes LIMIT 1").fetchone()

    def close(self) -> None:
        """The file is open only while it is in use."""

    def totals(self, edges_s: Floats, step_s: int) -> dict[str, Totals]:
        totals = {name: Totals.empty(len(edges_s) - 1) for name in self.limits}
        shift_s = round(edges_s[0] / 60) * 60 - edges_s[0]  # an offset window takes the nearest minutes
        span = {
            "first_s": round(edges_s[0] + shift_s),
            "end_s": float(edges_s[-1] + shift_s),
            "step_s": step_s,
        }
        with self._database() as database:
            self._store(database)
            for name, each in totals.items():
                for step, energy_kws, covered_s in database.execute(SUM, {"name": name, **span}):
                    each.energy_kws[step], each.covered_s[step] = energy_kws, covered_s
        return totals

    def _store(self, database: sqlite3.Connection) -> None:
        """Stores up to each meter's newest sample, whose own span the next one will tell."""
        with self._memory_lock:
            batches = {name: np.array(each) for name, each in self._waiting.items() if len(each) > 1}
            stored_until_s = dict(self._stored_until_s)
        with database:
            for name, batch in batches.items():
                database.executemany(ADD, self._minutes(name, batch, stored_until_s.get(name, -np.inf)))
        with self._memory_lock:
            for name, batch in batches.items():
                waiting = self._waiting[name]
                if waiting and waiting[-1][0] >= batch[-1, 0]:  # unless the clock went back meanwhile
                    self._stored_until_s[name] = np.floor(batch[-1, 0])
                    while waiting[0][0] < batch[-CONTEXT_SAMPLES:][0, 0]:
                        waiting.popleft()

    def _minutes(self, name: str, batch: Floats, from_s: float) -> list[tuple[str, int, float, float]]:
        until_s = np.floor(batch[-1, 0])
        from_s = max(from_s, np.floor(batch[0, 0]), until_s - KEPT_DAYS * 86400)
        starts_s = np.arange(from_s - from_s % 60, until_s, 60)
        edges_s = np.append(np.maximum(starts_s, from_s), until_s)
        totals = integrate(batch[:, 0], batch[:, 1], edges_s, self.limits[name].spike_kw)
        rows = zip(starts_s, totals.energy_kws, totals.covered_s, strict=True)
        return [
            (name, int(start_s), energy, covered_s) for start_s, energy, covered_s in rows if covered_s > 0
        ]

    @contextmanager
    def _database(self) -> Iterator[sqlite3.Connection]:
        """A damaged file is set aside, so the next use starts a new one."""
        with self._file_lock:
            try:
                self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
                with closing(sqlite3.connect(self.path)) as database:
                    self._prepare(database)
                    yield database
            except (sqlite3.OperationalError, OSError) as error:
                raise DriverError(f"{self.path}: {error}") from None
            except sqlite3.DatabaseError as error:
                raise DriverError(f"{self.path}: {error}; {self._set_aside()}") from None

    def _prepare(self, database: sqlite3.Connection) -> None:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise DriverError(f"{self.path}: version {version} needs a newer campus-ems")
        if version < VERSION:
            database.executescript(f"BEGIN; {SCHEMA}; PRAGMA user_version = {VERSION}; COMMIT")

    def _set_aside(self) -> str:
        names = (self.path.with_name(f"{self.path.name}.damaged-{number}") for number in count(1))
        try:
            return f"kept as {self.path.rename(next(name for name in names if not name.exists())).name}"
        except OSError as error:
            return f"it could not be set aside: {error.strerror}"
