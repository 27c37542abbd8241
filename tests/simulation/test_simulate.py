"""The simulators as a site file sets them up, read back by the product's own drivers."""

import signal
import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest
from click.testing import CliRunner

from ems.cli import ems
from ems.cli.flags.faults import inject_faults
from ems.errors import EmsError, InputError
from ems.meterfile import read_meter
from ems.simulation import SimulatedSite
from ems.simulation.loads import synthetic_load
from ems.site import Site, load_site
from ems.telemetry.live import InfluxSource, MeterSource
from ems.telemetry.modbus import connect_battery
from ems.telemetry.stores import open_history
from harness.programs import eventually
from simulators.campus import Campus
from simulators.faults import Fault, Kind
from simulators.influx import Database
from simulators.profile import Profile
from simulators.servers import free_port
from tests.simulation.example_sites import site_from, site_text

NOON = datetime(2025, 6, 3, 4, tzinfo=UTC)
DAY = timedelta(days=1)


def simulated(site, start=NOON, source="a"):
    frame = synthetic_load(site).frame(date(2025, 6, 1), date(2025, 6, 4), site.zone)
    return SimulatedSite(site, frame, start.timestamp(), source=source)


@pytest.fixture
def campus_text(influxd, database):
    return site_text("campus", influxd.url, database)


@pytest.mark.parametrize("name", ["campus", "wind-home", "pv-home"])
def test_each_example_reads_back_as_it_was_simulated(name, influxd, database):
    site = site_from(site_text(name, influxd.url, f"{database}_new"))
    with simulated(site) as simulation, closing(open_history(site)) as history:
        campus = simulation.campus
        simulation.write_history(DAY)
        campus.battery.command(-0.2 * site.battery.power_kw)
        simulation.step_to(campus.now + 900)
        end = NOON + timedelta(seconds=900)
        windows = history.windows(NOON - DAY, end)
        with closing(InfluxSource(site.influxdb, site.metering)) as source:
            live = {sample.role: sample.value for sample in source.latest(end)}

    frame = synthetic_load(site).frame(date(2025, 6, 1), date(2025, 6, 4), site.zone).loc[windows.index]
    wind_kw = site.wind.power_kw(frame.wind_m_per_s) if site.wind else 0
    errors_kw = (windows.net_kw - (frame.load_kw - frame.pv_kw - wind_kw)).abs()
    # A power curve bends, so the power at a window's mean speed is not quite its mean power.
    assert errors_kw.max(skipna=False) < (0.05 if site.wind else 0.01) * site.size_kw
    assert windows.coverage.min() > 0.99
    truth = {"battery": campus.battery.power_kw, "soc": campus.battery.soc}
    truth |= {meter.role: getattr(campus, f"{meter.role}_kw") for meter in site.meters}
    assert live == pytest.approx(truth, rel=1e-5)


def test_generation_that_no_meter_sees_lowers_the_load_and_meters_share_it():
    port = free_port()
    meters = [
        {"name": name, "role": "load", "sunspec": {"host": "127.0.0.1", "port": port, **address}}
        for name, address in {
            "east": {"unit_id": 1, "sign": -1},
            "west": {"unit_id": 2, "model": 213},
        }.items()
    ]
    site = Site.model_validate({"zone": "Asia/Taipei", "tariff": "ncue-2020", "meters": meters})
    frame = pd.DataFrame({"load_kw": 700.0, "pv_kw": 100.0}, pd.date_range(NOON, periods=2, freq="h"))
    with SimulatedSite(site, frame, NOON.timestamp()):
        for meter in site.meters:
            with closing(MeterSource(meter, site.zone)) as source:
                assert source.latest(NOON)[0].value == pytest.approx(300, rel=0.02)


def test_the_battery_takes_the_layout_of_a_users_register_map(campus_text):
    site = site_from(campus_text.replace('profile = "sunspec"', 'profile = "register-map.toml"'))
    with simulated(site) as simulation, closing(connect_battery(site.modbus, site.battery)) as battery:
        campus = simulation.campus
        battery.write(250)
        campus.step_to(campus.now + 5)
        status = battery.read()
        assert (status.power_kw, status.local_mode, status.faulted) == (250, False, False)
        campus.step_to(campus.now + 30)
        assert battery.read().power_kw == 0
        campus.inject(Fault(Kind.TRIP, "battery", campus.now))
        assert battery.read().faulted


def test_a_second_run_keeps_the_first_runs_points_unless_the_load_is_another(campus_text):
    site = site_from(campus_text)
    first = simulated(site)
    first.write_history(DAY)
    first.campus.battery.command(100)
    first.step_to(first.campus.now + 90)
    at_a_minute = f"SELECT power_kw FROM battery WHERE time = {NOON.timestamp() + 60:.0f}s"
    for source, power_kw in (("a", 100), ("b", 0)):
        simulated(site, NOON + timedelta(hours=1), source).write_history(DAY)
        assert first.feed.database.query(at_a_minute)[0][1] == power_kw


@pytest.mark.parametrize(("simulated_before", "cause"), [(False, "from elsewhere"), (True, "newer than")])
def test_a_database_with_real_data_is_left_alone(campus_text, simulated_before, cause):
    simulation = simulated(site_from(campus_text))
    store = simulation.feed.database
    if simulated_before:
        simulation.write_history(timedelta(hours=1))
    store.write([f"meter,meter=load power_kw=5 {NOON.timestamp():.0f}"])
    points = store.query("SELECT count(power_kw) FROM meter")
    with pytest.raises(InputError, match=f"{cause}.*--force"):
        simulation.write_history(DAY)
    assert store.query("SELECT count(power_kw) FROM meter") == points
    simulation.write_history(DAY, force=True)
    assert store.newest("ems_simulator", "source")[1] == "a"


def test_a_remote_database_is_refused_without_being_contacted(monkeypatch):
    monkeypatch.setattr(Database, "_post", lambda *_: pytest.fail("a request was made"))
    with pytest.raises(InputError, match="not at a loopback address"):
        simulated(site_from(site_text("campus", "http://influx.invalid", "campus"))).write_history(DAY)


def test_a_port_in_use_is_named(campus_text):
    site = site_from(campus_text)
    with simulated(site), pytest.raises(EmsError, match=f"{site.modbus.port}: Address already in use"):
        simulated(site).__enter__()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("freez", "nearest valid one is 'freeze'"),
        ("freeze,on=roof", "can strike load, pv, grid, battery_power, battery_soc; not 'roof'"),
        ("freeze,fro=1m", "nearest valid one is 'for'"),
        ("freeze,for=10", "not a duration"),
        ("freeze,amount=2", "takes no amount"),
        ("derating,amount=30", "from 0 to 1"),
        ("spike,amount=nan", "must be a number"),
    ],
)
def test_a_misspelt_fault_is_explained(text, cause):
    with pytest.raises(InputError, match=cause):
        inject_faults([text], Campus(Profile.steady(1), 0))


def test_a_fault_starts_and_ends_when_asked():
    campus, changes = Campus(Profile.steady(1), 1000), []
    campus.on_fault = lambda fault, begins: changes.append((campus.now, fault.device, fault.size, begins))
    inject_faults(["derating, after=1m30s, for=2m, amount=0.5"], campus)
    campus.step_to(1500)
    assert changes == [(1090, "battery", 0.5, True), (1210, "battery", 0.5, False)]


def test_a_sample_is_labelled_and_replays_in_real_time(tmp_path, campus_text):
    sample, config = tmp_path / "sample.csv", tmp_path / "site.toml"
    config.write_text(campus_text)
    site = load_site(config)
    assert CliRunner().invoke(ems, ["sample", str(sample)]).exit_code == 0
    assert sample.read_text().startswith("# Synthetic")
    assert read_meter(sample, site.zone).net_kw.loc["2025"].max() == pytest.approx(1130, abs=0.2)
    assert "the file exists" in CliRunner().invoke(ems, ["sample", str(sample)]).stderr

    arguments = ["simulate", "--config", config, "--replay", sample, "--history-weeks", "1"]
    process = subprocess.Popen([sys.executable, "-m", "ems", *arguments], stderr=subprocess.PIPE, text=True)
    try:
        assert any("Running" in line for line in process.stderr)
        with closing(connect_battery(site.modbus, site.battery)) as battery:
            battery.write(100)
        store = Database(site.influxdb.url, site.influxdb.database)
        eventually(lambda: store.newest("battery", "power_kw")[1] == 100)
        assert time.time() - store.query("SELECT first(power_kw) FROM meter")[0][0] > 6.9 * 86400
    finally:
        process.send_signal(signal.SIGTERM)
        process.communicate()
    assert process.returncode == 0
