"""The page, the dashboard and Home Assistant's entities, against the daemon itself."""

import json
import re
import subprocess
from urllib.parse import urlencode

import pytest
from jinja2 import StrictUndefined, Template
from playwright.sync_api import expect

from ems.daemon.mqtt.homeassistant import discovery_messages
from ems.daemon.state.lock_and_token import find_token
from examples.consumer import read_setpoint
from harness.data import ROOT
from harness.programs import eventually, require
from tests.web.campus import RunningCampus, reference_site
from tests.web.scene import ask

NAME = "<b>彰師大</b> O'Neil"


@pytest.fixture
def campus(influxd, database, mosquitto, tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    with RunningCampus(reference_site(NAME, influxd, database, mosquitto)).running() as running:
        yield running


def test_an_operator_watches_overrides_pauses_and_sees_the_daemon_stop(campus, visit):
    battery = campus.simulation.campus.battery
    page = visit(campus.daemon.url)

    def press(name):
        page.get_by_role("button", name=name).click()

    def confirm():
        expect(page.locator("#command-confirm")).to_have_attribute("aria-disabled", "false")
        press("Confirm")

    expect(page.locator("h1")).to_have_text(NAME)
    expect(page.locator("#mode")).to_have_text("Normal")
    expect(page.locator("#load")).to_have_text(re.compile(r"\d\skW"))
    expect(page.locator("#clock")).not_to_have_text(page.locator("#clock").inner_text())

    press("Override…")
    page.get_by_label("Power (kW)").fill("37")
    page.get_by_label("For (minutes)").fill("600")
    page.get_by_label("Operator's token").fill("a guess")
    confirm()
    expect(page.locator("#command-error")).to_contain_text("Wrong token")
    assert campus.daemon.view().override is None
    page.get_by_label("Operator's token").fill(find_token(campus.site))
    confirm()
    expect(page.locator("#action")).to_have_text("Discharging 37 kW")
    expect(page.locator("#mode")).to_have_text("Manual")
    assert battery.setpoint_kw == pytest.approx(37)

    press("Pause…")
    confirm()
    expect(page.locator("#override")).to_contain_text("Paused until")
    eventually(lambda: battery.setpoint_kw == 0)
    press("End now…")
    confirm()
    expect(page.locator("#override")).to_be_hidden()

    campus.stop()
    expect(page.locator("#stale")).to_contain_text("The daemon is not answering")
    expect(page.locator("#load")).to_have_text("–")


def test_every_series_of_the_dashboard_has_data(campus, influxd, database):
    dashboard = json.loads((ROOT / "deploy" / "grafana-dashboard.json").read_text())
    queries = [target["query"] for panel in dashboard["panels"] for target in panel["targets"]]
    queries += [each["query"] for each in dashboard["templating"]["list"] if each["type"] == "query"]

    def has_data(query):
        now = f"{campus.clock.time():.0f}s"
        as_grafana_would = {
            "$timeFilter": "time >= now() - 24h AND time <= now() + 24h",
            "$__interval": "2m",
            "${site:regex}": NAME.replace("/", r"\/"),
            "now()": now,
        }
        for macro, text in as_grafana_would.items():
            query = query.replace(macro, text)
        (result,) = ask(f"{influxd.url}/query?{urlencode({'db': database, 'q': query})}")[1]["results"]
        assert "error" not in result
        columns = [*zip(*result["series"][0]["values"], strict=True)] if "series" in result else []
        return columns and all(set(column) != {None} for column in columns)

    assert len(queries) > len(dashboard["panels"])
    for query in queries:
        eventually(lambda query=query: has_data(query), timeout_s=90)


def test_home_assistant_and_the_example_understand_what_the_daemon_sends(campus, mosquitto):
    def receive(topic, count=1):
        command = [require("mosquitto_sub"), "-p", str(mosquitto.port), "-t", topic, "-C", str(count)]
        lines = subprocess.check_output([*command, "-v", "-W", "60"], encoding="utf-8").splitlines()
        return dict(line.split(" ", 1) for line in lines)

    def payload(topic):
        return receive(topic)[topic]

    root = f"ems/{campus.site.slug}"
    campus.daemon.set_override(37.0, 36_000)
    eventually(lambda: json.loads(payload(f"{root}/state"))["setpoint_kw"] == 37)
    assert read_setpoint(payload(f"{root}/setpoint"))[0] == 37

    state = json.loads(payload(f"{root}/state"))
    shown, unknown = {}, {}
    entities = len(discovery_messages(campus.daemon.view().site, "", ""))
    for topic, text in receive("homeassistant/#", entities).items():
        key = re.fullmatch(r"homeassistant/\w+/[A-Za-z0-9_-]+/([A-Za-z0-9_-]+)/config", topic)[1]
        config = json.loads(text)
        assert (config["state_topic"], config["availability_topic"]) == (f"{root}/state", f"{root}/status")
        template = Template(config["value_template"], undefined=StrictUndefined)
        shown[key] = template.render(value_json=state)
        unknown[key] = template.render(value_json=dict.fromkeys(state) | {"alarms": ["demand_warning"]})
    assert payload(f"{root}/status") == "online"
    assert (shown["setpoint_kw"], shown["mode"], shown["override"]) == ("37.0", "manual", "ON")
    assert float(shown["soc"]) == pytest.approx(100 * state["soc"], abs=0.06)
    assert {key for key, text in unknown.items() if text == "ON"} == {"alarm", "shed_load"}
    assert set(unknown.values()) == {"None", "ON", "OFF"}

    manual = (ROOT / "docs" / "running" / "integrations.md").read_text()
    for topic in ("setpoint", "state", "plan", "alarms", "events"):
        assert [key for key in json.loads(payload(f"{root}/{topic}")) if f"`{key}`" not in manual] == []
