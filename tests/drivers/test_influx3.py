"""A stand-in for what InfluxDB 3 Core's source says of databases, and partial writes on either version."""

import json
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from drivers.errors import DriverError
from drivers.influx import Influx
from drivers.influxql import PartlyRefused, Record


class Core(BaseHTTPRequestHandler):
    def do_GET(self):
        asked = dict(parse_qsl(urlsplit(self.path).query))
        self.server.read.append(asked.get("db"))
        rows = [[name] for name in self.server.databases] if asked.get("q") == "SHOW DATABASES" else []
        self.reply(200, {"results": [{"statement_id": 0, "series": [{"values": rows}]}]})

    def do_POST(self):
        asked = dict(parse_qsl(urlsplit(self.path).query))
        self.rfile.read(int(self.headers["Content-Length"]))
        self.server.databases.add("/".join(filter(None, (asked["db"], asked.get("rp")))))
        self.reply(*self.server.to_writes)

    def reply(self, status, document):
        self.send_response(status)
        self.send_header("X-Influxdb-Version", "3.10.0")
        self.end_headers()
        self.wfile.write(json.dumps(document).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def core():
    with HTTPServer(("127.0.0.1", 0), Core) as server:
        server.databases, server.read, server.to_writes = {"campus"}, [], (200, {})
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def records(*values):
    return [
        Record("m", datetime.fromtimestamp(1e9 + at, UTC), {"v": each}, {}) for at, each in enumerate(values)
    ]


def test_a_retention_policy_is_read_where_it_is_written(core):
    influx = Influx(core.url, "campus", retention_policy="year", timeout_s=30)
    influx.write(records(1.0))
    influx.query(["SELECT v FROM m"])
    assert core.databases - {"campus"} == {core.read[-1]} == {"campus/year"}


def test_the_check_creates_no_database_and_swallows_no_refusal(core):
    with pytest.raises(DriverError, match="has no database 'campsu'"):
        Influx(core.url, "campsu", timeout_s=30).check_writable()
    assert core.databases == {"campus"}
    core.to_writes = 422, {"error": "Adding a new database would exceed limit of 5 databases"}
    with pytest.raises(DriverError, match="limit of 5"):
        Influx(core.url, "campus", timeout_s=30).check_writable()


def test_a_partial_write_says_how_many_lines_were_refused(core, influxd, database):
    core.to_writes = 400, {"error": "partial write of line protocol occurred", "data": [{}, {}]}
    real = Influx(influxd.url, database, timeout_s=30)
    real.write(records(1.0))
    for influx in (real, Influx(core.url, "campus", timeout_s=30)):
        with pytest.raises(PartlyRefused) as refusal:
            influx.write(records(1.0, "text", 2.0, "more", 3.0))
        assert refusal.value.lines == 2
