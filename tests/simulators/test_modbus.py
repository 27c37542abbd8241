"""The simulators' registers, as two independent clients see them."""

import re
import socket
import subprocess

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from harness.programs import require
from simulators.battery import Battery, Nameplate
from simulators.campus import Campus
from simulators.faults import Fault, Kind
from simulators.modbus import models
from simulators.modbus.plain import PlainBattery
from simulators.modbus.server import ModbusServer
from simulators.modbus.storage_124 import Storage124
from simulators.modbus.sunspec import SunSpecMeter
from simulators.modbus.sunspec_battery import SunSpecBattery
from simulators.profile import Profile

BATTERY, INTEGER_METER, FLOAT_METER, PLAIN, OLDER = 1, 2, 3, 4, 5
READ_MARKER = bytes.fromhex("0001 0000 0006 01 03 9c40 0002")


@pytest.fixture
def campus():
    return Campus(Profile.steady(812.3, 100), 0, noise=0)


@pytest.fixture
def server(campus):
    units = {
        BATTERY: SunSpecBattery(campus.battery),
        INTEGER_METER: SunSpecMeter(campus.meters["load"], 203),
        FLOAT_METER: SunSpecMeter(campus.meters["grid"], 213),
        OLDER: Storage124(campus.battery),
        PLAIN: PlainBattery(campus.battery),
    }
    with ModbusServer(units) as server:
        yield server


def scan(server, unit):
    device = SunSpecModbusClientDeviceTCP(unit, server.host, server.port, timeout=20)
    device.scan()
    return {number: found[0] for number, found in device.models.items() if isinstance(number, int)}


def read(model, *points):
    model.read()
    return tuple(model.points[point].cvalue for point in points)


def write(model, **values):
    for point, value in values.items():
        model.points[point].cvalue = value
    model.write()


def mbpoll(server, unit, options, *values):
    command = [require("mbpoll"), "-1", "-0", "-o", "10", "-p", str(server.port), "-a", str(unit)]
    command += [*options.split(), server.host, "--", *map(str, values)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(value) for value in re.findall(r"^\[\d+]:\s+(\S+)", output, re.MULTILINE)]


def test_every_point_is_where_sunspec_puts_it_and_the_rest_are_not_implemented(server):
    ours = {model.blank[0]: model for model in vars(models).values() if isinstance(model, models.Model)}
    found = (
        scan(server, OLDER) | scan(server, BATTERY) | scan(server, INTEGER_METER) | scan(server, FLOAT_METER)
    )
    assert found.pop(1).Md.value == "Simulated meter"
    assert found.keys() == ours.keys() - {160} == {103, 124, 203, 213, 701, 702, 704, 713, 715, 802}
    for number, model in found.items():
        assert not model.error_info
        filled = {name: point for name, point in model.points.items() if point.value is not None}
        for name, point in model.points.items():
            assert name in filled or point.pdef.get("mandatory") != "M" or point.pdef["type"] == "acc32"
        for name in filled.keys() - {"ID", "L"}:
            ours_here, theirs = ours[number].points[name], filled[name]
            assert (ours_here.offset, ours_here.scale_factor) == (theirs.offset, theirs.pdef.get("sf", ""))


def test_the_battery_follows_a_setpoint_until_its_revert_timer_ends(campus, server):
    device = scan(server, BATTERY)
    assert read(device[702], "WMaxRtg") + read(device[713], "WHRtg", "SoC") == (1e6, 1.26e6, 50)
    write(device[704], WSetMod=1, WSet=-750_000, WSetRvrtTms=30)
    campus.step_to(5)
    assert campus.battery.power_kw == 0
    write(device[704], WSetEna=1)
    campus.step_to(25)
    assert read(device[701], "W") == read(device[802], "W") == (-750_000,)
    assert read(device[704], "WSet", "WSetEna", "WSetRvrtRem") == (-750_000, 1, 10)
    assert read(scan(server, FLOAT_METER)[213], "W") == (1_462_300,)
    campus.step_to(45)
    assert read(device[704], "WSet", "WSetEna") + read(device[701], "W") == (0, 0, 0)


def test_a_home_battery_has_finer_scale_factors():
    campus = Campus(Profile.steady(1), 0, Battery(Nameplate(power_kw=1.5, capacity_kwh=9.6)))
    with ModbusServer({1: SunSpecBattery(campus.battery)}) as server:
        device = scan(server, 1)
        write(device[704], WSetMod=1, WSet=123.4)
        write(device[704], WSetEna=1)
        campus.step_to(5)
        assert read(device[701], "W") + read(device[713], "WHRtg") == pytest.approx((123.4, 9600))


def test_a_restart_blanks_the_registers(campus, server):
    device = scan(server, BATTERY)
    write(device[704], WSetEna=1, WSetMod=1, WSet=100_000, WSetRvrtTms=600)
    campus.inject(Fault(Kind.RESTART, "battery", start=5, duration_s=5))
    campus.step_to(8)
    assert read(device[713], "SoC") + read(device[701], "W") == (None, None)
    campus.step_to(15)
    assert read(device[704], "WSetEna", "WSetMod", "WSet", "WSetRvrtTms") == (0, 0, 0, 0)
    # Blank registers mean percent, so a controller that rewrites only the watts moves nothing.
    write(device[704], WSet=100_000)
    write(device[704], WSetEna=1)
    campus.step_to(20)
    assert campus.battery.power_kw == 0


@pytest.mark.parametrize(
    ("kind", "model", "point", "value"),
    [
        (Kind.IGNORED_WRITE, 704, "WSet", 0),
        (Kind.LOCAL_MODE, 715, "LocRemCtl", 1),
        (Kind.DERATING, 702, "WDisChaRteMax", 300_000),
        (Kind.TRIP, 802, "State", 99),
    ],
)
def test_battery_faults_show_in_the_registers(campus, server, kind, model, point, value):
    device = scan(server, BATTERY)
    campus.inject(Fault(kind, "battery", start=0))
    write(device[704], WSet=100_000)
    assert read(device[model], point) == (value,)


def test_meters_read_watts_or_not_implemented(campus, server):
    meters = scan(server, INTEGER_METER)[203], scan(server, FLOAT_METER)[213]
    assert [read(meter, "W") for meter in meters] == [(812_300,), (712_300,)]
    for name in ("load", "grid"):
        campus.inject(Fault(Kind.NAN, name, start=0))
    campus.step_to(1)
    assert [read(meter, "W") for meter in meters] == [(None,), (None,)]


def test_mbpoll_reads_the_marker_and_is_refused_a_write_to_it(server):
    assert mbpoll(server, BATTERY, "-r 40000 -c 4") == [0x5375, 0x6E53, 1, 66]
    with pytest.raises(subprocess.CalledProcessError) as failure:
        mbpoll(server, BATTERY, "-r 40000", 7)
    assert "Illegal data address" in failure.value.stderr


def test_the_plain_layout_needs_its_heartbeat(campus, server):
    mbpoll(server, PLAIN, "-r 100 -t 4:int", -250_000)
    mbpoll(server, PLAIN, "-r 102", 1, 10)
    campus.step_to(5)
    assert campus.battery.power_kw == 0
    mbpoll(server, PLAIN, "-r 104", 1)
    campus.step_to(10)
    assert campus.battery.power_kw == 250
    # -250.0 is C37A 0000, and each register has its bytes swapped.
    assert mbpoll(server, PLAIN, "-r 200 -t 3 -c 4") == [0x7AC3, 0, 500, 10000]
    mbpoll(server, PLAIN, "-r 104", 1)
    campus.step_to(19)
    assert campus.battery.power_kw == 0


def test_a_hung_device_accepts_and_never_answers_and_one_offline_hangs_up(campus, server):
    campus.inject(Fault(Kind.HANG, "battery", start=0, duration_s=5))
    campus.inject(Fault(Kind.OFFLINE, "battery", start=5))
    with socket.create_connection((server.host, server.port), timeout=0.2) as link:
        link.sendall(READ_MARKER)
        with pytest.raises(TimeoutError):
            link.recv(99)
    campus.step_to(6)
    with socket.create_connection((server.host, server.port), timeout=20) as link:
        link.sendall(READ_MARKER)
        assert link.recv(99) == b""
