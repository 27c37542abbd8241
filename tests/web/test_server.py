import logging
import socket
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from ems.errors import EmsError, InputError
from ems.web import guards, limits
from ems.web import read_routes as readings
from ems.web.server import WebServer
from tests.web.scene import TOKEN, ask

COMMANDS = [
    ("PUT", "/api/v1/override", {"power_kw": 200, "duration_s": 600}),
    ("PUT", "/api/v1/pause", {"duration_s": 600}),
    ("DELETE", "/api/v1/override", None),
]
SCHEDULING = ("POST", "/api/v1/events", {"kind": "maintenance", "duration_s": 600})


def test_status_gives_times_in_the_site_zone_and_unknowns_as_null(scene, server):
    scene.change_live(time=datetime(2026, 7, 15, 6, 9, tzinfo=ZoneInfo("UTC")), pv_kw=float("nan"), soc=None)
    _, status, _ = ask(f"{server.url}/api/v1/status")
    assert status["version"] == 1
    assert status["live"]["time"] == "2026-07-15T14:09:00+08:00"
    assert (status["live"]["pv_kw"], status["live"]["soc"], status["live"]["grid_kw"]) == (None, None, 740)
    assert TOKEN not in str(status)


def test_plan_steps_cross_a_clock_change_in_real_quarter_hours(scene, server):
    rome = ZoneInfo("Europe/Rome")
    plan = replace(scene.shown.plan, start=datetime(2026, 10, 25, 2, 45, tzinfo=rome))
    scene.change(site=replace(scene.shown.site, zone=rome), plan=plan)
    steps = ask(f"{server.url}/api/v1/timeline")[1]["plan"]["steps"]
    assert [step["start"] for step in steps[:2]] == ["2026-10-25T02:45:00+02:00", "2026-10-25T02:00:00+01:00"]


def test_timeline_is_serialised_once_until_it_changes(scene, server, monkeypatch):
    made = []
    original = readings.timeline_document
    monkeypatch.setattr(readings, "timeline_document", lambda view: made.append(view) or original(view))
    revisions = {ask(f"{server.url}/api/v1/timeline")[1]["revision"] for _ in range(3)}
    assert revisions == {ask(f"{server.url}/api/v1/status")[1]["timeline_revision"]}
    assert len(made) == 1
    scene.change(plan=None)
    assert ask(f"{server.url}/api/v1/status")[1]["timeline_revision"] not in revisions


def test_health_follows_the_tick(scene, server):
    def health():
        code, body, _ = ask(f"{server.url}/healthz")
        return code, body["status"]

    assert health() == (200, "ok")
    scene.stall()
    assert health() == (503, "stalled")
    assert ask(f"{server.url}/api/v1/pause", "PUT", {"duration_s": 60}, TOKEN)[0] == 503
    scene.shown = None
    assert health() == (503, "starting")
    assert ask(f"{server.url}/api/v1/status")[:2] == (503, {"error": "the daemon is starting"})


def test_override_pause_and_cancel(scene, server):
    replies = [ask(server.url + path, method, body, TOKEN)[1]["override"] for method, path, body in COMMANDS]
    until = "2026-07-15T14:19:00+08:00"
    assert replies == [{"power_kw": 200, "until": until}, {"power_kw": None, "until": until}, None]
    assert scene.override is None


@pytest.mark.parametrize(("method", "path", "body"), [*COMMANDS, SCHEDULING])
def test_commands_need_the_token_and_our_own_origin(scene, server, method, path, body):
    standing = scene.set_override(5.0, 60)
    for code, token, headers in [
        (401, None, {}),
        (401, TOKEN[:-1], {}),
        (401, "é", {}),
        (401, None, {"Authorization": f"Basic {TOKEN}"}),
        (403, TOKEN, {"Origin": "http://elsewhere.example"}),
        (403, TOKEN, {"Origin": "http://127.0.0.1:1"}),
        (403, TOKEN, {"Origin": "null"}),
        (403, TOKEN, {"Origin": "http://rebound.example", "Host": "rebound.example"}),
    ]:
        assert ask(server.url + path, method, body, token, **headers)[0] == code
    assert (scene.override, scene.view().events) == (standing, ())
    assert ask(server.url + path, method, body, TOKEN, Origin=server.url)[0] == 200


@pytest.mark.parametrize("token", [None, ""])
def test_without_a_token_nothing_commands(scene, token):
    with WebServer(scene, token=token) as server:
        assert ask(f"{server.url}/api/v1/pause", "PUT", {"duration_s": 60}, Authorization="Bearer ")[0] == 403
        assert ask(f"{server.url}/api/v1/status")[1]["accepts_commands"] is False


def test_only_listed_host_names_are_served(scene):
    with WebServer(scene, allowed_hosts=["EMS.example"]) as server:
        hosts = ["ems.example:80", "localhost", "[::1]:8080", "192.0.2.7", "other.example", "[", ""]
        codes = [ask(f"{server.url}/healthz", Host=host)[0] for host in hosts]
    assert codes == [200, 200, 200, 200, 403, 403, 403]


def test_bad_commands_name_their_fault(scene, server):
    for body, code, cause in [
        ({"power_kw": 200}, 400, "duration_s: Field required"),
        ({"power_kw": -1001, "duration_s": 60}, 400, "beyond the battery's 1000 kW"),
        ({"power_kw": "200", "duration_s": 60}, 400, "power_kw"),
        ({"power_kw": True, "duration_s": 60}, 400, "power_kw"),
        ({"power_kw": float("nan"), "duration_s": 60}, 400, "finite"),
        ({"power_kw": 1, "duration_s": 0}, 400, "duration_s"),
        ({"power_kw": 1, "duration_s": 86401}, 400, "86400"),
        ({"power_kw": 1, "duration_s": 60, "force": 1}, 400, "force"),
        (b"\xff{", 400, "body: Invalid JSON"),
        (b" " * 5000, 413, "4096 bytes"),
    ]:
        answered, reply, _ = ask(f"{server.url}/api/v1/override", "PUT", body, TOKEN)
        assert answered == code
        assert cause in reply["error"]
    assert scene.override is None


@pytest.mark.parametrize(("error", "code"), [(InputError("not now"), 400), (EmsError("not now"), 503)])
def test_the_daemons_refusal_is_passed_on(scene, server, error, code):
    def refuse(*_):
        raise error

    scene.overrides.set = refuse
    reply = ask(f"{server.url}/api/v1/pause", "PUT", {"duration_s": 60}, TOKEN)
    assert reply[:2] == (code, {"error": "not now"})


def test_wrong_tokens_are_slowed_but_reading_goes_on(scene, monkeypatch):
    monkeypatch.setattr(guards, "COMMANDS_PER_S", 0)
    monkeypatch.setattr(guards, "RETRY_AFTER_S", 0)
    with WebServer(scene, token=TOKEN) as server:
        url = f"{server.url}/api/v1/override"
        codes = [ask(url, "DELETE", token="wrong")[0] for _ in range(guards.COMMAND_BURST + 1)]
        assert codes == [401] * guards.COMMAND_BURST + [429]
        assert ask(f"{server.url}/healthz")[0] == 200


def test_rate_limit_refills_and_keeps_addresses_apart():
    now = [0.0]
    limit = limits.RateLimit(per_s=2, burst=2, clock=lambda: now[0])
    assert [limit.allows(address) for address in "aaab"] == [True, True, False, True]
    now[0] = 0.5
    assert [limit.allows("a"), limit.allows("a")] == [True, False]


def test_silent_clients_make_way_for_a_new_one(server, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CONNECTIONS", 5)
    silent = [socket.create_connection((server.host, server.port), timeout=30) for _ in range(5)]
    assert ask(f"{server.url}/healthz")[0] == 200
    assert silent[0].recv(1) == b""
    server.stop()
    for client in silent:
        client.close()


def test_an_endless_body_is_cut_off(server):
    with socket.create_connection((server.host, server.port), 30) as client, pytest.raises(ConnectionError):
        client.sendall(b"PUT /api/v1/pause HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\n")
        for _ in range(100):
            client.sendall(bytes(1_000_000))


def test_a_malformed_request_leaves_nothing_in_the_log(server, caplog):
    with caplog.at_level(logging.INFO), socket.create_connection((server.host, server.port), 30) as client:
        client.sendall(f"GET / HTTP/1.1\r\nAuthorization Bearer {TOKEN}\r\n\r\n".encode())
        assert b" 400 " in client.recv(100)
    assert not caplog.records


def test_only_the_pages_own_files_are_served(server):
    code, _, headers = ask(f"{server.url}/vendor/uPlot.min.css")
    assert code == 200
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert ask(f"{server.url}/vendor/uPlot.min.css", **{"If-None-Match": headers["ETag"]})[0] == 304
    assert ask(f"{server.url}/../server.py")[:2] == (404, {"error": "not found"})


def test_a_taken_port_is_named(scene, server):
    with pytest.raises(EmsError, match=f"port {server.port}: Address already in use"):
        WebServer(scene, port=server.port).start()
