"""What is said to InfluxDB and heard from it. Users' names stay names, and time is bounded on both sides."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from drivers.errors import Refused


class PartlyRefused(Refused):
    """All but so many lines of a write were stored."""

    def __init__(self, message: str, lines: int) -> None:
        super().__init__(message)
        self.lines = lines


@dataclass(frozen=True, slots=True)
class Rows:
    """One series of a reply. A row starts with its time, in milliseconds since 1970."""

    tags: Mapping[str, str]
    values: list[list[Any]]


@dataclass(frozen=True, slots=True)
class Record:
    """A point to write. Fields that are None or not finite are left out."""

    measurement: str
    time: datetime
    fields: Mapping[str, float | str | None]
    tags: Mapping[str, str]


@dataclass(frozen=True)
class Selection:
    """One field of the series that carry some tags."""

    measurement: str
    field: str
    tags: Mapping[str, str]
    within: float | None = None
    """Values of a greater magnitude are left out."""

    def newest(self, start: datetime, end: datetime) -> str:
        """A row for each matching series. A statement with two selectors would lose the timestamp."""
        return f"SELECT last({name(self.field)}) {self._source(start, end, '<=')} GROUP BY *"

    def points(self, start: datetime, end: datetime) -> str:
        return f"SELECT {name(self.field)} {self._source(start, end, '<')}"

    def aggregates(self, functions: tuple[str, ...], start: datetime, end: datetime, step_s: int) -> str:
        """A row for each step that has points; steps are counted from `start`, to the second."""
        offset_s = int(start.timestamp()) % step_s
        steps = f"{step_s}s, {offset_s}s" if offset_s else f"{step_s}s"
        columns = ", ".join(f"{function}({name(self.field)})" for function in functions)
        return f"SELECT {columns} {self._source(start, end, '<')} GROUP BY time({steps}) fill(none)"

    def _source(self, start: datetime, end: datetime, before: str) -> str:
        conditions = [f"time >= {_instant(start)}", f"time {before} {_instant(end)}"]
        conditions += [f"{name(key)} = {text(value)}" for key, value in self.tags.items()]
        if self.within is not None:
            field = name(self.field)
            conditions += [f"{field} >= {-self.within:.6f}", f"{field} <= {self.within:.6f}"]
        return f"FROM {name(self.measurement)} WHERE {' AND '.join(conditions)}"


def name(identifier: str) -> str:
    return _quote(identifier, '"')


def text(value: str) -> str:
    return _quote(value, "'")


def _quote(content: str, mark: str) -> str:
    return mark + content.replace("\\", "\\\\").replace(mark, "\\" + mark).replace("\n", "\\n") + mark


def _instant(time: datetime) -> str:
    return f"'{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%f}Z'"
