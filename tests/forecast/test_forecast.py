from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from ems.forecast import Forecaster, History
from tests.planner.campus import TAIPEI, at, campus, history_of


def forecast_at(frame, now, history=None, is_off_peak_day=lambda day: False):
    forecaster = Forecaster(history or history_of(frame, now), is_off_peak_day, 96)
    return forecaster.forecast(now, frame.load_kw[now] - frame.pv_kw[now])


def test_eight_values_in_ten_fall_inside_the_band():
    frame = campus("2025-01-06", 150, noise=0.1, pv_kw=200)
    net_kw = frame.load_kw - frame.pv_kw
    inside = []
    for now in pd.date_range(at("2025-04-01 08:00"), periods=60):
        forecast, actual_kw = forecast_at(frame, now), net_kw[now:].to_numpy()[:96]
        inside.append((forecast.quantile_kw(0.1) <= actual_kw) & (actual_kw <= forecast.quantile_kw(0.9)))
    assert np.mean(inside) == pytest.approx(0.8, abs=0.06)


def test_a_busy_morning_raises_the_afternoon():
    frame = campus("2025-03-03", 60, noise=0.15)
    frame.loc["2025-04-30", "load_kw"] = campus("2025-04-30", 1, peak_kw=560, noise=0).load_kw
    at_night, at_eleven = (forecast_at(frame, at(f"2025-04-30 {time}")) for time in ("00:00", "11:00"))
    assert at_night.quantile_kw(0.5)[52] < 810
    assert at_eleven.quantile_kw(0.5)[8] == pytest.approx(860, abs=25)


def test_monday_is_not_forecast_from_the_weekend_even_in_the_second_week():
    forecast = forecast_at(campus("2025-03-03", 9), at("2025-03-10 00:00"))
    assert forecast.quantile_kw(0.5)[52] == pytest.approx(750, abs=40)


@pytest.mark.parametrize("rests", [True, False])
def test_whether_the_site_rests_on_off_peak_days_is_learnt(rests):
    frame = campus("2025-01-06", 100)
    holidays = pd.date_range("2025-01-15", periods=13, freq="7D").date[[0, 2, 3, 6, 8, 9, 12]]
    if rests:
        frame.loc[np.isin(frame.index.date, holidays), "load_kw"] = 300
    forecast = forecast_at(frame, at(str(holidays[-1])), is_off_peak_day=lambda day: day in holidays)
    midday_kw = forecast.quantile_kw(0.5)[52]
    assert midday_kw < 480 if rests else midday_kw > 700


def test_gaps_are_not_learnt_as_zero_load():
    frame = campus("2025-03-03", 40)
    frame.loc["2025-04-01":"2025-04-08 18:00"] = np.nan
    forecast = forecast_at(frame, at("2025-04-09 00:00"))
    assert forecast.quantile_kw(0.5)[52] == pytest.approx(750, abs=40)
    assert forecast.paths_kw.min() > 250


@pytest.mark.parametrize("net_kw", [500.0, -40.0, None])
def test_with_no_history_the_present_load_is_expected_to_last(net_kw):
    forecast = Forecaster(History(TAIPEI), lambda day: False, 96).forecast(at("2025-03-03 10:07"), net_kw)
    assert np.isfinite(forecast.paths_kw).all()
    assert forecast.paths_kw.mean(axis=0) == pytest.approx(net_kw or 0, abs=1e-6)


def test_a_hint_that_knows_tomorrow_is_learnt():
    frame = campus("2025-03-03", 70, noise=0.2)
    temperature = 20 + (frame.load_kw.resample("1h").mean() - 300) / 50
    errors_kw = {"without": [], "with": []}
    for now in pd.bdate_range(at("2025-04-21"), periods=10):
        for name, errors in errors_kw.items():
            history = history_of(frame, now)
            if name == "with":
                history.record_hint("temperature", temperature)
            errors.append(
                forecast_at(frame, now, history).quantile_kw(0.5)[52] - frame.load_kw[now:].iloc[52]
            )
    assert np.abs(errors_kw["with"]).mean() < 0.4 * np.abs(errors_kw["without"]).mean()


def test_clouds_take_no_more_than_all_of_the_generation():
    frame = campus("2025-03-03", 60, peak_kw=0, noise=0, pv_kw=250)
    assert forecast_at(frame, at("2025-04-30 05:00")).paths_kw.max() <= 300 + 1e-6


def test_the_load_keeps_to_the_wall_clock_across_a_clock_change():
    frame = campus("2025-03-03", 35, noise=0.01, zone=ZoneInfo("Europe/Rome"))
    forecast = forecast_at(frame, at("2025-03-31 00:00", frame.index.tz))
    assert abs(forecast.quantile_kw(0.5).argmax() - 52) <= 1
