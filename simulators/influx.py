"""The meters as writers of points to InfluxDB."""

import base64
import http.client
import json
import math
import ssl
import urllib.error
import urllib.parse
import urllib.request
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from simulators.campus import Campus
from simulators.logger import Layout, Logger

# Its newest point shows how far the made-up data in a database reaches, and what load it came from.
MARKER = "ems_simulator"
# Weeks of per-second points would take minutes to store.
HISTORY_STEP_S = 60
BATCH_LINES = 20_000
MOST_BUFFERED_LINES = 100_000


class InfluxError(Exception):
    """InfluxDB did not answer, or refused."""


@dataclass(frozen=True)
class Series:
    """Where one meter's readings go."""

    meter: str
    measurement: str
    layout: Layout
    tags: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _key(self) -> str:
        tags = "".join(f",{_escaped(key)}={_escaped(value)}" for key, value in sorted(self.tags.items()))
        return _escaped(self.measurement, ", ") + tags

    def line(self, time: float, fields: Mapping[str, float]) -> str:
        digits = 13 if self.layout.is_counter else 7
        values = ",".join(f"{_escaped(name)}={value:.{digits}g}" for name, value in fields.items())
        return f"{self._key} {values} {int(time)}"


@dataclass(frozen=True)
class Database:
    url: str
    name: str
    retention_policy: str | None = None
    login: tuple[str, str] | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    timeout_s: float = 30

    def create(self) -> None:
        policy = f" WITH NAME {_quoted(self.retention_policy)}" if self.retention_policy else ""
        self.query(f"CREATE DATABASE {_quoted(self.name)}{policy}")

    def exists(self) -> bool:
        return [self.name] in self.query("SHOW DATABASES")

    def measurements(self) -> list[str]:
        return [name for (name,) in self.query("SHOW MEASUREMENTS")]

    def newest(self, measurement: str, field_name: str) -> tuple[float, Any]:
        """The newest point's time and value; -inf and None if there is none."""
        policy = f"{_quoted(self.retention_policy)}." if self.retention_policy else ""
        rows = self.query(f"SELECT last({_quoted(field_name)}) FROM {policy}{_quoted(measurement)}")
        return (rows[0][0], rows[0][1]) if rows else (-math.inf, None)

    def query(self, statement: str) -> list[list[Any]]:
        """The rows of the first series, with times in seconds."""
        reply = self._post("query", urllib.parse.urlencode({"q": statement, "epoch": "s"}))
        try:
            (result,) = json.loads(reply)["results"]
        except (ValueError, KeyError, TypeError):
            raise InfluxError(f"{self.url} does not answer like InfluxDB") from None
        if "error" in result:
            raise InfluxError(f"InfluxDB at {self.url} refused: {result['error']}")
        return list(result.get("series", [{}])[0].get("values", []))

    def write(self, lines: list[str]) -> None:
        for first in range(0, len(lines), BATCH_LINES):
            self._post("write", "\n".join(lines[first : first + BATCH_LINES]))

    def _post(self, route: str, body: str) -> bytes:
        policy = {"rp": self.retention_policy} if self.retention_policy else {}
        parameters = urllib.parse.urlencode({"db": self.name, "precision": "s", **policy})
        request = urllib.request.Request(f"{self.url.rstrip('/')}/{route}?{parameters}", body.encode())
        if route == "write":
            request.add_header("Content-Type", "text/plain; charset=utf-8")
        if self.token:
            request.add_header("Authorization", f"Token {self.token}")
        elif self.login:
            encoded = base64.b64encode(":".join(self.login).encode()).decode()
            request.add_header("Authorization", f"Basic {encoded}")
        no_proxy = urllib.request.ProxyHandler({})
        opener = urllib.request.build_opener(no_proxy, urllib.request.HTTPSHandler(context=self.tls))
        try:
            with opener.open(request, timeout=self.timeout_s) as reply:
                return bytes(reply.read())
        except urllib.error.HTTPError as error:
            cause = error.headers.get("X-Influxdb-Error", error.reason)
            raise InfluxError(f"InfluxDB at {self.url} refused: {cause}") from None
        except (OSError, http.client.HTTPException) as error:
            reason = getattr(error, "reason", error)
            raise InfluxError(f"InfluxDB at {self.url} does not answer: {reason}") from None


class InfluxFeed:
    """Gathers every second's readings, and keeps them until a `flush` gets through."""

    def __init__(
        self, campus: Campus, database: Database, series: Iterable[Series], source: str = ""
    ) -> None:
        """`source` names the load, so that a later run can tell whether it carries on the same one."""
        self.database = database
        self.source = source
        self.series = list(series)
        self._campus = campus
        self._outputs = [(each, Logger(campus.meters[each.meter], each.layout)) for each in self.series]
        self._lines: deque[tuple[int, str]] = deque(maxlen=MOST_BUFFERED_LINES)
        campus.every_second.append(self._gather)
        self._gather()

    def flush(self) -> None:
        """May run on another thread than the campus."""
        batch = [self._lines.popleft() for _ in range(len(self._lines))]
        if not batch:
            return
        try:
            self.database.write([_marker(self.source, max(batch)[0]), *(line for _, line in batch)])
        except InfluxError:
            self._lines.extendleft(reversed(batch))
            raise

    def write_history(self, start: float, end: float) -> None:
        """A point a minute, as if the battery had been idle."""
        times = np.arange(math.ceil(start / HISTORY_STEP_S) * HISTORY_STEP_S, int(end), HISTORY_STEP_S)
        if not len(times):
            return
        # A point stands for the minute that it begins, so that every window keeps its average.
        truth = self._campus.past(times.astype(float) + HISTORY_STEP_S / 2)
        # The source is named last, so that a history cut short is written afresh.
        lines = [_marker("unfinished", times[-1])]
        for series, logger in self._outputs:
            fields = logger.past(truth[logger.meter.quantity] * logger.meter.share, HISTORY_STEP_S)
            rows = zip(times.tolist(), *(each.tolist() for each in fields.values()), strict=True)
            lines += [series.line(time, dict(zip(fields, values, strict=True))) for time, *values in rows]
        self.database.write(lines)
        self.database.write([_marker(self.source, times[-1])])

    def _gather(self) -> None:
        for series, logger in self._outputs:
            self._lines.extend(
                (int(time), series.line(time, fields)) for time, fields in logger.poll(self._campus.now)
            )


def _marker(source: str, time: int) -> str:
    return f"{MARKER} version=1i,source={_quoted(source)} {time}"


@cache
def _escaped(text: str, special: str = ",= ") -> str:
    return "".join("\\" + letter if letter in special else letter for letter in text)


def _quoted(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'
