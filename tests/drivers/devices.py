"""Simulated devices, the maps that fit them, and a bench to run the drivers on."""

import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from drivers.modbus.battery import BatteryDriver
from drivers.modbus.line import Tcp
from drivers.modbus.link import ModbusLink
from drivers.modbus.profile import SUNSPEC_BATTERY, SUNSPEC_METER, BatteryProfile, MeterProfile
from ems.tomlfile import load_toml
from simulators.campus import Campus
from simulators.faults import Fault
from simulators.modbus.plain import PlainBattery, Register
from simulators.modbus.server import ILLEGAL_ADDRESS, READ_INPUT, ModbusServer, Refusal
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
    "local_mode": Register(105, "uint16", function=READ_INPUT, codes={0: 1, 1: 2}),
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
# After the KACO blueplanet gridsave, with its watchdog and setpoint side by side, and more besides.
TWO_DEVICES = """
write_together = true
power = [
    { address = 30, type = "float64", unit = "W" },
    { address = 34, type = "float64", unit = "W", add = true },
    { address = 38, type = "float64", unit = "W", add = true },
]
soc = { device = "bms", address = 5 }
rating = { address = 20, type = "uint64", unit = "W" }
local_mode = { address = 0, table = "discrete", values = [1] }
fault = { address = 5, values = [7] }
off = { address = 5, other_than = [5, 11] }
standby = { address = 5, values = [8] }
start = { address = 4, value = 11, until = { address = 5, values = [5, 11] } }
revert_timer = { address = 8 }
setpoint = { address = 9, type = "int16", scale = 0.1, unit = "%" }
enable = { address = 8, table = "coil", value = 1 }
"""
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
        self.fixed, self.deaf, self.refused, self.writes = {}, set(), set(), []

    def read(self, address, count, function):
        return [
            self.fixed.get(at, word)
            for at, word in enumerate(self.unit.read(address, count, function), address)
        ]

    def write(self, address, words):
        self.writes.append((address, tuple(words)))
        if address in self.refused:
            raise Refusal(ILLEGAL_ADDRESS)
        if address not in self.deaf:
            self.unit.write(address, words)
