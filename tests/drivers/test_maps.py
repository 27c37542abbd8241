"""What a register map can say, against layouts that are written out by hand."""

import tomllib
from contextlib import ExitStack

import pytest

from drivers.errors import DriverError, Refused
from drivers.modbus.battery import BatteryDriver
from drivers.modbus.profile import SHIPPED_BATTERIES, BatteryProfile
from ems.tomlfile import load_toml
from simulators.faults import Kind
from simulators.modbus.layout import Register
from simulators.modbus.plain import PlainBattery
from simulators.modbus.server import READ_COILS, READ_DISCRETE
from simulators.modbus.storage_124 import Storage124
from simulators.modbus.sunspec_battery import SunSpecBattery
from tests.drivers.devices import SUNSPEC, TWO_DEVICES, Bench, Tampered

OLDER = load_toml(SHIPPED_BATTERIES["sunspec-124"], BatteryProfile)
INVERTER_LAYOUT = {
    "start": Register(4, "uint16", codes={1: 11}),
    "state": Register(5, "uint16", codes={0: 11, 1: 7, 2: 11, 3: 1, 4: 8}),
    "revert_s": Register(8, "uint16"),
    "setpoint_percent": Register(9, "int16", scale=0.1),
    "rating": Register(20, "uint64", scale=0.001),
    **{f"power:{phase}": Register(30 + 4 * phase, "float64", scale=0.003) for phase in range(3)},
    "enable": Register(8, "uint16", function=READ_COILS),
    "local_mode": Register(0, "uint16", function=READ_DISCRETE),
}
BMS_LAYOUT = {"soc": Register(5, "uint16", scale=0.01)}


@pytest.fixture
def bench():
    with ExitStack() as exits:
        yield Bench(exits)


def two_devices(bench):
    bms = bench.link(PlainBattery(bench.battery, BMS_LAYOUT))
    inverter = Tampered(PlainBattery(bench.battery, INVERTER_LAYOUT))
    profile = BatteryProfile.model_validate(tomllib.loads(TWO_DEVICES))
    return inverter, BatteryDriver(bench.link(inverter), profile, 20, bms)


def test_sums_coils_long_values_a_percentage_and_a_second_device(bench):
    inverter, driver = two_devices(bench)
    for power_kw in (-450, 120):
        bench.run(6, lambda power_kw=power_kw: driver.write(power_kw))
        assert bench.battery.power_kw == pytest.approx(power_kw) == driver.read().power_kw
    assert (driver.read().soc, driver.read().local_mode) == (0.5, False)
    assert {(address, len(words)) for address, words in inverter.writes if address < 99} == {(8, 2)}
    bench.inject(Kind.LOCAL_MODE)
    assert driver.read().local_mode
    inverter.fixed = {34: 0x7FF8}
    assert driver.read().power_kw is None


def test_a_start_waits_for_its_state_and_is_written_once(bench):
    inverter, driver = two_devices(bench)
    bench.inject(Kind.STANDBY)
    assert driver.read().standby and driver.read().off
    assert [driver.start(anew) for anew in (True, False)] == [False, False]
    bench.run(11)
    assert driver.start(False) and not driver.read().off
    assert inverter.writes == [(4, (11,))]


def test_separate_registers_for_charging_and_discharging(bench):
    layout = BMS_LAYOUT | {"setpoint": Register(0, "uint16"), "setpoint:2": Register(1, "uint16", scale=-1)}
    unit = Tampered(PlainBattery(bench.battery, layout))
    setpoints = [
        {"address": at, "unit": "kW", "only": only} for at, only in enumerate(("discharge", "charge"))
    ]
    tables = {"power": {"address": 5, "unit": "W"}, "soc": {"address": 5}, "fixed_watchdog": True}
    driver = BatteryDriver(bench.link(unit), BatteryProfile(**tables, setpoint=setpoints), 20)
    for power_kw in (-70, 40):
        driver.write(power_kw)
        assert bench.battery.setpoint_kw == power_kw
    assert unit.writes == [(0, (0,)), (1, (70,)), (1, (0,)), (0, (40,))]


def test_model_124_is_found_and_held_to_a_power_even_at_zero(bench):
    driver = BatteryDriver(bench.link(Storage124(bench.battery, own_kw=77)), SUNSPEC, 20, older=[OLDER])
    driver.check_commandable()
    for power_kw in (250, -600, 0, 1000):
        bench.run(8, lambda power_kw=power_kw: driver.write(power_kw))
        assert bench.battery.power_kw == driver.read().power_kw == power_kw
    assert driver.read().soc == pytest.approx(bench.battery.soc, abs=1e-4)
    bench.run(30)
    assert bench.battery.power_kw == 77


def test_model_124_without_its_timer_is_not_commanded(bench):
    driver = BatteryDriver(bench.link(Storage124(bench.battery, has_timer=False)), OLDER, 20)
    with pytest.raises(DriverError, match="has no revert timer"):
        driver.check_commandable()
    with pytest.raises(Refused):
        driver.write(100)
    assert bench.battery.setpoint_kw == 0


@pytest.mark.parametrize(("device", "profile"), [(SunSpecBattery, SUNSPEC), (Storage124, OLDER)])
def test_a_hybrid_inverter_is_seen_and_nothing_is_written_to_it(bench, device, profile):
    bench.inject(Kind.HYBRID)
    unit = Tampered(device(bench.battery))
    driver = BatteryDriver(bench.link(unit), profile, 20)
    assert driver.read().hybrid
    with pytest.raises(Refused, match="hybrid"):
        driver.write(0)
    assert not unit.writes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rating =", "charge_limit =", r"percentage needs a \[rating\]"),
        ("standby =", "hybrid =", "go together"),
        ('address = 30, type = "float64"', 'add = true, address = 30, type = "float64"', "none before it"),
        ('table = "coil"', 'table = "coil", type = "int32"', "one bit"),
        ('unit = "%"', 'unit = "%", only = "charge"', 'one with only = "discharge"'),
    ],
)
def test_a_map_that_makes_no_sense_is_refused(old, new, message):
    with pytest.raises(ValueError, match=message):
        BatteryProfile.model_validate(tomllib.loads(TWO_DEVICES.replace(old, new)))
