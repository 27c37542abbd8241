"""Lists the numeric series that InfluxDB has had in the last day, with their pace and range."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median
from typing import TYPE_CHECKING

from drivers.influxql import name

if TYPE_CHECKING:
    from drivers.influx import Influx

MAX_FIELDS = 500
RECENT_POINTS = 60
# The daemon's own records, and what Telegraf reports of the computer that it runs on.
OWN_PREFIX = "ems_"
OF_THE_HOST = frozenset({"cpu", "disk", "diskio", "kernel", "mem", "net", "processes", "swap", "system"})


@dataclass(frozen=True)
class Found:
    measurement: str
    fields: tuple[str, ...]
    """Several are phases, to be summed."""
    tags: Mapping[str, str]
    hours: list[tuple[float, float]]
    """The least and the most of each hour that has points."""
    recent: list[tuple[float, float]]
    """Seconds and value of the last points, oldest first."""
    export_field: str | None = None

    @property
    def label(self) -> str:
        tags = "".join(f",{key}={value}" for key, value in sorted(self.tags.items()))
        fields = "+".join(self.fields) + (f"-{self.export_field}" if self.export_field else "")
        return "".join(each if each.isprintable() else "?" for each in f"{self.measurement}{tags} {fields}")

    @property
    def least(self) -> float:
        return min(least for least, _ in self.hours)

    @property
    def most(self) -> float:
        return max(most for _, most in self.hours)

    @property
    def gaps_s(self) -> list[float]:
        return [later[0] - earlier[0] for earlier, later in pairwise(self.recent)]

    @property
    def pace_s(self) -> float | None:
        return median(self.gaps_s) if self.gaps_s else None


def find_series(influx: "Influx", now: datetime, say: Callable[[str], None]) -> list[Found]:
    fields: list[tuple[str, str]] = []
    for field in _numeric_fields(influx):
        if len(fields) == MAX_FIELDS:
            say(f"Only the first {MAX_FIELDS} fields are looked at.")
            break
        fields.append(field)
    found: list[Found] = []
    for done, (measurement, key) in enumerate(fields):
        if done % 50 == 49:
            say(f"Read {done + 1} of {len(fields)} fields")
        found += _read(influx, measurement, key, now)
    return sorted(found, key=lambda each: each.label)


def _numeric_fields(influx: "Influx") -> Iterator[tuple[str, str]]:
    def show(what: str) -> list[list[str]]:
        return [row for rows in influx.query([f"SHOW {what}"])[0] for row in rows.values]

    for measurement, *_ in show("MEASUREMENTS"):
        if measurement not in OF_THE_HOST and not measurement.startswith(OWN_PREFIX):
            keys = show(f"FIELD KEYS FROM {name(measurement)}")
            numeric = dict.fromkeys(key for key, kind in keys if kind in ("float", "integer", "unsigned"))
            yield from ((measurement, key) for key in numeric)


def _read(influx: "Influx", measurement: str, field: str, now: datetime) -> Iterator[Found]:
    start_ms, end_ms = (round(each.timestamp() * 1000) for each in (now - timedelta(days=1), now))
    source = f"FROM {name(measurement)} WHERE time >= {start_ms}ms AND time <= {end_ms}ms"
    hourly, recent = influx.query(
        [
            f"SELECT min({name(field)}), max({name(field)}) {source} GROUP BY time(1h), * fill(none)",
            f"SELECT {name(field)} {source} GROUP BY * ORDER BY time DESC LIMIT {RECENT_POINTS}",
        ]
    )
    points = {frozenset(rows.tags.items()): rows.values for rows in recent}
    for rows in hourly:
        hours = [(least, most) for _, least, most in rows.values if _are_numbers(least, most)]
        newest = points.get(frozenset(rows.tags.items()), [])
        last = sorted((time_ms / 1000, value) for time_ms, value in newest if _are_numbers(value))
        if hours and last:
            yield Found(
                measurement, (field,), {key: tag for key, tag in rows.tags.items() if tag}, hours, last
            )


def _are_numbers(*values: object) -> bool:
    return all(isinstance(value, int | float) for value in values)
