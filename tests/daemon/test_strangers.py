"""Commands with a wrong token must cost the operator nothing."""

import json

from ems.daemon.mqtt.commands import MAX_COMMANDS
from ems.web import guards
from ems.web.server import WebServer
from harness.rig import Rig
from harness.sites import plain_site
from tests.web.scene import TOKEN, ask


def test_on_mqtt(monkeypatch):
    monkeypatch.setenv("COMMAND_TOKEN", TOKEN)
    site = plain_site(mqtt={"commands": True, "command_token": {"env": "COMMAND_TOKEN"}})
    rig = Rig(500, site=site).start()

    def send(token, power_kw):
        command = {"token": token, "action": "override", "power_kw": power_kw, "duration_s": 60}
        rig.broker.handlers["ems/campus/command"](json.dumps(command).encode(), False)

    for _ in range(100):
        send("wrong", 500)
        rig.broker.handlers["ems/campus/command"](b"[", False)
    for power_kw in range(1, 100):
        send(TOKEN, power_kw)
    rig.run(2)
    assert rig.view.override.power_kw == MAX_COMMANDS  # the operator's own limit still holds


def test_on_the_page_from_the_same_address(monkeypatch):
    for name, value in {"COMMANDS_PER_S": 0, "REQUESTS_PER_S": 0, "RETRY_AFTER_S": 0}.items():
        monkeypatch.setattr(guards, name, value)
    monkeypatch.setattr(guards, "REQUEST_BURST", 3)
    rig = Rig(500).start()
    rig.run(2)
    with WebServer(rig.daemon, token=TOKEN) as server:
        pause, status = f"{server.url}/api/v1/pause", f"{server.url}/api/v1/status"
        codes = [ask(pause, "PUT", {"duration_s": 60}, token="wrong")[0] for _ in range(40)]
        assert codes == [401] * guards.COMMAND_BURST + [429] * 10
        assert [ask(status)[0] for _ in range(4)] == [200, 200, 200, 429]
        assert ask(status, token=TOKEN)[0] == ask(pause, "PUT", {"duration_s": 60}, token=TOKEN)[0] == 200
