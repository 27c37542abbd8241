"""Modbus RTU on a pseudo-terminal and through a converter, and the panel meters that speak it."""

import re
import subprocess
import threading
import time
from contextlib import ExitStack, closing, suppress

import pytest

from drivers.errors import DriverError
from drivers.modbus.profile import SHIPPED_BATTERIES, SHIPPED_METERS
from ems.site.modbus import BATTERY_MAPS, METER_MAPS, BatteryAddress, ModbusMeter
from ems.telemetry.modbus import connect_meter, connect_unit
from harness.programs import require
from simulators.campus import Campus
from simulators.modbus.panel_meter import PANEL_METERS, PanelMeter
from simulators.modbus.rtu import RtuConverter, SerialLine, checksum
from simulators.modbus.sunspec_battery import SunSpecBattery
from simulators.profile import Profile

SDM630 = "eastron-sdm630"


class Line:
    """A battery at unit 1, and each panel meter from unit 2 on."""

    def __init__(self, exits, folder, kind):
        self.exits, self.campus = exits, Campus(Profile.steady(612.3), 0, noise=0)
        self.ids = {name: number for number, name in enumerate(PANEL_METERS, 2)}
        units = {
            self.ids[name]: PanelMeter(self.campus.meters["grid"], each)
            for name, each in PANEL_METERS.items()
        }
        units[1] = SunSpecBattery(self.campus.battery)
        if kind == "serial":
            self.server = SerialLine(units, folder / "tty")
            self.place = {"serial": exits.enter_context(self.server).path, "baud": 115200}
        else:
            port = exits.enter_context(RtuConverter(units)).port
            self.place = {"host": "127.0.0.1", "port": port, "framing": "rtu"}

    def meter(self, profile=SDM630, **keys):
        keys = self.place | {"unit_id": self.ids[profile], "timeout_s": 20} | keys
        return self.exits.enter_context(closing(connect_meter(ModbusMeter(profile=profile, **keys))))

    def battery(self):
        return self.exits.enter_context(closing(connect_unit(BatteryAddress(**self.place, timeout_s=20), 30)))


@pytest.fixture
def line(tmp_path):
    with ExitStack() as exits:
        yield lambda kind="serial": Line(exits, tmp_path, kind)


def test_the_checksum_is_that_of_the_standards_example():
    assert checksum(bytes([2, 7])) == bytes([0x41, 0x12])


def test_the_site_file_knows_each_shipped_map_and_the_simulators_each_meter():
    assert (set(BATTERY_MAPS), set(METER_MAPS)) == (set(SHIPPED_BATTERIES), set(SHIPPED_METERS))
    assert set(PANEL_METERS) == set(METER_MAPS) - {"sunspec"}


@pytest.mark.parametrize("kind", ["serial", "converter"])
def test_a_battery_and_every_panel_meter_share_a_line(line, kind):
    line = line(kind)
    meters, battery = [line.meter(name) for name in PANEL_METERS], line.battery()
    for power_kw in (-300, 1000):
        battery.write(power_kw)
        line.campus.step_to(line.campus.now + 10)
        assert battery.read().power_kw == power_kw
        assert [each.read_kw() for each in meters] == pytest.approx([612.3 - power_kw] * len(meters))


def test_an_independent_client_reads_the_simulated_line(line):
    line = line()
    options = f"-1 -0 -m rtu -P none -o 10 -a {line.ids[SDM630]} -t 3:float -B -r 52".split()
    output = subprocess.check_output([require("mbpoll"), *options, line.place["serial"]], text=True)
    assert re.search(r"\[52]:\s+612300\b", output)


def test_dead_devices_leave_most_of_the_line_to_the_battery(line):
    line, stop, asked_s = line("converter"), threading.Event(), []
    battery, dead = line.battery(), [line.meter(unit_id=100 + each, timeout_s=0.02) for each in range(3)]

    def pester(meter):
        while not stop.is_set():
            with suppress(DriverError):
                meter.read_kw()
            asked_s.append(time.monotonic())

    battery.read()
    threads = [threading.Thread(target=pester, args=(each,)) for each in dead]
    for thread in threads:
        thread.start()
    while len(asked_s) < 9:
        battery.write(power_kw := 10 * len(asked_s))
        assert line.campus.battery.setpoint_kw == power_kw
    stop.set()
    for thread in threads:
        thread.join()
    # Once known to be dead, they wait four timeouts between them. Load only lengthens that.
    assert asked_s[8] - asked_s[2] >= 5 * 4 * 0.02


def test_a_port_that_is_missing_or_taken_is_named(line, tmp_path):
    line = line()
    with pytest.raises(DriverError, match="nowhere, unit 2: no such file"):
        line.meter(serial=tmp_path / "nowhere").read_kw()
    (tmp_path / "file").touch()
    with pytest.raises(DriverError, match="not a serial port"):
        line.meter(serial=tmp_path / "file").read_kw()
    line.meter().read_kw()
    with pytest.raises(DriverError, match="in use by another program, or with another baud rate"):
        line.meter(baud=9600).read_kw()


def test_an_adapter_that_was_unplugged_is_found_again(tmp_path):
    units = {1: PanelMeter(Campus(Profile.steady(50), 0, noise=0).meters["grid"], PANEL_METERS[SDM630])}
    with closing(connect_meter(ModbusMeter(serial=tmp_path / "tty", profile=SDM630, timeout_s=20))) as meter:
        for _ in range(2):
            with SerialLine(units, tmp_path / "tty"):
                assert meter.read_kw() == 50
            with pytest.raises(DriverError):
                meter.read_kw()
