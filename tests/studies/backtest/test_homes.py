"""The two example homes, live and as backtests."""

import json
from datetime import date, datetime, timedelta

import pytest
from click.testing import CliRunner

from ems.cli import ems
from ems.daemon.service import open_daemon
from ems.simulation import SimulatedSite
from ems.simulation.loads import synthetic_load
from harness.data import ROOT
from harness.programs import eventually
from simulators.clock import SimulatedClock
from tests.simulation.example_sites import site_from, site_text

HOMES = ["wind-home", "pv-home"]


@pytest.mark.parametrize("name", HOMES)
def test_a_full_battery_discharges_in_the_last_dear_hour(
    name, influxd, database, mosquitto, tmp_path, monkeypatch
):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    site = site_from(site_text(name, influxd.url, database, mosquitto.port))
    # With wear, the wind home's margin is so thin that idling may be right.
    site = site.model_copy(update={"battery": site.battery.model_copy(update={"wear": None})})
    frame = synthetic_load(site).frame(date(2025, 5, 30), date(2025, 6, 3), site.zone)
    clock = SimulatedClock(datetime(2025, 6, 2, 21, 16, tzinfo=site.zone).timestamp())
    with SimulatedSite(site, frame, clock.time(), soc=0.9) as home:
        home.write_history(timedelta(days=3))
        with open_daemon(site, clock, stepped=True) as daemon:

            def discharges():
                clock.advance(1)
                home.step_to(clock.time())
                daemon.tick()
                return home.campus.battery.power_kw > 0.3 * site.battery.power_kw

            eventually(discharges, timeout_s=90)
            view = daemon.view()
    assert view.plan.dispatcher == site.planning.dispatcher
    assert view.live.pv_kw == pytest.approx(home.campus.pv_kw + home.campus.wind_kw, rel=0.1)


@pytest.mark.parametrize("name", HOMES)
def test_a_backtest_reports_wear_and_payback(name, tmp_path):
    report = tmp_path / "report.html"
    arguments = ["--config", ROOT / f"config/{name}.toml", "--from", "2025-06-02", "--to", "2025-06-02"]
    arguments += ["--sample", "--json", "--report", report]
    result = json.loads(
        CliRunner().invoke(ems, ["backtest", *map(str, arguments)], catch_exceptions=False).stdout
    )
    ageing = result["ageing"]
    assert ageing["saving_net_of_wear"] == pytest.approx(result["saving"] - ageing["wear_cost"], abs=1e-5)
    if name == "wind-home":
        assert ageing["wear_cost"] == pytest.approx(ageing["equivalent_full_cycles"] * 0.00031 * 9125 * 9.6)
    else:
        assert ageing["wear_cost"] > 0
        assert ageing["payback_years"] == pytest.approx(2280 / result["saving"] / 365.25, rel=1e-4)
    assert result["net_saving"] == pytest.approx(ageing["saving_net_of_wear"], abs=1e-5)
    assert result["grid_only"]["total"] > result["baseline"]["total"]
    for shown in ("The grid alone", "Wind or PV", "State of health"):
        assert shown in report.read_text()
    assert "Return on investment" in report.read_text()
    assert ("Voltage, V" in report.read_text()) == (name == "wind-home")
