"""`ems init` against a real InfluxDB, written as loggers write it, and devices on Modbus."""

import math
import time
import tomllib
from contextlib import ExitStack

import pytest
from click.testing import CliRunner

from ems.cli.init import command
from ems.daemon.service import open_daemon
from ems.errors import EmsError, InputError
from ems.site import load_site
from harness.data import ROOT
from simulators.battery import Bank, Battery, Nameplate
from simulators.campus import Campus
from simulators.clock import SimulatedClock
from simulators.influx import Database
from simulators.modbus.panel_meter import PANEL_METERS, PanelMeter
from simulators.modbus.plain import PlainBattery
from simulators.modbus.server import ModbusServer
from simulators.modbus.sunspec_battery import SunSpecBattery
from simulators.profile import Profile
from simulators.servers import free_port
from tests.drivers.devices import EXAMPLE_LAYOUT

BILL = ["--tariff", "taipower-3stage", "--contract-kw", "745"]
MAP = ROOT / "config" / "register-map.toml"
TELEGRAF = "modbus,host=gw,type=holding_register,name="


def load_kw(at_s):
    return 600 + 200 * math.sin(at_s / 86400 * math.tau) + at_s % 7


def sun_kw(at_s):
    return max(400 * math.sin(at_s / 86400 * math.tau), 0)


class Bench:
    def __init__(self, exits, database, out):
        self.database, self.out, self.writes = database, out, []
        self.campus = Campus(Profile.steady(600), 0, noise=0)
        small = Campus(Profile.steady(0), 0, Battery(Nameplate(250, 500))).battery
        units = {
            1: SunSpecBattery(self.campus.battery),
            2: SunSpecBattery(small),
            3: PlainBattery(small, EXAMPLE_LAYOUT),
            4: PanelMeter(self.campus.meters["grid"], PANEL_METERS["eastron-sdm630"]),
        }
        for unit in units.values():
            unit.write = lambda *arguments: self.writes.append(arguments)
        self.address = f"127.0.0.1:{exits.enter_context(ModbusServer(units)).port},timeout_s=20"

    def log(self, line):
        """A day at a point each five minutes, then ten minutes at Telegraf's pace."""
        now_s = int(time.time())
        times = [*range(now_s - 86000, now_s - 600, 300), *range(now_s - 600, now_s, 10)]
        self.database.write([f"{line(at_s)} {at_s}" for at_s in times])

    def init(self, *flags, answers=None, logged=True):
        source = ["--influxdb", self.database.url, "--database", self.database.name] * logged
        arguments = ["--out", str(self.out), *source, *flags]
        self.output = CliRunner().invoke(command, arguments, answers, catch_exceptions=False).output
        load_site(self.out, wired=True)
        assert not self.writes
        return tomllib.loads(self.out.read_text())


@pytest.fixture
def bench(influxd, database, tmp_path):
    with ExitStack() as exits:
        yield Bench(exits, Database(influxd.url, database), tmp_path / "site.toml")


def test_telegrafs_series_and_a_sunspec_battery_need_only_the_bill(bench):
    bench.log(lambda at: f"{TELEGRAF}load active_power={load_kw(at) * 1000:.0f}i,voltage=38{at % 9}i")
    bench.log(lambda at: f"{TELEGRAF}roof p={-sun_kw(at)}")
    bench.log(lambda at: f"cpu,host=gw usage={at % 50}")
    site = bench.init("--battery", bench.address, *BILL)
    load, pv = (meter["influxdb"] for meter in site["meters"])
    tags = {"name": "load", "type": "holding_register"}
    assert load == {"measurement": "modbus", "field": "active_power", "unit": "W", "tags": tags}
    assert (pv["tags"]["name"], pv["unit"], pv["sign"]) == ("roof", "kW", -1)
    assert (site["battery"]["power_kw"], site["battery"]["capacity_kwh"]) == (1000, 1260)
    assert "10 s" in bench.output and "load, W?" in bench.output and "cpu" not in bench.output
    assert "campus-ems Simulated battery, SunSpec models 1, 701, 702, 704" in bench.output
    assert "The role is a guess" in bench.out.read_text()


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        (
            lambda at: "grid " + ",".join(f"power_l{phase}={load_kw(at) / 3}" for phase in (1, 2, 3)),
            {"field": ["power_l1", "power_l2", "power_l3"], "unit": "kW"},
        ),
        (
            lambda at: f"main import={at * 170}i,export=5i",
            {"field": "import", "export_field": "export", "unit": "Wh"},
        ),
        (
            lambda at: f"kW,domain=sensor,entity_id=grid_power value={load_kw(at)}",
            {"measurement": "kW", "unit": "kW", "on_change": True},
        ),
        (
            lambda at: f'電表\\ "一",位置=台電\\,a\'b 功率={load_kw(at)}',
            {"measurement": '電表 "一"', "tags": {"位置": "台電,a'b"}, "field": "功率"},
        ),
    ],
    ids=["phases", "counters", "home assistant", "awkward names"],
)
def test_each_kind_of_feed_is_recognised(bench, line, keys):
    bench.log(line)
    (meter,) = bench.init("--battery", bench.address, *BILL, "--yes")["meters"]
    assert meter["role"] == "grid" and meter["influxdb"].items() >= keys.items()


def test_it_asks_for_the_rest_and_the_answers_count(bench):
    for name in "ab":
        bench.log(lambda at, name=name: f"{TELEGRAF}{name} power={load_kw(at)}")
    answers = "none\n2:W\nnone\n\n400\nlab\ntaipower-2stage\n\n0\n500\n"
    site = bench.init("--battery", f"{bench.address},unit_id=3,profile={MAP}", answers=answers)
    (meter,) = site["meters"]
    assert (meter["role"], meter["influxdb"]["tags"]["name"], meter["influxdb"]["unit"]) == ("load", "b", "W")
    assert (site["name"], site["zone"], site["contract"]) == ("lab", "Asia/Taipei", {"regular_kw": 500})
    assert (site["battery"]["power_kw"], site["battery"]["capacity_kwh"]) == (250, 400)


def test_two_units_and_a_panel_meter_with_no_influxdb(bench):
    batteries = ["--battery", bench.address, "--battery", f"{bench.address},unit_id=2,name=east"]
    meter = f"grid={bench.address},unit_id=4,profile=eastron-sdm630"
    site = bench.init(*batteries, "--meter", meter, *BILL, logged=False)
    units = [(each["name"], each["power_kw"], each["capacity_kwh"]) for each in site["modbus"]["units"]]
    assert units == [("unit-1", 1000, 1260), ("east", 250, 500)]
    assert "reads 600.0 kW" in bench.output


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "give --tariff"),
        ([*BILL, "--zone", "Mars"], "was not written: zone: should be an IANA"),
        ([*BILL, "--series", "load=9"], "'9' names 0 of the series"),
        ([*BILL, "--series", "sun=1"], "should begin with a role"),
        ([*BILL, "--battery", "127.0.0.1,unit=2"], "--battery: unit: unknown key"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(bench, flags, message):
    bench.log(lambda at: f"load kw={load_kw(at)}")
    with pytest.raises(InputError, match=message):
        bench.init("--battery", bench.address, *flags)
    assert not list(bench.out.parent.glob("*.toml"))


def test_a_device_that_is_down_and_a_file_that_exists(bench):
    bench.log(lambda at: f"load kw={load_kw(at)}")
    with pytest.raises(EmsError, match=r"connection refused.*was not written"):
        bench.init("--battery", f"127.0.0.1:{free_port()}", *BILL)
    bench.out.write_text("mine")
    with pytest.raises(InputError, match="the file exists"):
        bench.init("--battery", bench.address, *BILL)
    assert bench.out.read_text() == "mine"


def test_from_telegraf_and_two_batteries_by_map_to_a_shaved_peak(bench, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(bench.out.parent))
    bench.log(lambda at: f"{TELEGRAF}main active_power={600_000 + at % 7}i")
    bank = Bank([Battery(Nameplate(500, 630), 0.8, name) for name in "ab"])
    campus = Campus(Profile.steady(900), math.ceil(time.time() / 900) * 900, bank)
    clock, unflushed = SimulatedClock(campus.now), []
    units = {number: PlainBattery(each, EXAMPLE_LAYOUT) for number, each in enumerate(bank.units, 1)}
    with ModbusServer(units) as server:
        addresses = (
            f"--battery=127.0.0.1:{server.port},unit_id={each},timeout_s=20,profile={MAP}" for each in units
        )
        bench.init(*addresses, *BILL, "--capacity-kwh", "1260", "--yes")
        # With a load that never falls, only the plain rule has a level that a test can foresee.
        bench.out.write_text(bench.out.read_text() + '[planning]\ndispatcher = "rule"\n')
        with open_daemon(load_site(bench.out, wired=True), clock, stepped=True) as daemon:
            for _ in range(70):
                clock.advance(1)
                campus.step_to(campus.now + 1)
                if campus.now % 10 == 0:
                    bench.database.write(unflushed)
                    unflushed = [f"{TELEGRAF}main active_power={campus.grid_kw * 1000:.0f}i {campus.now:.0f}"]
                daemon.tick()
    assert 0 < campus.grid_kw < 770
    assert bank.units[0].power_kw == pytest.approx(bank.units[1].power_kw, abs=1)
