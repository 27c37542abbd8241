"""Targets that command a whole daemon, on a simulated campus. It must answer, and go on ticking."""

import http.client
import json
import logging
import os
from contextlib import closing, contextmanager
from unittest.mock import patch
from urllib.parse import quote, urlencode

from structlog.testing import capture_logs

from ems.errors import InputError
from ems.web import guards
from ems.web.server import WebServer
from harness.fuzz.damage import as_bytes
from harness.fuzz.examples import EVENTS, OVERRIDE
from harness.rig import Rig
from harness.sites import plain_site

TOKEN = "a-token-for-the-fuzzer"
MESSAGES = [
    {"action": "override", **OVERRIDE},
    {"action": "pause", "duration_s": 60, "version": 1},
    {"action": "cancel"},
    {"action": "cancel_event", "id": 1},
    *({"action": "schedule", "event": event} for event in EVENTS),
]
REQUESTS = [
    ("PUT", ["override"], OVERRIDE),
    ("PUT", ["pause"], {"duration_s": 60}),
    ("DELETE", ["override"], {}),
    ("DELETE", ["events", 1], {}),
    ("DELETE", ["stop"], {}),
    *(("POST", ["events"], event) for event in EVENTS),
    ("GET", ["estimate", "override"], OVERRIDE),
    ("GET", ["estimate", "event"], EVENTS[0]),
    ("GET", ["history", "2025-06-03"], {}),
    ("GET", ["history", "2025-06", "log.csv"], {"language": "en"}),
]


@contextmanager
def _daemon():
    with patch.dict(os.environ, FUZZ_TOKEN=TOKEN), capture_logs() as logs:
        rig = Rig(
            500, site=plain_site(mqtt={"commands": True, "command_token": {"env": "FUZZ_TOKEN"}})
        ).start()
        rig.run(2)

        def tick():
            seconds = rig.run(2)  # also lets the rate limit recover
            crashes = [line for line in logs if line.get("exc_info")]
            logs.clear()
            assert not crashes, crashes[0]
            assert all(abs(second.setpoint_kw) <= rig.site.battery.power_kw for second in seconds)

        yield rig, tick


@contextmanager
def over_mqtt(folder):
    with _daemon() as (rig, tick):

        def attempt(damage):
            message = {"token": TOKEN, **damage.pick({json.dumps(each): each for each in MESSAGES})}
            if damage.random.random() < 0.4:
                payload = damage.json(message)
            else:  # or few would get past the token and the action
                field = damage.random.choice(list(message)[2:] or ["action"])
                payload = json.dumps(message | {field: damage.tree(message[field])}).encode()
            rig.broker.last.pop("ems/campus/command/result", None)
            try:
                rig.broker.handlers["ems/campus/command"](payload, False)
            finally:
                tick()
            if not (result := rig.broker.heard("command/result"))["ok"]:
                raise InputError(result["error"])

        yield attempt


@contextmanager
def over_http(folder):
    errors = []
    with (
        _daemon() as (rig, tick),
        patch.multiple(guards, COMMAND_BURST=10**9, REQUEST_BURST=10**9),
        patch.object(logging.getLogger("ems.web"), "exception", lambda *_, exc_info: errors.append(exc_info)),
        WebServer(rig.daemon, token=TOKEN) as server,
    ):

        def attempt(damage):
            method, path, fields = damage.pick({json.dumps(each): each for each in REQUESTS})
            headers, body = {"Authorization": f"Bearer {TOKEN}"}, None
            if method in ("PUT", "POST"):
                body, fields = damage.json(fields), {}
            elif isinstance(changed := damage.tree(fields or dict(enumerate(path))), dict):
                path, fields = (path, changed) if fields else (changed.values(), {})
            route = "/".join(quote(as_bytes(str(part))) for part in path)
            url = f"/api/v1/{route}?{urlencode(fields, errors='replace')}"
            with closing(http.client.HTTPConnection(server.host, server.port, timeout=60)) as connection:
                connection.request(method, url, body, headers)
                reply = connection.getresponse()
                said = reply.read()
            tick()
            if errors:
                raise errors.pop()
            assert reply.status < 500 or reply.status == 503, f"status {reply.status}"
            if reply.status >= 400:
                raise InputError(said[:200])

        yield attempt
