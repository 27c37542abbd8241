"""The drivers against the simulators, which keep register maps of their own, over real TCP."""

from contextlib import ExitStack

import pytest

from drivers.errors import DriverError, WriteIgnored
from drivers.modbus.battery import BatteryDriver
from drivers.modbus.meter import MeterDriver
from drivers.modbus.profile import BatteryProfile
from drivers.modbus.sunspec import find_models
from simulators.faults import Kind
from simulators.modbus.plain import PlainBattery, Register
from simulators.modbus.sunspec import SunSpecMeter
from simulators.modbus.sunspec_battery import SunSpecBattery
from tests.drivers.devices import EXAMPLE, EXAMPLE_LAYOUT, METER, SUNSPEC, Bench, Tampered, every_device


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
