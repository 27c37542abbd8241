"""The campus that plays a meter's record."""

import numpy as np
import pandas as pd
import pytest

from simulators.battery import Battery
from simulators.recorded import RecordedCampus

START = pd.Timestamp("2025-06-03 10:00", tz="UTC")
START_S = START.timestamp()


def campus_of(loads_kw, step="15min", noise=0.01, delay_s=0):
    rows = pd.DataFrame(
        {"load_kw": loads_kw, "pv_kw": 0.0}, pd.date_range(START, periods=len(loads_kw), freq=step)
    )
    return RecordedCampus(rows, START_S, Battery(), noise, delay_s)


def readings_kw(campus, stride_s, count):
    found = []
    for _ in range(count):
        campus.step_to(campus.now + stride_s)
        found.append(campus.meters["load"].reading.value)
    return np.array(found)


def test_every_quarter_hour_of_an_hourly_row_keeps_its_mean_under_the_noise():
    seconds_kw = readings_kw(campus_of([500, 800], "1h"), 1, 7200).reshape(8, 900)
    assert seconds_kw.mean(axis=1) == pytest.approx([500] * 4 + [800] * 4)
    assert seconds_kw[:3].std() == pytest.approx(5, rel=0.2)
    assert np.corrcoef(seconds_kw[0, 1:], seconds_kw[0, :-1])[0, 1] == pytest.approx(0.9, abs=0.04)


def test_a_long_step_reads_the_mean_of_the_same_seconds_and_as_late():
    prompt_kw = readings_kw(campus_of([500, 800]), 1, 1800)
    late_kw = readings_kw(campus_of([500, 800], delay_s=3), 60, 30)
    assert late_kw[1:] == pytest.approx(prompt_kw[57:-3].reshape(-1, 60).mean(axis=1))


def test_the_battery_answers_late_and_ramps_within_a_long_step():
    campus = campus_of([900, 900])
    campus.battery.command(600)
    campus.step_to(START_S + 1000)
    given_kws = 0 + 200 + 400 + 600 * 897
    assert campus.battery_rows == [pytest.approx((given_kws / 900, 0.5 - given_kws / 3600 / 0.85 / 1260))]


def test_a_gap_is_unknown_to_the_meters_and_to_history():
    campus = campus_of([500, np.nan, 800])
    assert np.isnan(readings_kw(campus, 900, 3)).tolist() == [False, True, False]
    past_kw = campus.past(START_S + np.array([-450, 450, 1350]))["load"]
    assert np.isnan(past_kw).tolist() == [True, False, True]
