import base64
import json
import ssl
import threading
import traceback
import urllib.parse
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from drivers.errors import DriverError, Refused
from drivers.influx import Influx
from drivers.influxql import Record, Selection
from ems.telemetry.connect import connect_influx
from simulators.influx import Database
from simulators.servers import free_port
from tests.telemetry.sites import make_site

NOW = datetime(2024, 7, 1, tzinfo=UTC)
SPAN = (NOW, NOW + timedelta(hours=1))
POWER = Selection("meter", "power", {})
SECRET = "correct-horse-battery"


def points(count, value=1.0):
    return [Record("meter", NOW + timedelta(seconds=each), {"power": value}, {}) for each in range(count)]


@pytest.fixture
def influx(influxd, database):
    with closing(Influx(influxd.url, database, timeout_s=30)) as influx:
        yield influx


@contextmanager
def other_version(answer):
    """Stands in for servers that can't be installed here. `answer` gives a status and a body."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            query = urllib.parse.parse_qs(urllib.parse.urlsplit(self.path).query)
            status, body = answer(query["q"][0], self.headers)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.mark.parametrize("name", ['a "b", c=d', "it's; DROP MEASUREMENT meter --", "電表 1\\a", "select"])
def test_names_stay_names(influx, name):
    influx.write([Record(name, NOW, {name + "f": 5.0}, {name: value}) for value in (name, "other")])
    ((rows,),) = influx.query([Selection(name, name + "f", {name: name}).newest(*SPAN)])
    assert (rows.tags, rows.values) == ({name: name}, [[NOW.timestamp() * 1000, 5]])


def test_empty_results_keep_their_places(influx):
    influx.write(points(1))
    nothing = Selection("absent", "power", {}).newest(*SPAN)
    assert [len(each) for each in influx.query([nothing, POWER.newest(*SPAN), nothing])] == [0, 1, 0]


def test_failures_inside_a_200_and_refused_writes(influxd, influx):
    with closing(Influx(influxd.url, "absent", timeout_s=30)) as lost:
        one = [POWER.newest(*SPAN)]
        for attempt in (lambda: lost.query(one), lambda: lost.query(one * 3), lost.check_writable):
            with pytest.raises(DriverError, match="database not found"):
                attempt()
    influx.check_writable()
    influx.write(points(1))
    with pytest.raises(Refused, match="field type conflict"):
        influx.write(points(1, "text"))


def test_a_closed_port():
    with pytest.raises(DriverError, match="connection refused"):
        Influx(f"http://127.0.0.1:{free_port()}", "campus").version()


def test_tls_authentication_row_limit_and_a_stall(start_influxd, certificate, monkeypatch):
    server = start_influxd(
        http_config=f"auth-enabled = true\nmax-row-limit = 10\nhttps-enabled = true\n"
        f'https-certificate = "{certificate.cert}"\nhttps-private-key = "{certificate.key}"'
    )
    tls = ssl.create_default_context(cafile=certificate.cert)
    Database(server.url, "campus", tls=tls).query(
        f"CREATE USER ems WITH PASSWORD '{SECRET}' WITH ALL PRIVILEGES"
    )
    Database(server.url, "campus", login=("ems", SECRET), tls=tls).create()
    monkeypatch.setenv("RIGHT", SECRET)
    monkeypatch.setenv("WRONG", SECRET + "!")
    table = {"url": server.url, "database": "campus", "ca_file": certificate.cert, "timeout_s": 30}
    table |= {"username": "ems", "password": {"env": "RIGHT"}}

    def connect(**changes):
        return closing(connect_influx(make_site(influxdb=table | changes).influxdb))

    with connect() as influx:
        influx.write(points(20))
        assert influx.query([POWER.newest(*SPAN)])[0][0].values[0][1] == 1
        assert influx.version().startswith("1.")
        with pytest.raises(DriverError, match="cut short"):
            influx.query([POWER.points(*SPAN)])

    admin = Database(server.url, "campus", login=("ems", SECRET), tls=tls)
    admin.query(f"CREATE USER reader WITH PASSWORD '{SECRET}'")
    admin.query("GRANT READ ON campus TO reader")
    with connect(username="reader") as influx:
        assert influx.query([POWER.newest(*SPAN)])[0]
        with pytest.raises(DriverError, match="permissions"):
            influx.check_writable()

    for changes, cause in (
        ({"password": {"env": "WRONG"}}, "check the credentials"),
        ({"username": None, "password": None}, "check the credentials"),
        ({"username": None, "password": None, "token": {"env": "WRONG"}}, "check the credentials"),
        ({"ca_file": None}, "certificate is not trusted"),
    ):
        with connect(**changes) as influx, pytest.raises(DriverError, match=cause) as refusal:
            influx.query([POWER.newest(*SPAN)])
        assert SECRET not in "".join(traceback.format_exception(refusal.value))

    server.pause()
    with connect(timeout_s=0.05) as influx, pytest.raises(DriverError, match="no answer in time"):
        influx.version()


def test_a_server_that_takes_one_statement_and_a_token():
    def answer(statements, headers):
        if headers["Authorization"] != f"Token {SECRET}":
            return 401, "{}"
        if ";" in statements:
            return 400, "must provide only one InfluxQl statement per query"
        return 200, json.dumps({"results": [{"statement_id": 0, "series": [{"values": [[0, statements]]}]}]})

    with other_version(answer) as url:
        results = Influx(url, "campus", secret=SECRET, timeout_s=30).query(["a", "b"])
    assert [result[0].values for result in results] == [[[0, "a"]], [[0, "b"]]]


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (200, "<html>Grafana</html>", "not an InfluxQL result"),
        (200, "[]", "not an InfluxQL result"),
        (302, "", "HTTP 302"),
        (502, "<html>oops</html>", "Bad Gateway"),
        (429, '{"code": "too many requests", "message": "over the limit"}', "over the limit"),
        (500, f"bad header HEADER\nfor {SECRET}", "bad header Basic"),
    ],
)
def test_other_replies_are_named_without_the_secret(status, body, cause):
    with other_version(lambda _, headers: (status, body.replace("HEADER", headers["Authorization"]))) as url:
        influx = Influx(url, "campus", username="ems", secret=SECRET, timeout_s=30)
        with pytest.raises(DriverError, match=cause) as refusal:
            influx.query(["a"])
    for hidden in (SECRET, base64.b64encode(f"ems:{SECRET}".encode()).decode(), "\n"):
        assert hidden not in str(refusal.value)
