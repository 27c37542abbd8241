"""The running daemon's side of the interface: routes, topics, metrics, records, and the commands' JSON."""

import json
import os
import re
import urllib.parse
import urllib.request
from datetime import timedelta
from unittest import mock

from click.testing import CliRunner

from ems.cli import ems as command_line
from ems.daemon.service import open_daemon
from ems.simulation import SimulatedSite
from ems.site import load_site
from harness.listener import Listener
from harness.programs import eventually
from harness.sites import at, loads
from simulators.clock import SimulatedClock
from simulators.servers import free_port
from tests.released.describe import FILES, json_keys

TOKEN = "a-token-that-is-long-enough"
COMMANDS = (
    ("PUT", "/api/v1/pause", {"duration_s": 600}),
    ("DELETE", "/api/v1/override", None),
    ("PUT", "/api/v1/override", {"power_kw": 100, "duration_s": 600}),
)


def daemon_outputs(folder, influxd, database, mosquitto):
    config = _site_file(folder, influxd.port, database, mosquitto.port)
    site, clock = load_site(config), SimulatedClock(at("2025-06-03 13:44"))
    with (
        mock.patch.dict(os.environ, STATE_DIRECTORY=str(folder), TOKEN=TOKEN),
        Listener(mosquitto.port) as listener,
        SimulatedSite(site, loads({"2025-06-03": 600, "2025-06-03 13:00": 900}), clock.time()) as campus,
    ):
        campus.write_history(timedelta(hours=3))
        with open_daemon(site, clock, stepped=True) as daemon:

            def tick(seconds=5):
                clock.advance(seconds)
                campus.step_to(clock.time())
                daemon.tick()

            while clock.time() < at("2025-06-03 14:03"):
                tick()
            listener.send("command", {"token": TOKEN, "action": "pause", "duration_s": 60})
            eventually(lambda: listener.on("command/result"))
            yield from _routes(daemon.url, tick)
            for name in ("status", "plan", "status --audit 1"):
                result = CliRunner().invoke(command_line, [*name.split(), "--config", str(config), "--json"])
                yield from json_keys(f"json {name} ", json.loads(result.stdout))
        eventually(lambda: "offline" in listener.on("status"))
    for each in listener.heard:
        yield f"topic {each.name}"
        yield from json_keys(f"topic {each.name} ", each.payload)
    yield from _records(influxd.url, database)


def _site_file(folder, influx_port, database, mqtt_port):
    text = (FILES / "campus.toml").read_text().replace(":8086", f":{influx_port}")
    text = text.replace('database = "campus"', f'database = "{database}"')
    for port in (1883, 5020, 5021, 5022, 8080):
        text = text.replace(f"port = {port}", f"port = {mqtt_port if port == 1883 else free_port()}")
    mqtt = 'home_assistant = true\ncommands = true\ncommand_token = { env = "TOKEN" }'
    text = text.replace("[mqtt]", f"[mqtt]\n{mqtt}").replace("[web]", '[web]\ntoken = { env = "TOKEN" }')
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


def _routes(url, tick):
    def ask(method, route, body=None):
        headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
        request = urllib.request.Request(url + route, body and json.dumps(body).encode(), headers)
        request.method = method
        with urllib.request.urlopen(request) as reply:
            return reply.read().decode()

    readings = [("GET", route, None) for route in ("/api/v1/status", "/api/v1/timeline", "/healthz")]
    for method, route, body in (*COMMANDS, *readings):
        yield f"route {method} {route}"
        yield from json_keys(f"route {method} {route} ", json.loads(ask(method, route, body) or "{}"))
        tick()
    for name, labels in re.findall(r"^(ems_\w+)(\{.*\})? ", ask("GET", "/metrics"), re.MULTILINE):
        yield " ".join(["metric", name, *re.findall(r'(\w+)="', labels)])


def _records(url, database):
    for kind in ("FIELD", "TAG"):
        query = urllib.parse.urlencode({"db": database, "q": f"SHOW {kind} KEYS FROM /^ems/"})
        with urllib.request.urlopen(f"{url}/query?{query}") as reply:
            for series in json.load(reply)["results"][0]["series"]:
                yield from (" ".join(["record", series["name"], *row]) for row in series["values"])
