"""Days that tempt a planner to give a peak away, each held against what hindsight could have done."""

from datetime import timedelta

import pytest
from scipy.optimize import brentq

from ems.planner import Planner
from ems.studies.backtest.replay import backtest
from tests.planner.campus import at, campus, history_of, plant

CONTRACT_KW = 650
DAY = "2025-06-25"


def hindsight_kw(load_kw):
    """The lowest level that the reference battery, full at first, can hold; but not under the contract."""

    def shortfall_kwh(level_kw):
        drawn_kwh = deepest_kwh = 0
        for over_kw in load_kw - level_kw:
            drawn_kwh = max(drawn_kwh + (over_kw / 0.85 if over_kw > 0 else over_kw * 0.85) / 4, 0)
            deepest_kwh = max(deepest_kwh, drawn_kwh)
        return deepest_kwh - 0.8 * 1260

    return max(brentq(shortfall_kwh, 0, load_kw.max()), CONTRACT_KW)


def lost_kw(frame, contract_kw=CONTRACT_KW, dispatcher="ssa"):
    trace = backtest(frame.loc[:DAY], plant(contract_kw, dispatcher), at(DAY))
    return trace.grid_kw.max() - max(hindsight_kw(trace.net_kw), contract_kw)


def with_more(start, end, more_kw, frame=None):
    frame = campus("2025-05-19", 44) if frame is None else frame
    frame.loc[(frame.index >= at(f"{DAY} {start}")) & (frame.index < at(f"{DAY} {end}")), "load_kw"] += (
        more_kw
    )
    return frame


def test_a_months_last_peak_is_not_given_away_for_the_next_months_sake():
    # The store is half spent at the evening's peak, and the night leaves little room to refill it.
    frame = campus("2025-05-19", 44, peak_kw=400).shift(16).dropna().add([300, 0])
    now = at("2025-06-30 17:00")
    plan = Planner(plant(CONTRACT_KW), history_of(frame, now)).plan(now, 0.5, frame.load_kw[now], [670])
    spendable_kwh, rest_kw = 0.4 * 1260 * 0.85, frame.load_kw[now:].iloc[:28]
    held_kw = brentq(lambda kw: (rest_kw - kw).clip(lower=0).sum() / 4 - spendable_kwh, 0, 2000)
    assert plan.level_kw[0] == pytest.approx(held_kw, abs=25)


@pytest.mark.parametrize(
    ("start", "end", "more_kw"),
    [("13:00", "13:15", 400), ("11:00", "12:00", 250), ("16:00", "18:00", 350), ("03:00", "04:00", 600)],
    ids=["a spike on the peak", "a jump before it", "a jump after it", "a jump at night"],
)
def test_a_short_surprise_is_ridden_out(start, end, more_kw):
    assert lost_kw(with_more(start, end, more_kw)) < 15


def test_the_rebound_after_an_outage_is_ridden_out():
    frame = with_more("11:00", "12:00", 250)
    frame.loc[f"{DAY} 09:00" : f"{DAY} 10:45", "load_kw"] = 0
    assert lost_kw(frame) < 25


@pytest.mark.parametrize("times", [0, 10])
@pytest.mark.parametrize("hour", ["2025-06-24 13", "2025-06-24 23"])
def test_a_meters_bad_hour_teaches_nothing(hour, times):
    frame = campus("2025-05-19", 44, peak_kw=700)
    usual_kw = lost_kw(frame)
    frame.loc[hour, "load_kw"] *= times
    assert lost_kw(frame) < usual_kw + 5


def test_an_unannounced_first_day_of_term_is_seen_in_its_first_hours():
    frame = campus("2025-05-19", 44, peak_kw=350, noise=0.08)
    frame.loc[DAY] = campus(DAY, 1, peak_kw=700)
    assert lost_kw(frame) < lost_kw(frame, dispatcher="rule") / 2


def test_a_heat_wave_is_followed_up():
    frame = campus("2025-05-19", 44, peak_kw=550)
    for day, times in {"2025-06-23": 1.08, "2025-06-24": 1.16, DAY: 1.24}.items():
        frame.loc[day, "load_kw"] *= times
    assert lost_kw(frame) < 25


@pytest.mark.parametrize("history_days", [0, 3, 7, 14])
def test_a_new_site_holds_its_contract_through_a_step_of_two_hours(history_days):
    flat = campus(at(DAY).date() - timedelta(history_days), history_days + 1, peak_kw=0, noise=0.02)
    flat["load_kw"] += 300
    assert lost_kw(with_more("10:00", "12:00", 300, frame=flat), contract_kw=745) < 14
