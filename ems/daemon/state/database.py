"""The daemon's memory and its history: one SQLite file, written in whole transactions beside the tick."""

import json
import sqlite3
import threading
from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ems.daemon.state.reading import RECENT_WINDOWS, StateReader, open_file, read_state, refuse_if_newer
from ems.daemon.state.rows import AuditEntry, Stored, WindowRow
from ems.daemon.state.schema import FILE_NAME, MAX_AUDIT_ENTRIES, TABLES, Row, insert, trim, upgrade
from ems.errors import EmsError

MAX_UNSAVED_ENTRIES = 2000
DAMAGE = (sqlite3.DatabaseError, ValueError, TypeError)


@dataclass
class _Batch:
    rows: dict[type[Row], dict[object, Row]] = field(default_factory=lambda: defaultdict(dict))
    facts: dict[str, Any] = field(default_factory=dict)
    audit: deque[AuditEntry] = field(default_factory=lambda: deque(maxlen=MAX_UNSAVED_ENTRIES))

    def put(self, row: Row) -> None:
        rows = self.rows[type(row)]
        rows[row[: TABLES[type(row)].key_columns]] = row
        if len(rows) > RECENT_WINDOWS:
            del rows[next(iter(rows))]


class StateDatabase:
    """The `put` methods touch only memory. What a `flush` cannot write is kept for the next one."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / FILE_NAME
        self._connection: sqlite3.Connection | None = None
        self._unsaved = _Batch()
        self._unsaved_lock, self._file_lock = threading.Lock(), threading.Lock()
        self.damaged_copy: Path | None = None

    def load(self) -> Stored:
        """Empty if the file is out of reach. Of a damaged one, only the history that can still be read."""
        with self._file_lock:
            try:
                return StateReader(self._connect()).stored()
            except sqlite3.OperationalError:
                self._disconnect()
                # On a full disk SQLite can neither upgrade nor make its side files, but it can still read.
                for how in ("mode=ro", "immutable=1"):
                    with suppress(*DAMAGE), closing(open_file(self._path, how)) as connection:
                        return StateReader(connection).stored()
            except DAMAGE:
                self._set_aside()
                if self.damaged_copy:
                    with suppress(*DAMAGE):
                        return StateReader(self._connect()).stored()
            return Stored()

    def put(self, row: Row) -> None:
        """Replaces the row that has the same key."""
        with self._unsaved_lock:
            self._unsaved.put(row)

    def put_fact(self, name: str, value: Any) -> None:
        with self._unsaved_lock:
            self._unsaved.facts[name] = value

    def put_audit(self, entry: AuditEntry) -> None:
        with self._unsaved_lock:
            self._unsaved.audit.append(entry)

    def flush(self, if_absent: Iterable[WindowRow] = ()) -> None:
        """Windows given here are written where there are none yet, and are not kept if that fails."""
        with self._file_lock:
            with self._unsaved_lock:
                batch, self._unsaved = self._unsaved, _Batch()
            try:
                self._write(batch, if_absent)
            except sqlite3.DatabaseError as error:
                self._keep(batch)
                self._disconnect()
                if not isinstance(error, sqlite3.OperationalError):
                    self._set_aside()
                raise EmsError(f"{self._path}: {error}") from None

    def try_to_flush(self) -> None:
        """For a command. A full disk has its own alarm, and must not keep an operator from pausing."""
        with suppress(EmsError):
            self.flush()

    def close(self) -> None:
        with self._file_lock:
            self._disconnect()

    def _write(self, batch: _Batch, if_absent: Iterable[WindowRow]) -> None:
        facts = [(name, json.dumps(value)) for name, value in batch.facts.items()]
        with self._connect() as connection:
            connection.executemany("REPLACE INTO facts VALUES (?, ?)", facts)
            if batch.audit:
                connection.executemany("INSERT INTO audit VALUES (NULL, ?, ?, ?, ?)", batch.audit)
                connection.execute(
                    "DELETE FROM audit WHERE id <= (SELECT max(id) FROM audit) - ?", (MAX_AUDIT_ENTRIES,)
                )
            insert(connection, WindowRow, if_absent, "IGNORE")
            for kind, rows in batch.rows.items():
                insert(connection, kind, rows.values())
                trim(connection, kind)

    def _keep(self, batch: _Batch) -> None:
        with self._unsaved_lock:
            newer, self._unsaved = self._unsaved, batch
            for rows in newer.rows.values():
                for row in rows.values():
                    batch.put(row)
            batch.facts.update(newer.facts)
            batch.audit.extend(newer.audit)

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            self._connection = sqlite3.connect(self._path, timeout=2, check_same_thread=False)
            try:
                refuse_if_newer(self._connection, self._path)
            except EmsError:
                self._disconnect()
                raise
            # In WAL mode, NORMAL may lose the last seconds to a power cut but never damages the file.
            self._connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            upgrade(self._connection, self._path)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _set_aside(self) -> None:
        """Keeps the damaged file under a name that no earlier one has, and starts a new one from it."""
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
        try:
            with closing(open_file(copy, "mode=ro")) as damaged, self._connect() as connection:
                for kind in TABLES:
                    insert(connection, kind, _salvage(damaged, kind), "IGNORE")
        except DAMAGE:
            self._disconnect()


def _salvage(damaged: sqlite3.Connection, kind: type[Row]) -> Iterable[Row]:
    """Years of history must not go with one bad page, so a table is read from each end up to the damage."""
    checked = TypeAdapter(kind)
    for order in ("ASC", "DESC"):
        with suppress(*DAMAGE):
            for row in damaged.execute(f"SELECT * FROM {TABLES[kind].name} ORDER BY rowid {order}"):
                yield checked.validate_python(row)
            return


def read_audit(folder: Path, count: int) -> list[AuditEntry]:
    with read_state(folder) as state:
        return state.audit(count)


def read_windows(folder: Path) -> dict[int, WindowRow]:
    with read_state(folder) as state:
        return state.recent_windows()
