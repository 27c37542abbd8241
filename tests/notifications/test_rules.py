"""What is sent and when, on a simulated clock."""

import time
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from pydantic import ValidationError

from ems.control.alarms import Fault
from ems.daemon.runtime.background import Lanes
from ems.daemon.view import Alarm, Month
from ems.errors import EmsError
from ems.language import say
from ems.notifications.message import Message
from ems.notifications.notifier import Notifier
from harness.rig import Rig
from harness.sites import at, plain_site
from simulators.clock import SimulatedClock
from simulators.faults import Kind

STEP_S = 10
URL = {"env": "NOTIFY_URL"}


@pytest.fixture(autouse=True)
def secret(monkeypatch):
    monkeypatch.setenv("NOTIFY_URL", "json://127.0.0.1/hunter2")


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STATE_DIRECTORY", str(tmp_path_factory.mktemp("calm")))
        rig = Rig(500).start()
        rig.run(3)
        return rig.view


class Desk:
    """Stands in for the daemon and for the service that delivers."""

    def __init__(self, calm, start="2025-06-03 10:00", heartbeat=None, **recipient):
        self.site = plain_site(notifications=[{"name": "duty", "url": URL, **recipient}], heartbeat=heartbeat)
        self.site.state_dir.mkdir(parents=True, exist_ok=True)
        self.calm, self.clock = calm, SimulatedClock(at(start))
        self.alarms, self.sent, self.is_down, self.tries, self.made = {}, [], False, 0, []
        self.restart()

    def restart(self):
        self.standing_faults = {}
        self.notifier = Notifier(self.site, self, self.statement, Lanes(self.clock, stepped=True), self.send)

    def view(self):
        now = datetime.fromtimestamp(self.clock.time(), UTC)
        return replace(
            self.calm,
            live=replace(self.calm.live, time=now),
            tick=replace(self.calm.tick, finished_monotonic_s=time.monotonic()),
            alarms=tuple(self.alarms.values()),
            month=Month(f"{now.astimezone(self.site.zone):%Y-%m}", ()),
        )

    def statement(self, month, _language):
        self.made.append(month)
        return Message(f"statement {month}", "")

    def send(self, _url, message):
        self.tries += 1
        if self.is_down:
            raise EmsError(say("the connection was refused"))
        self.sent.append(message)

    def run(self, seconds, *faults):
        """With just these alarms. Returns the titles that were sent meanwhile."""
        now, before = datetime.fromtimestamp(self.clock.time(), UTC), len(self.sent)
        self.alarms = {
            each: self.alarms.get(each) or Alarm(each, now, "Why.", each.advice) for each in faults
        }
        for _ in range(seconds // STEP_S):
            self.clock.advance(STEP_S)
            self.notifier.look()
        return [message.title.removeprefix("campus: ") for message in self.sent[before:]]


def ended(fault):
    return f"Ended: {fault.heading}"


def test_only_an_alarm_that_lasts_is_sent_and_then_its_end(calm):
    desk, fault = Desk(calm), Fault.BATTERY_FAULT
    assert desk.run(50, fault) + desk.run(60) == []
    assert desk.run(3600, fault) == [fault.heading]
    assert desk.sent[0].body == f"{fault.heading}\nWhy.\n{fault.advice}\nSince Tue 06-03 10:01."
    assert desk.run(600) == [ended(fault)]
    assert "From Tue 06-03 10:01 to Tue 06-03 11:02." in desk.sent[1].body


@pytest.mark.parametrize(("level", "count"), [("info", 3), ("warning", 2), ("critical", 1), ("none", 0)])
def test_levels(calm, level, count):
    desk, faults = Desk(calm, level=level), (Fault.BATTERY_FAULT, Fault.BROKER_DOWN, Fault.CLOCK_SKEW)
    assert len(desk.run(100, *reversed(faults))) == min(count, 1)
    headings = [part.split("\n")[0] for message in desk.sent for part in message.body.split("\n\n")]
    assert headings == [fault.heading for fault in faults[:count]]


def test_quiet_hours_hold_all_but_the_critical(calm):
    desk = Desk(calm, "2025-06-03 23:50", quiet_hours="23:45-00:30")
    assert desk.run(300, Fault.BROKER_DOWN) + desk.run(60) + desk.run(300, Fault.BROKER_DOWN) == []
    assert desk.run(10, Fault.DEMAND_WARNING) == [Fault.DEMAND_WARNING.heading]
    assert desk.run(1700) == [ended(Fault.DEMAND_WARNING)]
    assert desk.run(60) == [ended(Fault.BROKER_DOWN)]
    assert "Why." in desk.sent[-1].body and "It came 2 times." in desk.sent[-1].body


def test_a_flapping_alarm_is_no_flood_even_through_restarts_and_hides_no_critical_one(calm):
    desk = Desk(calm, max_per_hour=4)
    for _ in range(15):
        desk.run(100, Fault.BROKER_DOWN), desk.run(100), desk.restart()
    assert len(desk.sent) == 4
    assert desk.run(70, Fault.RUNAWAY) == [f"{Fault.RUNAWAY.heading}, and 1 more"]
    assert desk.run(3600) == [ended(Fault.RUNAWAY)]


def test_what_could_not_be_sent_survives_a_restart_and_goes_once(calm):
    desk, fault = Desk(calm), Fault.BATTERY_FAULT
    desk.is_down = True
    desk.run(1800, fault)
    assert desk.tries < 25
    assert (
        "duty could not be sent: the connection was refused"
        in desk.standing_faults[Fault.NOTIFICATION_FAILED]
    )
    assert "hunter2" not in (desk.site.state_dir / "notifications.json").read_text()
    desk.is_down = False
    desk.restart()
    assert desk.run(30) + desk.run(300, fault) == [fault.heading]
    desk.restart()
    assert desk.run(30) + desk.run(300, fault) == [] and not desk.standing_faults
    desk.restart()
    assert desk.run(300) == [ended(fault)]


def test_a_warning_to_shed_load_is_never_sent_late(calm):
    desk = Desk(calm)
    desk.is_down = True
    desk.run(300, Fault.DEMAND_WARNING)
    desk.is_down = False
    desk.restart()
    assert desk.run(600) == [] and not desk.standing_faults


def test_a_forecast_that_stands_is_sent_each_day(calm):
    desk, fault = Desk(calm), Fault.DEMAND_FORECAST
    assert desk.run(600, fault) == [fault.heading]
    desk.clock.advance(86400)
    assert desk.run(600, fault) == [fault.heading]


def test_an_alarm_that_changes_while_its_message_is_on_the_way(calm):
    desk, fault = Desk(calm, after_s=0), Fault.BATTERY_FAULT
    titles = [desk.run(STEP_S, *faults) for faults in ([fault], [], [fault], [fault], [], [], [])]
    assert [title for each in titles for title in each] == [fault.heading, ended(fault)] * 2


def test_a_damaged_file_stops_nothing(calm):
    desk = Desk(calm)
    (desk.site.state_dir / "notifications.json").write_bytes(b'{"outboxes": \xff')
    desk.restart()
    assert len(desk.run(70, Fault.BATTERY_FAULT)) == 1


def test_the_statement_goes_once_after_the_month_and_the_quiet_hours(calm):
    desk = Desk(calm, "2025-12-31 23:50", quiet_hours="23:55-00:20")
    assert desk.run(1790) == []
    desk.is_down = True
    desk.run(300)
    assert desk.made == ["2025-12"] and desk.tries > 1
    desk.is_down = False
    desk.restart()
    assert desk.run(300) == ["statement 2025-12"]
    desk.restart()
    assert desk.run(300) == []


def test_the_heartbeat_stops_with_the_control_loop(calm, webhook, monkeypatch):
    monkeypatch.setenv("HEARTBEAT_URL", f"http://{webhook.address}/hunter2")
    desk = Desk(calm, heartbeat={"url": {"env": "HEARTBEAT_URL"}})
    webhook.statuses.append(503)
    desk.run(20)
    assert desk.standing_faults[Fault.NOTIFICATION_FAILED].endswith("HTTP 503.")
    desk.run(160)
    assert [path for path, _ in webhook.requests] == ["/hunter2"] * 3 and not desk.standing_faults
    stalled = replace(desk.view(), tick=replace(calm.tick, finished_monotonic_s=time.monotonic() - 11))
    desk.view = lambda: stalled
    desk.run(300)
    assert len(webhook.requests) == 3


def test_a_real_alarm_and_a_real_warning_arrive_in_chinese():
    site = plain_site(notifications=[{"name": "值班", "url": URL, "language": "zh-TW", "after_s": 5}])
    rig, sent = Rig(900, site=site).start(), []
    notifier = Notifier(
        site, rig.daemon, None, Lanes(rig.clock, True), lambda _, message: sent.append(message)
    )
    rig.inject(Kind.TRIP, "battery")
    for _ in range(60):
        rig.step(), notifier.look()
    text = "\n".join(f"{each.title}\n{each.body}" for each in sent)
    assert "745 kW" in text and "卸載" in text and "電池" in text
    assert not any(map(str.isascii, filter(None, text.split("\n"))))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ([{"url": "mailto://me:hunter2@example.edu"}], "keep the secret out"),
        ([{"quiet_hours": "10pm to 7"}], "22:00-07:00"),
        ([{"quiet_hours": "00:00-24:00"}], "all day"),
        ([{}, {}], "more than one is named"),
    ],
)
def test_a_bad_table_is_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        plain_site(notifications=[{"name": "duty", "url": URL} | each for each in keys])
