"""`ems generators` and `ems dr` on the examples, on a user's own data and on bad files."""

import numpy as np
import pandas as pd
import pytest

from harness.data import ROOT
from simulators.influx import Database
from tests.studies.microgrid.examples import GENERATORS, QUICK, RESPONSE, edited, run, run_json


def meter_file(folder, times, **columns):
    pd.DataFrame(columns, pd.Index(times.strftime("%Y-%m-%dT%H:%M%z"), name="time")).to_csv(
        folder / "meter.csv"
    )
    return folder / "meter.csv"


def test_the_example_sells_only_to_an_active_grid():
    active = run_json("generators", GENERATORS, *QUICK)
    passive = run_json("generators", GENERATORS, *QUICK, "--grid", "passive")
    assert [unit["name"] for unit in active["units"]] == ["G1", "G2", "G3", "G4", "G5", "G6"]
    assert (min(active["grid_kw"]), min(passive["grid_kw"])) == (-50, 0)
    assert active["cost_range"]["low"] < active["total_cost"] < active["cost_range"]["high"]
    assert passive["total_cost"] > active["total_cost"]


@pytest.mark.parametrize(
    ("arguments", "example", "name"),
    [(("generators", *QUICK), GENERATORS, "G1"), (("dr",), RESPONSE, "Customer 1")],
)
def test_reports_keep_a_users_names_as_text(tmp_path, arguments, example, name):
    study = edited(example, tmp_path, f'"{name}"', '"<b>$A$</b>"')
    result = run(*arguments, study, "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<b>$A$</b>" in result.stdout
    assert "&lt;b&gt;$A$&lt;/b&gt;" in page
    assert "<b>$A$" not in page
    assert page.count("<svg") == 3


def test_a_report_never_replaces_the_study_file(tmp_path):
    study = edited(RESPONSE, tmp_path, "version", "version")
    assert run("dr", study, "--report", study).exit_code == 2
    assert study.read_text() == RESPONSE.read_text()


def test_a_meter_file_gives_hourly_load_and_generation_without_its_gaps(tmp_path):
    times = pd.date_range("2025-03-01", periods=3 * 96, freq="15min", tz="Asia/Taipei")
    times = times[(times.day != 2) | (times.hour != 5)]
    data = meter_file(tmp_path, times, load_kw=300.0 + times.minute, pv_kw=2.0 * times.hour)
    result = run_json("generators", GENERATORS, data, "--from", "2025-03-02", "--to", "2025-03-02", *QUICK)
    hours = [hour for hour in range(24) if hour != 5]
    assert result["hours"] == [f"2025-03-02 {hour:02}:00" for hour in hours]
    assert result["load_kw"] == [322.5] * 23
    np.testing.assert_allclose(np.add(result["wind_kw"], result["spilled_kw"]), 2 * np.array(hours))


def test_a_days_prices_follow_the_clock_when_it_changes(tmp_path):
    times = pd.date_range("2025-10-26", periods=25, freq="h", tz="Europe/Rome")
    data = meter_file(tmp_path, times, load_kw=300.0 + np.arange(25))
    result = run_json("dr", RESPONSE, data, "--zone", "Europe/Rome")
    curtailed_kw = result["customers"][0]["curtailed_kw"]
    assert (len(curtailed_kw), result["hours"][np.argmax(curtailed_kw)]) == (25, "2025-10-26 14:00")
    assert sum(curtailed_kw) == pytest.approx(30)


def test_the_load_can_come_from_the_sites_influxdb(tmp_path, influxd, database):
    times = pd.date_range("2024-07-01", periods=24 * 60, freq="min", tz="Asia/Taipei")
    Database(influxd.url, database).write([f"meter kw={300 + at.hour} {at.timestamp():.0f}" for at in times])
    (tmp_path / "site.toml").write_text(f"""
        zone = "Asia/Taipei"
        tariff = "ncue-2020"
        contract = {{ regular_kw = 745 }}
        influxdb = {{ url = "{influxd.url}", database = "{database}", timeout_s = 30 }}
        [[meters]]
        name = "load"
        role = "load"
        influxdb = {{ measurement = "meter", field = "kw", unit = "kW" }}
    """)
    result = run_json(
        "dr", RESPONSE, "--config", tmp_path / "site.toml", "--from", "2024-07-01", "--to", "2024-07-01"
    )
    np.testing.assert_allclose(result["programmes"]["none"]["load_kw"], 300 + np.arange(24))


@pytest.mark.parametrize(
    ("command", "old", "new", "message"),
    [
        ("generators", "421, 406", "621, 406", "hour 15 (14:00) cannot be served"),
        ("generators", "421, 406", "-421, 406", "load_kw[15]: should be greater than or equal to 0"),
        ("generators", "421, 406", "nan, 406", "load_kw[15]: should be a finite number"),
        ("generators", "28, 31, 33", "28, 31", "wind_kw: 23 values; give one, or 24 for a day"),
        ("generators", "421, 406", "421", "load_kw: 23 values"),
        ("generators", "min_kw = 20", "min_kw = 90", "units[1]: min_kw is above max_kw"),
        ("generators", '"G2"', '"G1"', "the name 'G1' is used 2 times"),
        ("generators", "limit_kw", "limit", "the nearest valid one is 'limit_kw'"),
        ("generators", "version = 1", "version = 2", "newer"),
        ("dr", "own = -0.3", "own = 0.3", "elasticity.own: should be less than or equal to 0"),
        ("dr", "own = -0.3", "", "either as own and cross, or as matrix"),
        ("dr", "willingness = 0.9", "willingness = 90", "contract.customers[3].willingness"),
        ("dr", "421, 406", "4.21, 406", "would curtail 13.1618 kW of a load of 4.21 kW in hour 15"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(tmp_path, command, old, new, message):
    study = edited(GENERATORS if command == "generators" else RESPONSE, tmp_path, old, new)
    result = run(command, study)
    assert (result.exit_code, result.stdout) == (2, "")
    assert str(study) in result.stderr
    assert message in result.stderr


def test_each_grid_case_of_one_run_is_that_grid_s_own_dispatch(ems):
    example = ROOT / "config/demand-response.toml"
    cases = ems.json("dr", example)["grid_cases"]
    quick = ("--samples", 0, "--methods", "pso", "--seeds", 1, "--evaluations", 40)
    costs = [ems.json("generators", example, "--grid", mode, *quick)["total_cost"] for mode in cases]
    assert [case["none"]["supply_cost"] for case in cases.values()] == pytest.approx(costs, rel=1e-5)
    assert costs[0] < costs[1] < costs[2]
    # The example's caveat says that it ranks them so.
    assert cases["active"]["elasticity"]["supply_cost"] < cases["active"]["contract"]["supply_cost"]
