"""Reads the state file without changing it: safe beside a running daemon, and before any has upgraded it."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ems.daemon.state.rows import AuditEntry, Episode, EventRow, Stored, WindowRow
from ems.daemon.state.schema import FILE_NAME, VERSION, episodes_in_audit, version_of
from ems.errors import EmsError
from ems.steps import STEPS_PER_DAY

RECENT_WINDOWS = 64 * STEPS_PER_DAY
RECENT_EVENTS = 1000


class StateReader:
    """Spans run from `start_s` up to `end_s`, and rows come oldest first."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._query = connection.execute
        self._connection, self._is_first_version = connection, version_of(connection) == 1

    def stored(self) -> Stored:
        if self._query("PRAGMA quick_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError
        parts = {name: json.loads(text) for name, text in self._query("SELECT * FROM facts")}
        if not self._is_first_version:
            newest = self._query("SELECT * FROM events ORDER BY end_s DESC LIMIT ?", (RECENT_EVENTS,))
            last = self._query("SELECT * FROM events ORDER BY id DESC LIMIT 1")  # ids go on from this one
            parts["events"] = sorted({*newest, *last})
            parts["open_alarms"] = self._query("SELECT * FROM episodes WHERE end_s IS NULL").fetchall()
        return Stored(windows=self.recent_windows(), **parts)

    def fact(self, name: str) -> Any:
        row = self._query("SELECT json FROM facts WHERE name = ?", (name,)).fetchone()
        return row and json.loads(row[0])

    def recent_windows(self) -> dict[int, WindowRow]:
        rows = self._query("SELECT * FROM windows ORDER BY start_s DESC LIMIT ?", (RECENT_WINDOWS,))
        return {row[0]: WindowRow(*row) for row in reversed(rows.fetchall())}

    def windows(self, start_s: float, end_s: float) -> list[WindowRow]:
        rows = self._query("SELECT * FROM windows WHERE start_s >= ? AND start_s < ?", (start_s, end_s))
        return [WindowRow(*row) for row in rows]

    def extent_s(self) -> tuple[int, int] | None:
        """The starts of the first window and of the last."""
        query = "SELECT (SELECT min(start_s) FROM windows), (SELECT max(start_s) FROM windows)"
        first_s, last_s = self._query(query).fetchone()
        return None if first_s is None else (first_s, last_s)

    def episodes(self, start_s: float, end_s: float) -> list[Episode]:
        if self._is_first_version:
            every = episodes_in_audit(self._connection)
            return [each for each in every if each.start_s < end_s and (each.end_s or end_s) > start_s]
        query = "SELECT * FROM episodes WHERE start_s < ? AND (end_s IS NULL OR end_s > ?) ORDER BY start_s"
        return [Episode(*row) for row in self._query(query, (end_s, start_s))]

    def events(self, start_s: float, end_s: float) -> list[EventRow]:
        query = "SELECT * FROM events WHERE start_s < ? AND end_s > ? ORDER BY start_s"
        return (
            [] if self._is_first_version else [EventRow(*row) for row in self._query(query, (end_s, start_s))]
        )

    def month_terms(self, label: str) -> str | None:
        query = "SELECT json FROM months WHERE label = ?"
        row = None if self._is_first_version else self._query(query, (label,)).fetchone()
        return row[0] if row else None

    def audit(self, count: int) -> list[AuditEntry]:
        """The newest entries."""
        rows = self._query("SELECT * FROM audit ORDER BY id DESC LIMIT ?", (count,)).fetchall()
        return [AuditEntry(*row[1:]) for row in reversed(rows)]


@contextmanager
def read_state(folder: Path) -> Iterator[StateReader]:
    path = folder / FILE_NAME
    try:
        with closing(open_file(path, "mode=ro")) as connection:
            refuse_if_newer(connection, path)
            yield StateReader(connection)
    except sqlite3.Error as error:
        raise EmsError(f"{path}: cannot read the daemon's state: {error}") from None


def open_file(path: Path, how: str) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?{how}", uri=True)


def refuse_if_newer(connection: sqlite3.Connection, path: Path) -> None:
    if (version := version_of(connection)) > VERSION:
        raise EmsError(f"{path}: version {version} needs a newer campus-ems")
