"""The daemon on a simulated clock, through real InfluxDB, Modbus and MQTT."""

import json
import urllib.parse
import urllib.request
from datetime import datetime

import pandas as pd
import pytest

from ems.daemon.operator.json_documents import status_document
from ems.daemon.service import open_daemon
from harness.listener import Listener
from harness.programs import eventually
from harness.sites import at, campus_site, campus_text, loads
from harness.wired import wired
from simulators.clock import SimulatedClock
from simulators.servers import free_port

START = at("2025-06-03 10:00")
PEAK = loads({"2025-06-03": 600, "2025-06-03 10:00": 845, "2025-06-03 10:30": 600}, pv_kw=0.0)
TOKEN = "a-long-secret-token"


@pytest.fixture
def text(influxd, database, mosquitto):
    return campus_text(influxd.port, mosquitto.port, database)


def query(influxd, database, statement):
    form = urllib.parse.urlencode({"db": database, "q": statement, "epoch": "s"})
    with urllib.request.urlopen(f"{influxd.url}/query?{form}") as reply:
        [series] = json.load(reply)["results"][0]["series"]
    return pd.DataFrame(series["values"], columns=series["columns"]).set_index("time")


@pytest.mark.parametrize(("dispatcher", "grid_meter"), [("ssa", False), ("aro", True)])
def test_a_short_peak_is_held_to_the_plans_level(dispatcher, grid_meter, text, mosquitto):
    site = campus_site(text, planning={"dispatcher": dispatcher}, grid_meter=grid_meter)
    with Listener(mosquitto.port) as listener:
        with wired(site, PEAK, START, history_days=3) as run:
            run.run(1810, tick_s=5)
            windows = run.against_levels()
        eventually(lambda: listener.on("status") == ["online", "offline"])

    assert len(windows) == 2
    for window, level_kw in windows:
        assert window.net_kw > level_kw + 50
        assert window.demand_kw == pytest.approx(level_kw, rel=0.01)
    assert run.campus.battery.setpoint_kw == 0
    assert listener.on("plan")[-1]["dispatcher"] == dispatcher
    shaving, *_, last = [
        each for each in listener.on("setpoint") if each["power_kw"] > 50 or each["reason"] == "stopping"
    ]
    issued, until = (datetime.fromisoformat(shaving[key]) for key in ("issued_at", "valid_until"))
    assert (shaving["version"], shaving["reason"], (until - issued).total_seconds()) == (
        1,
        "demand_level",
        30,
    )
    assert (last["power_kw"], last["reason"]) == (0, "stopping")

    with Listener(mosquitto.port) as latecomer:
        latecomer.send("done", "")
        eventually(lambda: latecomer.on("done"))
    retained = {each.name for each in latecomer.heard if each.retained}
    assert retained == {"status", "state", "plan", "alarms", "events"}


def test_hourly_net_load_and_windows_are_written_back(text, influxd, database):
    start_s = at("2025-06-03 10:45")
    with wired(campus_site(text), loads({"2025-06-03": 700}, pv_kw=150.0), start_s, history_days=1) as run:
        run.run(960, tick_s=5)
    load_kw, pv_kw = (
        query(influxd, database, f"SELECT power_kw FROM meter WHERE meter = '{name}'")["power_kw"]
        for name in ("load", "pv")
    )
    each_second_kw = (load_kw - pv_kw).reindex(range(int(START), int(START) + 3600), method="ffill")
    assert query(influxd, database, "SELECT * FROM ems_hour")["net_kw"][START] == pytest.approx(
        each_second_kw.mean(), abs=0.05
    )
    window = query(influxd, database, "SELECT * FROM ems_window").loc[start_s]
    assert window["grid_kw"] == pytest.approx(run.utility.windows[0].grid_kw, abs=3)
    assert len(query(influxd, database, "SELECT * FROM ems_plan")) >= 96
    assert len(query(influxd, database, "SELECT * FROM ems_setpoint")) >= 90


def test_a_battery_commanded_over_mqtt_alone_follows(text):
    with wired(campus_site(text, modbus=None), PEAK, START + 600) as run:
        run.simulated.mqtt.subscribed.wait(30)
        eventually(lambda: run.run(1) or run.campus.battery.power_kw > 50)
        assert run.live.mode == "normal"


def test_without_influxdb_the_daemon_polls_the_meters_and_keeps_its_own_history(state_folder):
    site = campus_site(campus_text(free_port(), free_port()), influxdb=None, mqtt=None, battery_readings=None)
    with wired(site, PEAK, START) as run:
        run.run(905, tick_s=5)
        [(window, level_kw)] = run.against_levels()
    assert window.demand_kw == pytest.approx(level_kw, rel=0.01)

    (state_folder / "state.sqlite").unlink()
    with wired(site, PEAK, START + 910) as run:
        run.run(10)
        assert run.daemon.view().month.peaks[0].grid_kw == pytest.approx(window.demand_kw, rel=0.01)


def test_mqtt_commands_need_turning_on_the_token_and_a_fresh_message(text, mosquitto, monkeypatch, log):
    monkeypatch.setenv("COMMAND_TOKEN", TOKEN)
    order = {"token": TOKEN, "action": "override", "power_kw": 123, "duration_s": 60}
    keys = {"commands": True, "command_token": {"env": "COMMAND_TOKEN"}, "home_assistant": True}
    with Listener(mosquitto.port) as operator:

        def answer_to(command):
            answers = len(operator.on("command/result"))
            operator.send("command", command)
            return eventually(lambda: operator.on("command/result")[answers:])[0]["error"]

        with wired(campus_site(text, mqtt=keys | {"commands": False}), PEAK, START) as run:
            eventually(lambda: run.run(1) or "online" in operator.on("status"))
            operator.send("command", order, retain=True)
            run.run(5)
            assert run.daemon.view().override is None

        with wired(campus_site(text, mqtt=keys), PEAK, START + 600) as run:
            eventually(lambda: run.run(1) or operator.on("status").count("online") == 2)
            assert answer_to(order | {"token": "wrong"}) == "wrong token"
            assert "4096 bytes" in answer_to(order | {"note": "x" * 4096})
            assert "beyond the battery" in answer_to(order | {"power_kw": 5000})
            assert "duration_s" in answer_to(order | {"duration_s": None})
            assert TOKEN not in answer_to(order | {TOKEN: 1})
            assert "JSON object" in answer_to([1])
            run.run(5)
            assert run.daemon.view().override is None  # not even the retained one

            assert answer_to(order) is None
            run.run(5)
            assert run.live.setpoint_kw == 123
            assert answer_to({"token": TOKEN, "action": "cancel"}) is None
            run.run(1)
            assert run.daemon.view().override is None
    assert any(each.name.startswith("homeassistant/") for each in operator.heard)
    assert TOKEN not in str(log())


def test_refused_credentials_raise_alarms_that_hold_no_secret(
    start_influxd, start_mosquitto, monkeypatch, log
):
    monkeypatch.setenv("PASSWORD", TOKEN)
    influxd = start_influxd(http_config="auth-enabled = true")
    broker = start_mosquitto(config="password_file /dev/null\nallow_anonymous false")
    login = {"username": "ems", "password": {"env": "PASSWORD"}}
    site = campus_site(campus_text(influxd.port, broker.port), influxdb=login, mqtt=login)
    clock = SimulatedClock(START)
    with open_daemon(site, clock, stepped=True) as daemon:

        def both_are_refused():
            clock.advance(1)
            daemon.tick()
            alarms = {alarm.name: alarm.message for alarm in daemon.view().alarms}
            return "refused the connection" in alarms.get("broker_down", "") and "influxdb_down" in alarms

        eventually(both_are_refused)
        assert TOKEN not in str(status_document(daemon.view())) + str(log())
