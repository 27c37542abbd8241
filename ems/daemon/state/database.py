"""The daemon's memory across restarts: one SQLite file, written in whole transactions beside the tick."""

import json
import sqlite3
import threading
from collections import deque
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ems.daemon.state.rows import AuditEntry, Stored, WindowRow
from ems.errors import EmsError
from ems.steps import STEPS_PER_DAY

VERSION = 1
FILE_NAME = "state.sqlite"
MAX_WINDOWS = 64 * STEPS_PER_DAY
MAX_AUDIT_ENTRIES = 50_000
MAX_UNSAVED_ENTRIES = 2000
DAMAGE = (sqlite3.DatabaseError, ValueError, TypeError)

SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS windows (
    start_s INTEGER PRIMARY KEY, origin TEXT NOT NULL,
    demand_kw REAL, grid_kw REAL, net_kw REAL, soc REAL, level_kw REAL
);
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS audit (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, event TEXT NOT NULL, power_kw REAL, reason TEXT NOT NULL
);
PRAGMA user_version = {VERSION};
COMMIT;
"""


@dataclass
class _Batch:
    windows: dict[int, WindowRow] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    audit: deque[AuditEntry] = field(default_factory=lambda: deque(maxlen=MAX_UNSAVED_ENTRIES))


class StateDatabase:
    """The `put` methods touch only memory. What a `flush` cannot write is kept for the next one."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._connection: sqlite3.Connection | None = None
        self._unsaved = _Batch()
        self._unsaved_lock, self._file_lock = threading.Lock(), threading.Lock()
        self.damaged_copy: Path | None = None

    def load(self) -> Stored:
        """Empty if the file is damaged or out of reach."""
        with self._file_lock:
            try:
                return _read(self._connect())
            except sqlite3.OperationalError:
                self._disconnect()
                # On a full disk SQLite cannot make its side files, but it can still read without them.
                with suppress(*DAMAGE), closing(_open(self._path, "immutable=1")) as connection:
                    return _read(connection)
            except DAMAGE:
                self._set_aside()
            return Stored()

    def put_window(self, row: WindowRow) -> None:
        with self._unsaved_lock:
            self._unsaved.windows[row.start_s] = row
            if len(self._unsaved.windows) > MAX_WINDOWS:
                del self._unsaved.windows[next(iter(self._unsaved.windows))]

    def put_fact(self, name: str, value: Any) -> None:
        with self._unsaved_lock:
            self._unsaved.facts[name] = value

    def put_audit(self, entry: AuditEntry) -> None:
        with self._unsaved_lock:
            self._unsaved.audit.append(entry)

    def flush(self) -> None:
        with self._file_lock:
            with self._unsaved_lock:
                batch, self._unsaved = self._unsaved, _Batch()
            try:
                self._write(batch)
            except sqlite3.DatabaseError as error:
                self._keep(batch)
                self._disconnect()
                if not isinstance(error, sqlite3.OperationalError):
                    self._set_aside()
                raise EmsError(f"{self._path}: {error}") from None

    def close(self) -> None:
        with self._file_lock:
            self._disconnect()

    def _write(self, batch: _Batch) -> None:
        facts = [(name, json.dumps(value)) for name, value in batch.facts.items()]
        with self._connect() as connection:
            connection.executemany("REPLACE INTO facts VALUES (?, ?)", facts)
            if batch.audit:
                connection.executemany("INSERT INTO audit VALUES (NULL, ?, ?, ?, ?)", batch.audit)
                connection.execute(
                    "DELETE FROM audit WHERE id <= (SELECT max(id) FROM audit) - ?", (MAX_AUDIT_ENTRIES,)
                )
            if batch.windows:
                connection.executemany(
                    "REPLACE INTO windows VALUES (?, ?, ?, ?, ?, ?, ?)", batch.windows.values()
                )
                # By count and not by age, so that a wrong clock erases nothing.
                connection.execute(
                    "DELETE FROM windows WHERE start_s <= "
                    "(SELECT start_s FROM windows ORDER BY start_s DESC LIMIT 1 OFFSET ?)",
                    (MAX_WINDOWS,),
                )

    def _keep(self, batch: _Batch) -> None:
        with self._unsaved_lock:
            newer, self._unsaved = self._unsaved, batch
            batch.windows.update(newer.windows)
            batch.facts.update(newer.facts)
            batch.audit.extend(newer.audit)

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            self._connection = sqlite3.connect(self._path, timeout=2, check_same_thread=False)
            version = self._connection.execute("PRAGMA user_version").fetchone()[0]
            if version > VERSION:
                self._disconnect()
                raise EmsError(f"{self._path}: version {version} needs a newer campus-ems")
            # In WAL mode, NORMAL may lose the last seconds to a power cut but never damages the file.
            self._connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            if version < VERSION:
                self._connection.executescript(SCHEMA)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _set_aside(self) -> None:
        """Keeps the damaged file under a name that no earlier one has."""
        self._disconnect()
        number = 1
        while (copy := self._path.with_name(f"{FILE_NAME}.damaged-{number}")).exists():
            number += 1
        try:
            for suffix in ("-wal", "-shm", ""):
                if (part := Path(f"{self._path}{suffix}")).exists():
                    part.rename(f"{copy}{suffix}")
        except OSError:
            return  # every flush then fails, and says so
        self.damaged_copy = copy


def read_audit(folder: Path, count: int) -> list[AuditEntry]:
    """The newest entries, oldest first."""
    rows = _peek(folder, "SELECT * FROM audit ORDER BY id DESC LIMIT ?", count)
    return [AuditEntry(*row[1:]) for row in reversed(rows)]


def read_windows(folder: Path) -> dict[int, WindowRow]:
    return {row[0]: WindowRow(*row) for row in _peek(folder, "SELECT * FROM windows")}


def _peek(folder: Path, query: str, *parameters: object) -> list[Any]:
    """Safe beside a running daemon."""
    path = folder / FILE_NAME
    try:
        with closing(_open(path, "mode=ro")) as connection:
            return connection.execute(query, parameters).fetchall()
    except sqlite3.Error as error:
        raise EmsError(f"{path}: cannot read the daemon's state: {error}") from None


def _open(path: Path, how: str) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?{how}", uri=True)


def _read(connection: sqlite3.Connection) -> Stored:
    if connection.execute("PRAGMA quick_check").fetchone() != ("ok",):
        raise sqlite3.DatabaseError
    facts = {name: json.loads(text) for name, text in connection.execute("SELECT * FROM facts")}
    return Stored(windows={row[0]: row for row in connection.execute("SELECT * FROM windows")}, **facts)


Store = StateDatabase
