"""Zones, months and clocks that are set."""

import time
from zoneinfo import ZoneInfo

import pytest

from ems.daemon.planning.history_reader import Archive
from ems.daemon.runtime.background import Lanes
from ems.daemon.runtime.clock import SystemClock
from ems.daemon.runtime.timers import Schedule
from ems.daemon.state.reading import read_state
from harness.programs import eventually
from harness.rig import WEEKDAY_MORNING, Rig
from harness.sites import at, campus_site, loads, plain_site

ROME = ZoneInfo("Europe/Rome")


@pytest.mark.parametrize("host_zone", ["UTC", "America/Los_Angeles"])
def test_prices_follow_the_sites_zone_whatever_the_hosts(host_zone, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", host_zone)
        time.tzset()
        rig = Rig(300, at("2025-06-03 22:15")).start()
        rig.run(10)
    time.tzset()
    assert list(rig.view.plan.price_per_kwh[:2]) == [4.0, 1.68]
    assert rig.broker.heard("setpoint")["issued_at"] == "2025-06-03T22:15:10.000+08:00"


@pytest.mark.parametrize("start", ["2025-03-30 01:30", "2025-10-26 02:30"], ids=["23 hours", "25 hours"])
def test_windows_and_plans_keep_their_beat_when_the_clocks_change(start, log):
    rig = Rig(300, at(start, ROME), site=plain_site(zone="Europe/Rome")).start()
    rig.tick_s = 5
    rig.run(3630)
    assert [row.start.timestamp() for row in rig.view.past] == [row.start_s for row in rig.utility.windows]
    assert (len(rig.view.past), len(log("plan"))) == (4, 5)  # one a window, and the open one's


@pytest.mark.parametrize("wrong_by_s", [-400 * 86400, -3600, 500, 7200])
def test_setting_the_clock_brings_no_burst_of_jobs_and_no_stall(wrong_by_s, log):
    rig = Rig(850, site=plain_site(direct_meters=True))
    rig.clock.wrong_by_s = wrong_by_s
    rig.start().run(100)
    plans = len(log("plan"))
    rig.clock.wrong_by_s = 0
    assert rig.run(10)[-1].setpoint_kw > 80
    rig.run(30)
    assert len(log("plan")) - plans <= 3
    assert (rig.live.mode, rig.view.month.label, len(log("clock set"))) == ("normal", "2025-06", 1)
    assert rig.finish_window().demand_kw == pytest.approx(745, rel=0.01)
    assert log("plan")[-1]["reason"] == "a window began"


@pytest.mark.parametrize("restarts", [False, True])
def test_a_clock_set_back_past_what_is_in_memory_replaces_no_stored_window(restarts, monkeypatch):
    for module in ("state.reading", "accounts.month_peaks"):
        monkeypatch.setattr(f"ems.daemon.{module}.RECENT_WINDOWS", 4)
    rig = Rig(850, step_s=30).start()
    rig.run(10 * 900 + 60)

    def first_hour():
        with read_state(rig.site.state_dir) as state:
            return state.windows(WEEKDAY_MORNING, WEEKDAY_MORNING + 3600)

    stored = first_hour()
    assert [row.origin for row in stored[1:]] == ["metered"] * 3
    if restarts:
        rig.daemon.stop()
    rig.clock.wrong_by_s = -6 * 900
    (rig.start() if restarts else rig).run(300)
    assert first_hour() == stored


def test_a_boot_with_the_clock_behind_loses_neither_the_months_peak_nor_a_pause():
    rig = Rig(900, site=plain_site(direct_meters=True), noise=0.001).start()
    rig.daemon.set_override(None, 1000)
    rig.finish_window()
    rig.daemon.stop()
    rig.influx.is_down = True  # so that history cannot make up for it
    rig.clock.wrong_by_s = -400 * 86400
    rig.start().run(20)
    assert rig.live.mode == "paused"
    rig.clock.wrong_by_s = 0
    rig.run(20)
    assert (rig.live.mode, rig.month_peak_kw) == ("paused", pytest.approx(900, abs=1))
    rig.run(60)
    assert rig.view.override is None


@pytest.mark.parametrize(("power_kw", "resumes"), [(None, True), (100, False)])
def test_under_a_clock_that_stays_behind_only_a_pause_resumes_and_for_no_longer(power_kw, resumes):
    rig = Rig(500, site=plain_site(direct_meters=True)).start()
    rig.daemon.set_override(power_kw, 30)
    rig.kill()
    rig.clock.wrong_by_s = -3600
    rig.start().run(20)
    assert (rig.view.override is not None) == resumes
    rig.run(11)
    assert rig.view.override is None


def test_history_read_under_a_wrong_clock_does_not_end_the_next_reading():
    rig, readings = Rig(500, history_days=2).start(), []
    lanes, now_s = Lanes(rig.clock, stepped=True), rig.clock.time()
    archive = Archive(rig.site.outlook_sources, rig.ports, lanes, readings.append)
    for time_s in (now_s - 400 * 86400, now_s):
        archive.backfill(time_s)
        for _ in range(2 if time_s < now_s else 4):  # two leave the wrong span's reply on its way
            lanes.deliver()
            archive.advance(time_s)
    assert [each.windows["net_kw"].count() for each in readings if each.is_backfill] == [192]


def test_setting_the_clock_back_does_not_lengthen_an_override():
    rig = Rig(500, site=plain_site(direct_meters=True)).start()
    rig.daemon.set_override(100, 60)
    rig.run(30)
    rig.clock.wrong_by_s = -3600
    rig.run(31)
    assert rig.view.override is None


def test_a_new_month_starts_from_the_contract_and_not_from_zero_or_the_old_peak():
    frame = loads({"2025-06-30": 400, "2025-06-10 12:00": 1100, "2025-06-10 12:15": 400})
    rig = Rig(frame, at("2025-06-30 23:45"), soc=0.1, site=campus_site(), history_days=28).start()
    rig.run(890)
    assert (rig.view.month.label, rig.live.window.level_kw) == ("2025-06", pytest.approx(1100, abs=1))
    rig.run(20)
    assert (rig.view.month.label, rig.month_peak_kw) == ("2025-07", 0)
    assert 745 <= rig.live.window.level_kw < 900
    assert rig.finish_window().demand_kw <= 745.5


def test_apscheduler_hands_due_jobs_to_the_tick_once_even_after_a_restart():
    lanes, runs = Lanes(SystemClock(), stepped=False), []
    schedule = Schedule(lanes)
    schedule.add(lambda: runs.append(time.time()), minute="*", second="*")
    schedule.start()
    schedule.start()
    try:
        assert len(schedule._scheduler.get_jobs()) == 1
        eventually(lambda: lanes.deliver() or runs)
    finally:
        schedule.stop()
