"""Plans in awkward places, and a planner that fails."""

import threading
from types import SimpleNamespace

import pandas as pd
import pytest

from ems.control.window import Tally
from ems.daemon.planning import current_plan as planning
from ems.daemon.planning.open_step import OpenStep
from ems.daemon.tick import Daemon
from harness.chaos import throwing_planner
from harness.programs import eventually
from harness.rig import Rig
from harness.sites import TAIPEI, at, campus_site, loads, plain_site
from simulators.faults import Kind


def planned(load, start, tick_s=5, **options):
    rig = Rig(load, at(start), **{"site": campus_site(direct_meters=False)} | options).start()
    rig.tick_s = tick_s
    return rig


def daily(steps, start="2025-06-03"):
    """The same day over and over: each load holds from its hour to the next."""
    frame = loads({start: 0})
    hours = frame.index.hour + frame.index.minute / 60
    for hour, power_kw in steps.items():
        frame.loc[hours >= hour, "load_kw"] = power_kw
    return frame


@pytest.mark.parametrize(("soc", "start", "direction"), [(0.02, "01:00", 1), (0.99, "20:00", -1)])
def test_a_state_of_charge_outside_its_limits_walks_back(soc, start, direction):
    rig = planned(400, f"2025-06-03 {start}", soc=soc)
    path = [second.soc * direction for second in rig.run(3600)]
    assert path == sorted(path)
    assert 0.1 <= rig.battery.soc <= 0.9
    assert rig.alarms == {}


def test_the_battery_is_not_dumped_at_the_end_of_the_horizon():
    rig = planned(daily({0: 400}), "2025-06-03 07:00", history_days=14)
    rig.run(30)
    assert rig.view.plan.soc[-1] > 0.85


def test_charging_in_the_cheap_hours_sets_no_peak():
    rig = planned(500, "2025-06-03 22:15", tick_s=1, soc=0.1, history_days=14)
    rig.run(2705)
    assert rig.battery.soc > 0.15
    assert 735 < max(window.demand_kw for window in rig.utility.windows) <= 745


def test_nothing_is_exported_when_pv_passes_the_load():
    rig = planned(loads({"2025-06-03": 200}, pv_kw=300), "2025-06-03 12:00", tick_s=1, soc=0.9)
    rig.daemon.set_override(500, 600)
    assert max(second.setpoint_kw for second in rig.run(120)) == 0


def test_a_peak_too_big_to_hold_is_lowered_evenly_and_warned_of_in_advance():
    rig = planned(daily({0: 400, 10: 1400, 13: 400}), "2025-07-01 09:30", soc=0.9, history_days=28)
    rig.run(60)
    assert "Tue 10:" in rig.alarms["demand_forecast"]
    rig.run(3.5 * 3600)
    even_kw = 1400 - 0.8 * 1260 * 0.85 / 3
    assert max(window.demand_kw for window in rig.utility.windows) == pytest.approx(even_kw, rel=0.03)


def test_a_plan_made_late_in_a_window_does_not_count_its_discharge_twice():
    rig = planned(daily({0: 400, 10: 1400, 13: 400}), "2025-07-01 10:00", soc=0.9, history_days=28)
    rig.run(2.5 * 3600 + 60)
    level_kw = rig.view.plan.level_kw[0]
    rig.run(660)
    rig.daemon._coordinator.replan("late")
    rig.run(10)
    assert rig.view.plan.level_kw[0] == pytest.approx(level_kw, rel=0.01)


def test_the_first_day_with_no_history_is_safe_and_useful():
    rig = planned(
        loads({"2025-06-03": 600, "2025-06-03 10:15": 850, "2025-06-03 11:00": 600}), "2025-06-03 10:00"
    )
    rig.run(4500)
    assert max(window.demand_kw for window in rig.utility.windows) < 780


def test_a_gap_in_history_is_not_learnt_as_zero_load():
    rig = Rig(daily({0: 500}), at("2025-06-03 10:00"), site=campus_site(), history_days=14)
    for sums in rig.influx._sums["load"]:
        for quarter in range(96 * 3, 96 * 13):
            sums[quarter] = 0
    rig.start().run(10)
    assert rig.view.plan.net_kw == pytest.approx(500, rel=0.03)


def test_each_dispatched_plan_is_logged_with_its_gap_to_the_exact_one(log):
    planned(daily({0: 300, 8: 700, 18: 300}), "2025-06-03 20:00", history_days=14).run(3700)
    dispatched = [line for line in log("plan") if "cost" in line]
    assert len(dispatched) >= 2
    assert all(
        line["dispatcher"] == "ssa" and -0.1 <= line["gap"] < 0.05 * line["cost"] for line in dispatched
    )
    assert len(log("window closed")) == 4
    assert len(log()) < 25


def test_a_planner_that_throws_leaves_its_last_plan_and_then_the_plain_rule(monkeypatch, log):
    rig = planned(780, "2025-06-03 10:00")
    rig.run(60)
    with monkeypatch.context() as patch:
        patch.setattr(planning.Planner, "plan", throwing_planner())
        rig.run(1800)
        assert (rig.view.plan.dispatcher, rig.live.mode) == ("ssa", "degraded")
        rig.run(1900)
        assert rig.view.plan.dispatcher == "rule"
        assert rig.battery.power_kw > 10
    assert len(log("unexpected error")) == 1
    rig.run(330)
    assert (rig.view.plan.dispatcher, rig.live.mode) == ("ssa", "normal")


def test_a_planner_that_never_returns_holds_up_no_tick(monkeypatch):
    release, plan = threading.Event(), planning.Planner.plan

    def stuck(planner, *arguments):
        if threading.current_thread().name == "planner":
            release.wait()
        return plan(planner, *arguments)

    monkeypatch.setattr(planning.Planner, "plan", stuck)
    rig = Rig(850, site=campus_site()).start()
    rig.daemon = Daemon(rig.site, rig.ports, rig.clock)
    rig.daemon.start()
    try:
        eventually(lambda: rig.run(1) and "planner_failed" in rig.alarms and rig.battery.power_kw > 80)
        assert rig.view.plan.dispatcher == "rule"
    finally:
        release.set()
        rig.daemon.stop()


def test_a_surprise_brings_a_new_plan_within_the_window(log):
    rig = planned(500, "2025-06-03 10:00")
    rig.run(120)
    rig.campus.extra_load_kw = 300
    rig.run(60)
    assert log("plan")[-1]["reason"] == "the load surprised"


def test_hourly_prices_reach_the_plan_and_a_bad_file_keeps_the_last(tmp_path):
    path = tmp_path / "prices.csv"
    times = pd.date_range("2025-06-03", periods=72, freq="h", tz=TAIPEI, name="time")
    pd.DataFrame({"buy_per_kwh": [-1.0 if time.hour == 10 else 5.0 for time in times]}, times).to_csv(path)
    rig = planned(300, "2025-06-03 10:00", soc=0.3, site=campus_site(prices={"file": str(path)}))
    rig.run(120)
    assert (rig.view.plan.price_per_kwh[0], rig.view.plan.price_per_kwh[4]) == (-1, 5)
    assert rig.battery.power_kw < -300
    path.write_text("")
    rig.run(900)
    assert "prices.csv" in rig.alarms["outlook_failed"]
    assert rig.view.plan.price_per_kwh[0] == -1


def test_stale_readings_do_not_stop_the_plans_from_following_the_clock():
    rig = planned(500, "2025-06-03 10:00")
    rig.run(60)
    rig.inject(Kind.STALL, "load", 7200)
    rig.run(7260)
    assert rig.view.plan.start.timestamp() == at("2025-06-03 12:00")


def test_charging_takes_the_room_that_a_falling_load_leaves_within_the_window():
    rig = planned(600, "2025-06-03 00:59", soc=0.1, site=plain_site())
    rig.run(360)
    rig.campus.extra_load_kw = -60
    assert rig.finish_window().demand_kw == pytest.approx(745, abs=2)


@pytest.mark.parametrize(("load_kw", "plans"), [(500, 1), (800, 2)])
def test_a_small_move_brings_a_plan_only_with_the_peak_at_stake(log, load_kw, plans):
    rig = Rig(load_kw, at("2025-06-03 09:59"), noise=0.001, step_s=10).start()
    rig.run(60)
    before = len(log("plan"))
    rig.run(300)
    rig.campus.extra_load_kw = 24
    rig.run(580)
    assert len(log("plan")) - before == plans


def test_a_plan_is_made_from_the_mean_that_the_quarter_hour_is_heading_for():
    rising = SimpleNamespace(net_kw=[500.0, 590.0])
    assert OpenStep().expect_kw(0, 545, Tally(0), rising) == 590
    a_third = Tally(0, elapsed_s=300, net_kws=300 * 560)
    assert OpenStep().expect_kw(300, 575, a_third, rising) == pytest.approx(590)
