"""Records that InfluxDB has not taken yet, in a file of their own so that a restart loses none."""

import json
import sqlite3
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from drivers.errors import DriverError

VERSION = 1
FILE_NAME = "records.sqlite"

# A record that replaces another gets a new id, and no id is used twice: all up to an id can be struck off.
SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS waiting (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    measurement TEXT NOT NULL, time_s REAL NOT NULL, fields TEXT NOT NULL, UNIQUE (measurement, time_s)
);
CREATE INDEX IF NOT EXISTS in_order ON waiting (measurement, id);
PRAGMA user_version = {VERSION};
COMMIT;
"""
STRIKE_OFF = "DELETE FROM waiting WHERE measurement = ? AND id <= ?"
UNSENT = "FROM waiting WHERE measurement = ? AND id > ?"

Fields = Mapping[str, float | str]
Batch = list[tuple[float, Fields]]


class Backlog:
    """Safe to use from several threads. The file is opened at its first use."""

    def __init__(self, folder: Path, most: Mapping[str, int]) -> None:
        """`most` bounds each measurement by itself, so that setpoints don't push out the windows."""
        self._path, self._most = folder / FILE_NAME, most
        self._connection: sqlite3.Connection | None = None
        self._lock = threading.Lock()
        # A full disk may refuse even to delete. What was sent is then still not sent again.
        self._read_id, self._sent_id = dict.fromkeys(most, 0), dict.fromkeys(most, 0)
        self._found_empty: set[str] = set()

    def add(self, batches: Mapping[str, Batch]) -> int:
        """Returns how many of the oldest had to make way."""
        dropped = 0
        with self._database() as database:
            self._found_empty.difference_update(batches)
            for measurement, batch in batches.items():
                rows = [(measurement, time_s, json.dumps(fields)) for time_s, fields in batch]
                database.executemany("REPLACE INTO waiting VALUES (NULL, ?, ?, ?)", rows)
                beyond = f"SELECT id {UNSENT} ORDER BY id DESC LIMIT 1 OFFSET ?"
                if last := database.execute(beyond, (measurement, 0, self._most[measurement])).fetchone():
                    dropped += database.execute(STRIKE_OFF, (measurement, *last)).rowcount
        return dropped

    def oldest(self, measurement: str, count: int) -> Batch:
        if measurement in self._found_empty:
            return []
        with self._database() as database:
            query = f"SELECT id, time_s, fields {UNSENT} ORDER BY id LIMIT ?"
            rows = database.execute(query, (measurement, self._sent_id[measurement], count)).fetchall()
            if rows:
                self._read_id[measurement] = rows[-1][0]
            else:
                self._found_empty.add(measurement)
            return [(time_s, json.loads(fields)) for _, time_s, fields in rows]

    def strike_off(self, measurement: str) -> None:
        """Those that `oldest` last gave."""
        with self._lock:
            self._sent_id[measurement] = self._read_id[measurement]
        with suppress(DriverError), self._database() as database:
            database.execute(STRIKE_OFF, (measurement, self._sent_id[measurement]))

    def count(self) -> int:
        with self._database() as database:
            counts = (database.execute(f"SELECT count(*) {UNSENT}", each) for each in self._sent_id.items())
            return sum(cursor.fetchone()[0] for cursor in counts)

    def close(self) -> None:
        with self._lock:
            self._disconnect()

    @contextmanager
    def _database(self) -> Iterator[sqlite3.Connection]:
        """One transaction. A damaged file is set aside, so the next use starts a new one."""
        with self._lock:
            try:
                with self._connect() as database:
                    yield database
            except (sqlite3.OperationalError, OSError) as error:
                self._disconnect()
                raise DriverError(f"{self._path}: {error}") from None
            except (sqlite3.DatabaseError, ValueError) as error:
                self._disconnect()
                with suppress(OSError):
                    self._path.replace(f"{self._path}.damaged")
                raise DriverError(f"{self._path}: {error}") from None

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            self._path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._connection = sqlite3.connect(self._path, timeout=2, check_same_thread=False)
            (version,) = self._connection.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise OSError(f"version {version} needs a newer campus-ems")
            self._connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            if version < VERSION:
                self._connection.executescript(SCHEMA)
                self._read_id, self._sent_id = dict.fromkeys(self._most, 0), dict.fromkeys(self._most, 0)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None
