"""Plans and backtests prepare for an operator's events, honour them, and say what they cost."""

import numpy as np
import pandas as pd
import pytest

from ems.errors import InputError
from ems.events import DemandResponse, ExtraLoad, FixedPower, Maintenance, Reserve
from ems.planner import Planner, plain_plan
from ems.studies.backtest.replay import backtest
from ems.tariff import bill
from tests.planner.campus import at, campus, history_of, plant

FRAME = campus("2025-05-26", 31, noise=0.02)
DAY = "2025-06-25"


def span(start, end):
    return at(f"{DAY} {start}"), at(f"{DAY} {end}")


def during(trace, start, end):
    return trace[at(f"{DAY} {start}") : at(f"{DAY} {end}") - pd.Timedelta("1s")]


def replay(events, contract_kw=650, dispatcher="ssa", frame=FRAME):
    return backtest(frame, plant(contract_kw, dispatcher), at(DAY), events=events)


def ask(method, time, events, contract_kw=650, soc=0.9):
    now = at(f"{DAY} {time}")
    planner = Planner(plant(contract_kw), history_of(FRAME, now))
    return getattr(planner, method)(now, soc, FRAME.load_kw[now], np.zeros(1), events=events)


@pytest.mark.parametrize("dispatcher", ["ssa", "lp", "rule"])
def test_a_reserve_is_ready_when_it_begins_and_kept(dispatcher):
    trace = replay([Reserve(*span("17:00", "23:00"), soc=0.8)], dispatcher=dispatcher)
    assert during(trace, "16:45", "23:00").soc.min() >= 0.8 - 1e-6
    assert trace.grid_kw.max() == pytest.approx(650)


def test_the_battery_earns_its_day_before_it_goes_away():
    trace = replay([Maintenance(*span("17:00", "23:00"))])
    assert (during(trace, "17:00", "23:00").battery_kw == 0).all()
    assert during(trace, "16:45", "17:00").soc.item() < 0.2
    assert trace.grid_kw.max() == pytest.approx(650, abs=5)


def test_energy_is_kept_for_announced_load():
    frame = FRAME.copy()
    frame.loc[f"{DAY} 21:30" : f"{DAY} 22:15", "load_kw"] += 800
    event = ExtraLoad(*span("21:30", "22:30"), load_kw=800)
    assert replay([event], frame=frame).grid_kw.max() < 665
    assert replay([], frame=frame).grid_kw.max() > 700


@pytest.mark.parametrize("dispatcher", ["ssa", "rule"])
def test_a_call_is_answered(dispatcher):
    call = DemandResponse(*span("08:00", "10:00"), reduction_kw=150, reward_per_kwh=10)
    trace = replay([call], 800, dispatcher)
    call = call.with_baseline(FRAME.load_kw)
    assert call.baseline_kw == pytest.approx(during(FRAME, "08:00", "10:00").load_kw.mean(), rel=0.02)
    delivery = call.delivery(trace.grid_kw)
    assert (delivery.delivered_kwh, delivery.reward, delivery.short_kwh) == pytest.approx(
        (300, 3000, 0), abs=1e-3
    )


@pytest.mark.parametrize(("reward_per_kwh", "is_answered"), [(5, False), (5000, True)])
def test_a_call_is_weighed_against_the_months_peak(reward_per_kwh, is_answered):
    call = DemandResponse(*span("10:00", "11:00"), level_kw=100, reward_per_kwh=reward_per_kwh)
    trace, usual = replay([call], 520), replay([], 520)
    assert (call.delivery(trace.grid_kw).short_kwh < 10) == is_answered
    assert (trace.grid_kw.max() > usual.grid_kw.max() + 40) == is_answered


def test_a_backtest_knows_nothing_of_an_event_before_it_is_announced():
    away = Maintenance(*span("17:00", "23:00"), known_from=at(f"{DAY} 16:30"))
    pd.testing.assert_frame_equal(*(during(replay(each), "00:00", "16:30") for each in ([away], [])))


def test_the_expected_course_includes_the_shaving():
    plan = ask("plan", "10:00", [])
    shaved_kw = np.maximum(plan.net_kw - 650, 0)[:24]
    assert plan.battery_kw[:24] == pytest.approx(shaved_kw, abs=1e-6)
    assert plan.soc[23] == pytest.approx(0.9 - shaved_kw.sum() / 4 / 0.85 / 1260)


def test_the_expected_course_shows_what_an_override_really_does():
    events = [FixedPower(*span("12:00", "14:00"), power_kw=-900)]
    now = events[0].start
    for plan in ask("plan", "12:00", events), plain_plan(plant(), now, 0.9, 700, np.zeros(1), events=events):
        assert plan.battery_kw[:8] == pytest.approx(0)
        assert plan.soc[7] == pytest.approx(0.9)
        assert plan.battery_kw[8:].max() >= 50


@pytest.mark.parametrize(
    "event",
    [
        FixedPower(*span("12:00", "14:00")),
        Maintenance(*span("17:00", "23:00")),
        Reserve(*span("17:00", "23:00"), soc=0.6),
    ],
)
def test_an_events_cost_is_what_it_adds_to_the_bill(event):
    frame, site = campus("2025-05-26", 32, noise=0.02), plant(660)
    with_it, without = (backtest(frame, site, at(DAY), events=each) for each in ([event], []))
    added = np.subtract(
        *(bill(each.grid_kw, site.tariff, site.contract).total for each in (with_it, without))
    )
    (cost,) = ask("event_costs", "12:00", [event], 660, soc=during(without, "11:45", "12:00").soc.item())
    assert cost.cost == pytest.approx(added, rel=0.35, abs=100)
    assert cost.peak_rise_kw == pytest.approx(with_it.grid_kw.max() - without.grid_kw.max(), abs=20)


def test_events_next_week_have_a_price_too():
    weekday, sunday = (Maintenance(at(f"2025-07-0{day}"), at(f"2025-07-0{day + 1}")) for day in (2, 6))
    call = DemandResponse(at("2025-07-03 18:00"), at("2025-07-03 19:00"), reduction_kw=200, reward_per_kwh=10)
    costs = ask("event_costs", "12:00", [weekday, sunday, call])
    assert costs[0].peak_rise_kw == pytest.approx(100, abs=20)
    assert costs[1].cost == pytest.approx(0, abs=1)
    assert costs[2].cost == pytest.approx(-2000, abs=1)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Maintenance(*span("12:00", "12:00")), "end after"),
        (lambda: Reserve(*span("12:00", "13:00"), soc=80), "between 0 and 100"),
        (lambda: ExtraLoad(*span("12:00", "13:00"), load_kw=float("nan")), "finite"),
        (lambda: DemandResponse(*span("12:00", "13:00"), reward_per_kwh=1), "either a level"),
        (lambda: DemandResponse(*span("12:00", "13:00"), level_kw=5), "reward or a penalty"),
    ],
)
def test_a_senseless_event_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
