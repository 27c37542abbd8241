"""Scheduled events, against the whole daemon."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from ems.daemon.state.database import read_audit
from ems.errors import InputError
from ems.event_request import parse_time, read_request
from harness.rig import Rig
from harness.sites import campus_site, plain_site
from simulators.faults import Kind

TOKEN = "correct-horse-battery"
SPAN = {"start": "2025-06-03 11:00", "end": "2025-06-03 11:30"}


def running(load_kw, **options):
    rig = Rig(load_kw, noise=0.001, step_s=30, **options).start()
    rig.run(150)
    return rig


def schedule(rig, kind, **fields):
    return rig.daemon.desk.schedule(read_request({"kind": kind, **SPAN, **fields}), "a test")["event"]


def test_a_reserve_survives_a_kill_is_prepared_for_and_kept_in_a_peak():
    rig = running(400, soc=0.6)
    schedule(rig, "reserve", soc_percent=80)
    rig.kill()
    rig.start().run(3450)
    assert rig.battery.soc > 0.8 - 1e-6
    rig.campus.extra_load_kw = 900
    assert min(second.soc for second in rig.run(1770)) > 0.795
    assert "cancel the reserve" in rig.view.advice_on("demand_warning")
    rig.run(120)
    assert rig.view.events == ()


def test_in_maintenance_nothing_moves_the_battery_and_its_silence_wakes_nobody():
    rig = running(500)
    schedule(rig, "maintenance", start=None)
    estimate = rig.daemon.desk.override(100, 3000, "a test")["estimate"]
    rig.inject(Kind.OFFLINE, "battery")
    assert {second.setpoint_kw for second in rig.run(300)} == {0}
    assert (rig.live.reason, rig.alarms) == ("maintenance", {})
    assert "maintenance" in estimate["words"]["en"]
    rig.daemon.desk.cancel_event(1, "a test")
    rig.run(60)
    assert "battery_unreachable" in rig.alarms


def test_a_call_is_priced_answered_and_accounted_for():
    rig = running(500, history_days=8, site=campus_site(direct_meters=False, planning={"dispatcher": "lp"}))
    event = schedule(rig, "demand_response", reduction_kw=200, reward_per_kwh=10, penalty_per_kwh=5)
    assert event["price"]["target_kw"] == pytest.approx(300, abs=1)
    assert event["price"]["cost"] == pytest.approx(-1000, abs=250)
    rig.run(5400)
    assert max(each.demand_kw for each in rig.utility.windows[-2:]) < 301
    ((_, _, delivery),) = rig.daemon.months.named("2025-06").calls
    assert delivery.reward == pytest.approx(1000, rel=0.02)


def test_extra_load_enters_the_plan():
    rig = running(500, history_days=8)
    schedule(rig, "extra_load", load_kw=200)
    rig.run(120)
    assert rig.view.plan.net_kw[3:7] == pytest.approx([500, 700, 700, 500], abs=10)
    assert rig.view.event_prices[1].cost == pytest.approx(200 * 0.5 * 3.29, rel=0.3)


def test_over_mqtt_with_the_token_and_an_audit(monkeypatch, state_folder):
    monkeypatch.setenv("COMMAND_TOKEN", TOKEN)
    rig = running(500, site=plain_site(mqtt={"commands": True, "command_token": {"env": "COMMAND_TOKEN"}}))

    def send(token=TOKEN, **command):
        rig.broker.handlers["ems/campus/command"](json.dumps({"token": token, **command}).encode(), False)
        rig.run(30)
        return rig.broker.heard("command/result"), [
            each["id"] for each in rig.broker.heard("events")["events"]
        ]

    event = {"kind": "extra_load", "load_kw": 50, "note": "期中考", **SPAN}
    assert send("wrong", action="schedule", event=event)[1] == []
    for _ in range(2):
        result, listed = send(action="schedule", event=event)
        assert (result["event"]["note"], listed) == ("期中考", [1])
    assert send(action="cancel_event", id=1)[1] == []
    assert send(action="cancel_event", id=1)[0]["ok"] is False
    audited = [each for each in read_audit(state_folder, 50) if each.event.startswith("event")]
    assert [each.event for each in audited] == ["event scheduled", "event cancelled"]
    assert "through MQTT" in audited[0].reason
    rig.kill()
    rig.start()
    assert send(action="schedule", event=event)[1] == [2]


def test_what_makes_no_sense_is_refused_by_name():
    rig = running(500)
    for kind, fields, cause in [
        ("reserve", {}, "needs soc_percent"),
        ("reserve", {"soc_percent": 95}, "90% at the most"),
        ("reserve", {"soc_percent": "80"}, "soc_percent: should be a valid number"),
        ("maintenance", {"load_kw": 5}, "load_kw: not for"),
        ("maintenance", {"end": "2025-06-03 10:30"}, "must end after it starts"),
        ("maintenance", {"start": "2025-06-02 10:00", "end": "2025-06-02 11:00"}, "over already"),
        ("maintenance", {"start": "2027-06-02 10:00", "end": "2027-06-02 11:00"}, "within 366 days"),
        ("maintenance", {"duration_s": 60}, "either an end or a duration"),
        ("maintenance", {"end": "2025-06-04"}, "written as"),
        ("maintenance", {"note": "a\x1b[2Jb"}, "one line of plain text"),
        ("demand_response", {"level_kw": 300}, "a reward or a penalty"),
        ("typhoon", {}, "kind: should be"),
    ]:
        with pytest.raises(InputError, match=cause):
            schedule(rig, kind, **fields)
    assert rig.daemon.desk.events(rig.view) == {"events": []}


def test_a_time_that_the_clocks_skip_or_repeat_is_not_guessed():
    rome = ZoneInfo("Europe/Rome")
    for text in ("2026-03-29 02:30", "2026-10-25 02:30"):
        with pytest.raises(InputError, match="add its offset"):
            parse_time(text, rome)
    assert parse_time("2026-10-25T02:30+01:00", rome) == datetime(2026, 10, 25, 1, 30, tzinfo=UTC)
    assert parse_time("2026/1/5 24:00", rome) == datetime(2026, 1, 5, 23, tzinfo=UTC)
