"""The short form of benchmarks/peak_day.py: mostly the first window of the peak, under the plain rule."""

import pytest

from harness.peak_day import CASES, TIDY_PEAK_KW, run

ESTIMATED = {"dead meter on 50 kW of PV", "one of three load meters dies", "grid meter, and no battery power"}
ESTIMATED |= {"PV silent, peak after dark"}


@pytest.mark.parametrize("name", CASES)
def test_the_peak_is_held(name):
    case = CASES[name]
    late_s = case.utility_offset_s or case.tables.get("window_offset_s", 0)
    outcome = run(case, 200, 900 + late_s, 0, step_s=5, history_days=0, planning={"dispatcher": "rule"})
    assert outcome.peak_kw < TIDY_PEAK_KW * (1 + case.allowed_share)
    assert outcome.recorded_kw < outcome.peak_kw * 1.01
    assert (outcome.breaches, outcome.idle_s) == (0, 0)
    assert ("reading_estimated" in outcome.alarms) == (name in ESTIMATED)


@pytest.mark.parametrize("name", ["tidy meters", "grid import and export fields"])
def test_a_tick_of_a_minute_holds_and_meters_the_peak(name):
    outcome = run(CASES[name], 900, 2700, 900, step_s=60, history_days=0, planning={"dispatcher": "rule"})
    assert outcome.peak_kw < TIDY_PEAK_KW * 1.02
    assert outcome.recorded_kw == pytest.approx(outcome.peak_kw, abs=0.1)
    # With no history, the forecast has no reason to think that the peak will end.
    assert (outcome.breaches, outcome.idle_s, outcome.alarms - {"demand_forecast"}) == (0, 0, set())


@pytest.mark.parametrize("history_days", [7, 14])
def test_the_default_planner_holds_the_contract_for_the_whole_peak(history_days):
    outcome = run(CASES["tidy meters"], step_s=60, history_days=history_days)
    assert outcome.peak_kw < TIDY_PEAK_KW * 1.01
