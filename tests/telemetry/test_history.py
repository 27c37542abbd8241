"""Both stores against plain pandas on the raw points."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from drivers.influx import Influx
from ems.telemetry.embedded import EmbeddedHistory
from ems.telemetry.samples import Sample
from ems.telemetry.stores import open_history
from tests.telemetry.sites import BATTERY_READINGS, meter

START = pd.Timestamp("2024-07-01 10:00", tz="Asia/Taipei")
HOUR, MINUTE = pd.Timedelta(hours=1), pd.Timedelta(minutes=1)


def wander(mean_kw, hours=2, step="1s", start=START, seed=0):
    times = pd.date_range(start, start + hours * HOUR, freq=step, inclusive="left")
    phase = np.linspace(0, 7, len(times)) + seed
    return pd.Series(
        mean_kw * (1 + 0.2 * np.sin(phase) + np.random.default_rng(seed).normal(0, 0.02, len(times))), times
    )


def without(values, first_minute, end_minute):
    return values[
        (values.index < START + first_minute * MINUTE) | (values.index >= START + end_minute * MINUTE)
    ]


def assert_same(found, expected, tolerance_kw=1e-6):
    np.testing.assert_allclose(found, expected.reindex(found.index), rtol=0, atol=tolerance_kw)
    assert found.notna().any()


@pytest.fixture(params=["influxdb", "embedded"])
def history_of(request, store, tmp_path):
    """Makes a history that holds each named Series, in kW. A name is also its meter's role."""

    def make(site_tables=None, **points):
        meters = [meter(name) for name in points if name != "battery"]
        site = store.site(*meters, **{"battery_readings": BATTERY_READINGS} | (site_tables or {}))
        if request.param == "influxdb":
            for name, values in points.items():
                store.write(name, values)
            return open_history(site)
        history = EmbeddedHistory(site.metering, tmp_path / "history.sqlite")
        for name, values in points.items():
            # A sample is stored once the next has come.
            closed = pd.concat([values, values.iloc[-1:].shift(freq=values.index[-1] - values.index[-2])])
            for first in range(0, len(closed), 1000):
                part = closed.iloc[first : first + 1000]
                history.record(Sample(name, name, value, time) for time, value in part.items())
                history.flush(part.index[-1])
        return history

    return make


def test_hourly_net_load_equals_pandas(store):
    hall, labs, roof = (
        wander(400, seed=1),
        without(wander(250, seed=2), 20, 26),
        wander(300, step="5s", seed=3),
    )
    store.write("hall", hall)
    store.write("labs", (labs * 1000).round().sample(frac=1, random_state=0))  # in W, and out of order
    store.write("roof", -roof)
    store.write("another-site", wander(9000, step="1min"))
    site = store.site(meter("hall", "load"), meter("labs", "load", unit="W"), meter("roof", "pv", sign=-1))

    for step_s in (3600, 900):
        found = open_history(site).windows(START, START + 2 * HOUR, step_s)
        hall_kw, labs_kw, roof_kw = (
            each.resample(f"{step_s}s").mean() for each in (hall, labs.round(3), roof)
        )
        assert_same(found["net_kw"], hall_kw + labs_kw - roof_kw)
        assert_same(found["pv_kw"], roof_kw)
        assert_same(found["coverage"], labs.resample(f"{step_s}s").count() / step_s)
        assert found["battery_kw"].isna().all()


def test_a_grid_meter_has_the_battery_taken_out(history_of):
    load, pv, battery = (
        wander(600, step="2s"),
        wander(200, step="2s", seed=1),
        wander(-300, step="2s", seed=2),
    )
    history = history_of(grid=load - pv - battery, pv=pv, battery=battery)
    for step_s in (60, 900, 3600):
        found = history.windows(START, START + 2 * HOUR, step_s)
        for name, truth in (("load", load), ("net", load - pv), ("grid", load - pv - battery)):
            assert_same(found[f"{name}_kw"], truth.resample(f"{step_s}s").mean())


def test_history_from_before_the_battery(history_of):
    grid = wander(600, hours=16, step="15min")
    readings = BATTERY_READINGS | {"installed": date(2024, 7, 2)}
    found = history_of({"battery_readings": readings}, grid=grid).windows(START, START + 16 * HOUR)
    assert_same(found["net_kw"], grid[:"2024-07-01"])


def test_a_gap_is_unknown_and_three_samples_are_no_window(history_of):
    load = wander(600, step="1s")
    load = pd.concat([without(load, 30, 90), load[START + 50 * MINUTE :].iloc[:3]]).sort_index()
    found = history_of(load=load).windows(START - HOUR / 2, START + 2 * HOUR)
    assert found["net_kw"].notna().tolist() == [False] * 2 + [True] * 2 + [False] * 4 + [True] * 2
    assert found["coverage"].iloc[4:8].tolist() == pytest.approx([0, 3 / 900, 0, 0])


@pytest.mark.parametrize("step", ["1s", "1min"])
def test_absurd_samples_are_left_out(history_of, step):
    clean = pd.Series(300.0, wander(300, step=step).index)
    dirty = clean.copy()
    dirty[[START + minute * MINUTE for minute in (5, 37, 40, 60, 100)]] = [65535, 3000, 3000, -3000, -32768]
    assert_same(
        history_of(load=dirty).windows(START, START + 2 * HOUR)["load_kw"], clean.resample("900s").mean()
    )


def test_a_real_burst_is_kept(history_of):
    load = wander(100, hours=1)
    load.iloc[1000:1005] = 2000
    assert_same(history_of(load=load).windows(START, START + HOUR)["load_kw"], load.resample("900s").mean())


@pytest.mark.parametrize("step", ["1min", "5min", "15min"])
def test_coarse_history_runs_into_live_seconds(history_of, step):
    """The window in which the pace changes is weighted by time, not by its count of points."""
    change = START + 130 * MINUTE
    old = pd.Series(400.0, pd.date_range(START, change, freq=step, inclusive="left"))
    live = pd.Series(700.0, pd.date_range(change, START + 3 * HOUR, freq="1s", inclusive="left"))
    history = history_of(load=pd.concat([old, live]))
    found = history.windows(START, START + 3 * HOUR)
    assert found["load_kw"].tolist() == pytest.approx([400] * 8 + [500] + [700] * 3)
    assert found["coverage"].tolist() == pytest.approx([1] * 12)
    by_minute = history.windows(START + 62 * MINUTE, START + 100 * MINUTE, 60)
    assert by_minute["load_kw"].tolist() == pytest.approx([400] * 38)


def test_an_open_window_ends_now_whatever_lies_ahead(history_of):
    load, now = wander(600, hours=1), START + 33 * MINUTE
    found = history_of(load=load).windows(now - MINUTE, now)
    assert_same(found["load_kw"], load[load.index < now].resample("900s").mean())
    assert found["coverage"].tolist() == [1]


def test_repeated_and_late_points(store):
    load = wander(600, hours=1)
    history = open_history(store.site(meter("load")))
    store.write("load", without(load, 15, 30))
    assert history.windows(START, START + HOUR)["load_kw"].isna().sum() == 1
    store.write("load", load)
    store.write("load", load.iloc[900:1100], tags=",collector=second")
    found = history.windows(START, START + HOUR)
    assert_same(found["load_kw"], load.resample("900s").mean())
    assert found["coverage"].tolist() == [1] * 4


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Rome", "2024-03-31", 23),
        ("Europe/Rome", "2024-10-27", 25),
        ("Asia/Kathmandu", "2024-07-01", 24),
    ],
)
def test_hours_follow_the_site_clock(history_of, zone, day, hours):
    start = pd.Timestamp(day, tz=zone)
    load = wander(600, hours, "5min", start)
    found = history_of({"zone": zone}, load=load).windows(start.tz_convert("UTC"), start + hours * HOUR, 3600)
    assert (len(found), found.index[0]) == (hours, start)
    assert_same(found["net_kw"], load.resample("h").mean())


def test_steady_days_are_averaged_by_the_server(store, monkeypatch):
    store.write("load", wander(600, hours=72, step="1min", start=START - HOUR))
    statements, query = [], Influx.query
    monkeypatch.setattr(Influx, "query", lambda self, asked: statements.extend(asked) or query(self, asked))
    assert open_history(store.site(meter("load"))).windows(START, START + 71 * HOUR)["net_kw"].notna().all()
    assert len(statements) == 3 and all("GROUP BY time(900s)" in each for each in statements)


def test_no_history_at_all(store, tmp_path):
    site = store.site(meter("load"))
    for history in (open_history(site), EmbeddedHistory(site.metering, tmp_path / "new" / "history.sqlite")):
        found = history.windows(START, START + HOUR)
        assert found["net_kw"].isna().all() and found["coverage"].tolist() == [0] * 4
        assert history.windows(START, START).empty


def test_wind_speed_goes_through_the_curve_minute_by_minute(store):
    speed = pd.Series([2.0, 12.0] * 30, pd.date_range(START, periods=60, freq="1min"))
    store.write("wind", speed)
    store.write("load", speed * 0 + 500)
    turbine = {"curve": "cubic", "rated_kw": 100, "cut_in_m_per_s": 3, "cut_out_m_per_s": 25}
    turbine |= {"swept_area_m2": 400, "turbine_efficiency": 0.4}
    site = store.site(meter("load"), meter("wind", unit="m/s"), wind=turbine)
    assert open_history(site).windows(START, START + HOUR, 3600)["net_kw"].tolist() == pytest.approx([450])
