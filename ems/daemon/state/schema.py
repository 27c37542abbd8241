"""The tables of the state file, how much each keeps, and the way up from an older version."""

import json
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from ems.daemon.state.rows import AuditEntry, Episode, EventRow, MonthRow, WindowRow
from ems.steps import STEPS_PER_DAY

VERSION = 2
FILE_NAME = "state.sqlite"
MAX_AUDIT_ENTRIES = 50_000

Row = WindowRow | Episode | EventRow | MonthRow


class Table(NamedTuple):
    name: str
    key_columns: int
    """So many of its first columns tell one row from another, and put them in order."""
    kept: int
    """By count and not by age, so that a wrong clock erases nothing."""


TABLES: dict[type[Row], Table] = {
    WindowRow: Table("windows", 1, 10 * 366 * STEPS_PER_DAY),
    Episode: Table("episodes", 3, 500_000),
    EventRow: Table("events", 1, 100_000),
    MonthRow: Table("months", 1, 240),
}

# Each list takes a file from the version before to its own.
STEPS = {
    1: [
        """CREATE TABLE IF NOT EXISTS windows (
            start_s INTEGER PRIMARY KEY, origin TEXT NOT NULL,
            demand_kw REAL, grid_kw REAL, net_kw REAL, soc REAL, level_kw REAL)""",
        "CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, json TEXT NOT NULL)",
        """CREATE TABLE IF NOT EXISTS audit (
            id INTEGER PRIMARY KEY, time_s REAL NOT NULL, event TEXT NOT NULL,
            power_kw REAL, reason TEXT NOT NULL)""",
    ],
    2: [
        "ALTER TABLE windows ADD forecast_kw REAL",
        "ALTER TABLE windows ADD hindrance TEXT",
        "ALTER TABLE windows ADD available REAL",
        """CREATE TABLE episodes (
            start_s REAL NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL,
            end_s REAL, power_kw REAL, detail TEXT NOT NULL, PRIMARY KEY (start_s, kind, name))""",
        "CREATE INDEX episodes_by_end ON episodes (end_s)",
        """CREATE TABLE events (
            id INTEGER PRIMARY KEY, start_s REAL NOT NULL, end_s REAL NOT NULL, json TEXT NOT NULL)""",
        "CREATE TABLE months (label TEXT PRIMARY KEY, json TEXT NOT NULL)",
    ],
}


def version_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def upgrade(connection: sqlite3.Connection, path: Path) -> None:
    """In one transaction. The file as it was is kept beside it, for going back to the older release."""
    if (version := version_of(connection)) == VERSION:
        return
    if version:
        with closing(sqlite3.connect(f"{path}.v{version}")) as copy:
            connection.backup(copy)
    with connection:
        connection.execute("BEGIN")
        for step in range(version + 1, VERSION + 1):
            for statement in STEPS[step]:
                connection.execute(statement)
        if version == 1:
            insert(connection, Episode, episodes_in_audit(connection))
        connection.execute(f"PRAGMA user_version = {VERSION}")


def insert(
    connection: sqlite3.Connection, kind: type[Row], rows: Iterable[Row], how: str = "REPLACE"
) -> None:
    marks = ", ".join("?" * len(kind._fields))
    connection.executemany(f"INSERT OR {how} INTO {TABLES[kind].name} VALUES ({marks})", rows)


def trim(connection: sqlite3.Connection, kind: type[Row]) -> None:
    (name, _, kept), key = TABLES[kind], kind._fields[0]
    connection.execute(
        f"DELETE FROM {name} WHERE {key} <= (SELECT {key} FROM {name} ORDER BY {key} DESC LIMIT 1 OFFSET ?)",
        (kept,),
    )


def episodes_in_audit(connection: sqlite3.Connection) -> list[Episode]:
    """Version 1 had alarms and overrides only as lines of the audit trail, and in English."""
    episodes: list[Episode] = []
    alarms: dict[str, int] = {}
    command, last_s = None, 0.0

    def end(at: int | None, time_s: float) -> None:
        if at is not None:
            episodes[at] = episodes[at]._replace(end_s=min(episodes[at].end_s or time_s, time_s))

    for row in connection.execute("SELECT time_s, event, power_kw, reason FROM audit ORDER BY id"):
        time_s, event, power_kw, reason = AuditEntry(*row)
        if event == "alarm":
            name, _, message = reason.partition(": ")
            alarms[name] = len(episodes)
            episodes.append(Episode(time_s, event, name, detail=json.dumps({"en": message})))
        elif event == "alarm ended":
            end(alarms.pop(reason, None), time_s)
        elif event == "started":
            while alarms:
                end(alarms.popitem()[1], last_s)
        elif event in ("override", "pause", "override ended"):
            end(command, time_s)
            source, _, until = reason.removeprefix("through ").partition(", until ")
            with suppress(ValueError):  # an end has no "until"
                episodes.append(
                    Episode(time_s, event, source, datetime.fromisoformat(until).timestamp(), power_kw)
                )
                command = len(episodes) - 1
        last_s = time_s
    for at in alarms.values():
        end(at, last_s)
    return episodes
