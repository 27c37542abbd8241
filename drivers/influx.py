"""InfluxDB through the two routes that versions 1, 2 and 3 share: /query and /write."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from influxdb_client import InfluxDBClient, Point
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from drivers.errors import DriverError, Refused, network_cause
from drivers.influxql import PartlyRefused, Record, Rows

MAX_REPLY_BYTES = 16_000_000
TIMES_MS = range(2**63 // 10**6)  # from 1970 to the last that InfluxDB can hold
HINTS = {401: "check the credentials", 403: "check the user's or the token's permissions"}


class Influx:
    """For one thread at a time. Nothing is retried: the caller knows how long it can wait."""

    def __init__(
        self,
        url: str,
        database: str,
        *,
        retention_policy: str | None = None,
        username: str | None = None,
        secret: str | None = None,
        ca_file: Path | None = None,
        timeout_s: float = 2,
    ) -> None:
        """The secret is the password if there is a username, and otherwise a token."""
        self.label = f"InfluxDB at {url}"
        self._secret = secret
        self._database, self._policy = database, retention_policy
        self._target = [("db", database), *([("rp", retention_policy)] if retention_policy else [])]
        self._version: str | None = None
        self._takes_batches = True
        self._client = InfluxDBClient(
            url,
            token=f"{username}:{secret}" if username else secret or "",
            auth_basic=bool(username),
            ssl_ca_cert=str(ca_file) if ca_file else None,
            timeout=timeout_s * 1000,
        )

    def version(self) -> str:
        if self._version is None:
            body, headers = self._request("GET", "/ping", [])
            told = re.search(rb'"version": ?"([^"]+)"', body)  # where the first releases of 3.x have it
            unknown = told[1].decode(errors="replace") if told else "of unknown version"
            self._version = self._printable(headers.get("X-Influxdb-Version", unknown))
        return self._version

    @property
    def _is_version_3(self) -> bool:
        return self.version().lstrip("v").startswith("3.")

    @property
    def _query_target(self) -> list[tuple[str, str]]:
        """Version 3 makes a retention policy part of the database's name in writes, but not in queries."""
        if not self._policy or not self._is_version_3:
            return self._target
        policy = self._policy.lower()
        return [("db", self._database if policy in ("autogen", "default") else f"{self._database}/{policy}")]

    def query(self, statements: Sequence[str]) -> list[list[Rows]]:
        """The series that each statement found, in one request where the server allows."""
        if len(statements) > 1 and self._takes_batches:
            try:
                return self._query(statements)
            except DriverError as error:
                said = str(error).lower()
                if "only one influxql statement" in said:  # the first releases of 3.x
                    self._takes_batches = False
                elif not said.endswith("not executed"):  # 1.x gives the cause only for a lone statement
                    raise
        return [self._query([statement])[0] for statement in statements]

    def write(self, records: Iterable[Record]) -> None:
        if body := "\n".join(filter(None, map(_line, records))):
            self._request("POST", "/write", [*self._target, ("precision", "ms")], body.encode())

    def check_writable(self) -> None:
        """Tests the database and the permission with a write of no points."""
        if self._is_version_3:  # where any write creates its database
            (listed,) = self._query(["SHOW DATABASES"])
            name = self._query_target[0][1]
            if name not in {row[0] for rows in listed for row in rows.values}:
                raise DriverError(f"{self.label}: has no database {name!r}; create it, or correct the name")
        try:
            self._request("POST", "/write", self._target, b"\n")
        except Refused as error:  # some versions object to an empty write, but only after these tests
            if not str(error).endswith("(HTTP 400)"):
                raise

    def close(self) -> None:
        self._client.close()

    def _query(self, statements: Sequence[str]) -> list[list[Rows]]:
        body, _ = self._request(
            "GET", "/query", [*self._query_target, ("epoch", "ms"), ("q", ";".join(statements))]
        )
        found: list[list[Rows]] = [[] for _ in statements]
        try:
            reply = json.loads(body)
            self._check(reply)
            for index, result in enumerate(reply["results"]):
                self._check(result)
                for series in result.get("series") or []:
                    self._check(series)
                    which = result.get("statement_id", index)
                    found[which].append(_rows(series, is_timed=statements[which].startswith("SELECT")))
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise DriverError(f"{self.label}: the reply is not an InfluxQL result; check the url") from None
        return found

    def _check(self, part: dict[str, Any]) -> None:
        """A failed or shortened result still comes with the status 200."""
        if "error" in part:
            raise DriverError(f"{self.label}: {self._printable(part['error'])}")
        if part.get("partial"):
            raise DriverError(f"{self.label}: the reply was cut short; raise the server's max-row-limit")

    def _request(
        self, method: str, route: str, parameters: list[tuple[str, str]], body: bytes | None = None
    ) -> tuple[bytes, Mapping[str, str]]:
        try:
            response = self._client.api_client.call_api(
                route,
                method,
                query_params=parameters,
                header_params={"Accept": "application/json", "Content-Type": "text/plain; charset=utf-8"},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            content = response.read(MAX_REPLY_BYTES + 1)
        except ApiException as error:
            raise self._refusal(error) from None
        except (HTTPError, OSError) as error:
            raise DriverError(f"{self.label}: {network_cause(error)}") from None
        except UnicodeError:
            raise DriverError(f"{self.label}: the token has characters that HTTP cannot carry") from None
        if len(content) > MAX_REPLY_BYTES:
            response.close()
            raise DriverError(f"{self.label}: the reply is larger than {MAX_REPLY_BYTES:,} bytes")
        response.release_conn()
        return content, response.headers

    def _refusal(self, error: ApiException) -> DriverError:
        if not error.status:
            return DriverError(f"{self.label}: {network_cause(error)}")
        reply: Any = None
        try:
            reply = json.loads(error.body)
            said = reply.get("error") or reply["message"]
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            is_plain = error.body and not error.body.lstrip().startswith(b"<")
            said = error.body.decode(errors="replace") if is_plain else error.reason
        hint = f"; {HINTS[error.status]}" if error.status in HINTS else ""
        kind = Refused if error.status in (400, 413, 422) else DriverError
        message = f"{self.label}: {self._printable(said)} (HTTP {error.status}){hint}"
        if kind is Refused and (lines := _refused_lines(str(said), reply)):
            return PartlyRefused(message, lines)
        return kind(message)

    def _printable(self, said: object) -> str:
        """A server's words, made safe to log. A proxy's error may quote the request's headers."""
        words = str(said)
        header = self._client.auth_header_value or ""
        for secret in filter(None, (header.partition(" ")[2], self._secret)):
            words = words.replace(secret, "***")
        return "".join(character if character.isprintable() else " " for character in words[:300]).strip()


def _rows(series: dict[str, Any], is_timed: bool) -> Rows:
    rows = Rows(series.get("tags") or {}, series.get("values") or [])
    has_times = all(len(row) > 1 and type(row[0]) is int and row[0] in TIMES_MS for row in rows.values)
    if not (has_times if is_timed else all(isinstance(row, list) and row for row in rows.values)):
        raise ValueError
    if not all(isinstance(tag, str) for tag in rows.tags.values()):
        raise ValueError
    return rows


def _refused_lines(said: str, reply: Any) -> int:
    """Zero if the whole write was refused. Version 3 lists the lines, and the others count them."""
    if "partial write" not in said:
        return 0
    if isinstance(reply, dict) and isinstance(reply.get("data"), list):
        return len(reply["data"])
    dropped = re.search(r"dropped=(\d{1,9})\s*$", said)
    return said.count("unable to parse") + (int(dropped[1]) if dropped else 0)


def _line(record: Record) -> str:
    time_ms = round(record.time.timestamp() * 1000)
    point = {"measurement": record.measurement, "tags": record.tags, "fields": record.fields, "time": time_ms}
    return str(Point.from_dict(point).to_line_protocol())
