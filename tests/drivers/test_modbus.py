"""The drivers against the simulators, which keep register maps of their own, over real TCP."""

import tomllib
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from drivers.errors import DriverError, WriteIgnored
from drivers.modbus.battery import BatteryDriver
from drivers.modbus.line import Tcp
from drivers.modbus.link import ModbusLink
from drivers.modbus.meter import MeterDriver
from drivers.modbus.profile import SUNSPEC_BATTERY, SUNSPEC_METER, BatteryProfile, MeterProfile
from drivers.modbus.sunspec import find_models
from ems.tomlfile import load_toml
from simulators.campus import Campus
from simulators.faults import Fault, Kind
from simulators.modbus.plain import PlainBattery, Register
from simulators.modbus.server import ILLEGAL_ADDRESS, READ_INPUT, ModbusServer, Refusal
from simulators.modbus.sunspec import SunSpecMeter
from simulators.modbus.sunspec_battery import SunSpecBattery
from simulators.profile import Profile

SUNSPEC = load_toml(SUNSPEC_BATTERY, BatteryProfile)
METER = load_toml(SUNSPEC_METER, MeterProfile)
EXAMPLE = load_toml(Path(__file__).parents[2] / "config" / "register-map.toml", BatteryProfile)
EXAMPLE_LAYOUT = {
    "power": Register(100, "int32", scale=-0.001, low_word_first=True, function=READ_INPUT),
    "soc": Register(102, "uint16", scale=0.001, function=READ_INPUT),
    "charge_limit": Register(103, "uint16", function=READ_INPUT),
    "discharge_limit": Register(104, "uint16", function=READ_INPUT),
    "local_mode": Register(105, "uint16", function=READ_INPUT),
    "fault": Register(106, "uint16", function=READ_INPUT),
    "remote": Register(200, "uint16"),
    "heartbeat": Register(201, "uint16"),
    "revert_s": Register(202, "uint16"),
    "setpoint": Register(203, "int16", scale=-0.1),
    "enable": Register(204, "uint16"),
}
AWKWARD = BatteryProfile.model_validate(
    tomllib.loads("""
write_function = 6
power = { address = 200, table = "input", type = "float32", byte_order = "little", unit = "kW", sign = -1 }
soc = { address = 202, table = "input", scale = 0.1 }
charge_limit = { address = 203, table = "input", scale = 0.1, unit = "kW" }
discharge_limit = { address = 204, table = "input", scale = 0.1, unit = "kW" }
local_mode = { address = 205, table = "input", values = [1] }
fault = { address = 206, table = "input", mask = 1 }
setpoint = { address = 100, type = "int32", word_order = "little", unit = "W", sign = -1 }
enable = { address = 102, value = 1 }
revert_timer = { address = 103 }
heartbeat = { address = 104, maximum = 1 }
""")
)
DEVICES = {
    "sunspec": (SunSpecBattery, SUNSPEC),
    "awkward": (PlainBattery, AWKWARD),
    "example": (lambda battery: PlainBattery(battery, EXAMPLE_LAYOUT), EXAMPLE),
}
every_device = pytest.mark.parametrize("device", DEVICES)


class Bench:
    def __init__(self, exits):
        self.exits = exits
        self.campus = Campus(Profile.steady(600, pv_kw=100), 1_700_000_000, noise=0)
        self.battery = self.campus.battery

    def link(self, unit, timeout_s=20, unit_id=1):
        self.server = self.exits.enter_context(ModbusServer({1: unit}))
        return self.exits.enter_context(
            closing(ModbusLink(Tcp("127.0.0.1", self.server.port), unit_id, timeout_s))
        )

    def driver(self, device="sunspec", **options):
        unit, profile = DEVICES[device]
        return BatteryDriver(self.link(unit(self.battery), **options), profile, revert_s=20)

    def run(self, seconds, every_second=lambda: None):
        for _ in range(seconds):
            every_second()
            self.campus.step_to(self.campus.now + 1)

    def inject(self, kind, duration_s=100):
        self.campus.inject(Fault(kind, "battery", start=self.campus.now, duration_s=duration_s))
        self.run(1)


class Tampered:
    """A simulated device with some registers changed, deaf or missing."""

    def __init__(self, unit):
        self.unit, self.faults = unit, {}
        self.fixed, self.deaf, self.refused = {}, set(), set()

    def read(self, address, count, function):
        return [
            self.fixed.get(at, word)
            for at, word in enumerate(self.unit.read(address, count, function), address)
        ]

    def write(self, address, words):
        if address in self.refused:
            raise Refusal(ILLEGAL_ADDRESS)
        if address not in self.deaf:
            self.unit.write(address, words)


@pytest.fixture
def bench():
    with ExitStack() as exits:
        yield Bench(exits)


@pytest.fixture
def tampered(bench):
    unit = Tampered(SunSpecBattery(bench.battery))
    link = bench.link(unit)
    return (
        unit,
        {model: at.start for model, at in find_models(link).items()},
        BatteryDriver(link, SUNSPEC, 20),
    )


@every_device
def test_the_battery_follows_both_ways_and_idles_when_left(bench, device):
    driver = bench.driver(device)
    for power_kw in (-1000, 1000):
        bench.run(25, lambda power_kw=power_kw: driver.write(power_kw))
        status = driver.read()
        assert bench.battery.power_kw == status.power_kw == power_kw
        assert status.soc == pytest.approx(bench.battery.soc, abs=0.001)
        assert (status.charge_limit_kw, status.discharge_limit_kw, status.faulted) == (1000, 1000, False)
    bench.run(15)
    assert bench.battery.power_kw == 1000
    bench.run(12)
    assert bench.battery.power_kw == 0


@pytest.mark.parametrize("device", ["sunspec", "awkward"])
def test_derating_local_mode_and_a_trip_are_seen(bench, device):
    driver = bench.driver(device)
    assert driver.read().local_mode is False
    bench.inject(Kind.DERATING)
    assert driver.read().discharge_limit_kw == driver.read().charge_limit_kw == pytest.approx(300)
    bench.inject(Kind.LOCAL_MODE)
    assert driver.read().local_mode
    bench.inject(Kind.TRIP)
    assert driver.read().faulted


@every_device
def test_an_ignored_write_is_found_by_reading_back(bench, device):
    driver = bench.driver(device)
    driver.write(100)
    bench.inject(Kind.IGNORED_WRITE, duration_s=3)
    with pytest.raises(WriteIgnored, match="holds 100"):
        driver.write(200)
    bench.run(4)
    bench.run(4, lambda: driver.write(200))
    assert bench.battery.power_kw == 200


@every_device
def test_a_restart_with_blank_registers_is_unknown_then_armed_again(bench, device):
    driver = bench.driver(device)
    driver.write(100)
    bench.inject(Kind.RESTART, duration_s=3)
    assert (driver.read().power_kw, driver.read().soc) == (None, None)
    bench.run(4)
    bench.run(4, lambda: driver.write(150))
    assert bench.battery.power_kw == 150
    bench.run(24)
    assert bench.battery.power_kw == 0


def test_no_power_is_asked_of_a_battery_whose_timer_will_not_arm(bench, tampered):
    unit, models, driver = tampered
    unit.deaf = {models[704] + 31}
    for _ in range(4):
        with pytest.raises(WriteIgnored, match="WSetRvrtTms"):
            driver.write(500)
        bench.run(1)
        assert bench.battery.setpoint_kw == 0


def test_a_stuck_setpoint_is_not_kept_alive(bench, tampered):
    unit, models, driver = tampered
    driver.write(500)
    unit.deaf = {models[704] + 24}
    for _ in range(27):
        with pytest.raises(WriteIgnored):
            driver.write(100)
        bench.run(1)
    assert bench.battery.power_kw == 0


def test_optional_points_may_be_missing(bench, tampered):
    unit, models, driver = tampered
    unit.fixed = {models[713] + 4: 0xFFFF, models[701] + 116: 0x8000}
    unit.refused = {models[715] + 5}
    driver.write(100)
    assert (driver.read().soc, driver.read().power_kw, bench.battery.setpoint_kw) == (0.5, None, 100)


def test_a_setpoint_that_cannot_be_written_changes_nothing(bench):
    driver = bench.driver("example")
    for power_kw, message in ((5000, "does not fit"), (float("nan"), "not a number")):
        with pytest.raises(DriverError, match=message):
            driver.write(power_kw)
    assert bench.battery.setpoint_kw == 0


def test_a_mode_and_a_magnitude(bench):
    layout = EXAMPLE_LAYOUT | {"mode": Register(206, "uint16"), "size": Register(207, "uint16")}
    unit = PlainBattery(bench.battery, layout)
    tables = EXAMPLE.model_dump(exclude_unset=True) | {
        "direction": {"address": 206, "charge": 1, "discharge": 2, "idle": 7},
        "setpoint": {"address": 207, "unit": "kW"},
    }
    driver = BatteryDriver(bench.link(unit), BatteryProfile.model_validate(tables), 20)
    for power_kw, words in ((-40, [1, 40]), (55, [2, 55]), (0, [7, 0])):
        driver.write(power_kw)
        assert unit.read(206, 2, 3) == words


def test_a_silent_device_times_out(bench):
    driver = bench.driver(timeout_s=0.05)
    bench.inject(Kind.HANG)
    with pytest.raises(DriverError, match="no valid answer in time"):
        driver.read()


def test_a_device_that_was_down_is_found_again(bench):
    driver = bench.driver()
    driver.write(100)
    bench.server.stop()
    with pytest.raises(DriverError):
        driver.write(200)
    with pytest.raises(DriverError, match="connection refused"):
        driver.read()
    bench.server.start()
    driver.write(300)
    assert bench.battery.setpoint_kw == 300


@pytest.mark.parametrize("model", [203, 213])
def test_meters(bench, model):
    meter = MeterDriver(bench.link(SunSpecMeter(bench.campus.meters["grid"], model)), METER)
    for extra_kw in (0, -499, -900):
        bench.campus.extra_load_kw = extra_kw
        bench.run(1)
        assert meter.read_kw() == pytest.approx(bench.campus.grid_kw, abs=0.1)


def test_the_wrong_kind_of_device_is_named(bench):
    meter = SunSpecMeter(bench.campus.meters["load"], 203)
    with pytest.raises(DriverError, match="has no SunSpec model 704"):
        BatteryDriver(bench.link(meter), SUNSPEC, 20).check_commandable()
    with pytest.raises(DriverError, match="no SunSpec marker"):
        MeterDriver(bench.link(PlainBattery(bench.battery)), METER).read_kw()
    with pytest.raises(DriverError, match="no such unit"):
        MeterDriver(bench.link(meter, unit_id=9), METER).read_kw()
