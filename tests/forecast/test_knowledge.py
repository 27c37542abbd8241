"""What the forecast makes of the site's calendar, measured hints, the sun and a day's first hours."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from ems.almanac import Almanac, Position, Span
from ems.forecast import Forecaster
from ems.studies.backtest.replay import backtest
from tests.planner.campus import TAIPEI, at, campus, history_of, plant


def median_kw(frame, time, spans=(), position=None):
    now = at(time, frame.index.tz)
    forecaster = Forecaster(history_of(frame, now), lambda day: False, 96, Almanac(tuple(spans), position))
    return forecaster.forecast(now, frame.load_kw[now] - frame.pv_kw[now]).quantile_kw(0.5)


def days(occasion, first, count):
    start = datetime.fromisoformat(first)
    return Span(occasion, start, start + timedelta(count))


def test_a_closure_is_expected_to_be_like_a_sunday_and_teaches_nothing_about_workdays():
    frame, closure = campus("2025-03-03", 40, noise=0.02), days("closure", "2025-04-07", 3)
    frame.loc["2025-04-07":"2025-04-09", "load_kw"] = 300
    assert median_kw(frame, "2025-04-07", [closure])[52] == pytest.approx(300, abs=25)
    assert median_kw(frame, "2025-04-10", [closure])[52] == pytest.approx(750, abs=25)
    assert median_kw(frame, "2025-04-10")[52] < 600


def test_the_first_day_of_term_is_foreseen_from_the_terms_before():
    frame, terms = (
        campus("2025-01-06", 120, noise=0.02),
        [days("term", "2025-01-27", 40), days("term", "2025-05-05", 90)],
    )
    in_term = Almanac(tuple(terms)).marks("term", frame.index[0].toordinal(), frame.index[-1].toordinal() + 1)
    frame["load_kw"] = 300 + (frame.load_kw - 300) * (0.5 + 0.5 * in_term.ravel())
    assert median_kw(frame, "2025-05-05", terms)[52] > (525 + 750) / 2
    assert median_kw(frame, "2025-05-05")[52] < 560


def test_an_evening_event_is_foreseen_from_those_before():
    frame, starts = (
        campus("2025-03-03", 50, noise=0.02),
        pd.date_range("2025-03-06 19:00", periods=6, freq="9D"),
    )
    events = [Span("event", each, each + timedelta(hours=3)) for each in starts.to_pydatetime()]
    for event in events:
        frame.loc[str(event.start) : str(event.end - timedelta(seconds=1)), "load_kw"] += 200
    added_kw = median_kw(frame, "2025-04-20", events) - median_kw(frame, "2025-04-20")
    assert added_kw[80] > 100
    assert abs(added_kw[52]) < 20


@pytest.mark.parametrize(("day", "like", "midday_kw"), [("04-20", "04-16", 750), ("04-23", "04-13", 300)])
def test_a_day_unlike_its_kind_is_recognised_from_its_first_hours(day, like, midday_kw):
    frame = campus("2025-03-03", 52)
    frame.loc[f"2025-{day}"] = frame.loc[f"2025-{like}"].to_numpy()
    assert median_kw(frame, f"2025-{day} 10:00")[12] == pytest.approx(midday_kw, abs=70)


@pytest.mark.parametrize("is_forecast", [False, True])
def test_a_measured_hint_is_known_only_once_its_hour_has_passed(is_forecast):
    frame = campus("2025-05-26", 31, noise=0.15)
    hints = frame[["load_kw"]].resample("1h").mean() / 30
    rewritten = hints.copy()
    rewritten.loc["2025-06-25 11:00":] *= 1.3
    one, other = (
        backtest(frame, plant(500), at("2025-06-25"), hints=each, hints_are_forecast=is_forecast)
        for each in (hints, rewritten)
    )
    assert one[:"2025-06-25 11:45"].equals(other[:"2025-06-25 11:45"]) != is_forecast
    assert not one.equals(other)


def test_the_sun_stands_where_nrels_worked_example_puts_it():
    time_s = pd.Timestamp("2003-10-17 12:30:30-07:00").timestamp()
    height = Position(latitude=39.742476, longitude=-105.1786).sun_height(time_s)
    assert np.degrees(np.arccos(height)) == pytest.approx(50.11, abs=0.05)


def test_the_clear_sky_follows_the_wall_clock_and_the_season():
    turin, rome = Position(latitude=45.06, longitude=7.66), ZoneInfo("Europe/Rome")
    june, december = (turin.clear_sky_w_m2(date(2025, month, 21), rome) for month in (6, 12))
    assert ((june > 0).sum() / 4, (december > 0).sum() / 4) == pytest.approx((15.4, 8.6), abs=0.3)
    assert (june.argmax() / 4, december.argmax() / 4) == pytest.approx((13.4, 12.35), abs=0.2)


def test_generation_is_expected_to_grow_with_the_sun():
    frame, north = campus("2025-02-01", 40, peak_kw=0, noise=0), Position(latitude=55, longitude=120)
    frame["pv_kw"] = np.ravel([north.clear_sky_w_m2(day, TAIPEI) for day in frame.index.date[::96]]) / 2
    actual_kw = (frame.load_kw - frame.pv_kw)["2025-03-12"].to_numpy()
    with_it, without = (
        abs(median_kw(frame, "2025-03-12", position=each) - actual_kw).max() for each in (north, None)
    )
    assert with_it < 0.8 * without
