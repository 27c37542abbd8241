"""Lays the simulated battery out as a user's register map says. That tries the map's form, not its truth."""

from pathlib import Path

from drivers.modbus import registers
from drivers.modbus.profile import BatteryProfile
from ems.site.services import ModbusBattery
from ems.tomlfile import load_toml
from simulators.battery import Battery
from simulators.modbus.plain import PlainBattery, Register
from simulators.modbus.server import READ_HOLDING, READ_INPUT, Unit
from simulators.modbus.sunspec_battery import SunSpecBattery

READINGS = ("power", "soc", "soh", "charge_limit", "discharge_limit", "local_mode", "fault")


def battery_unit(battery: Battery, table: ModbusBattery) -> Unit:
    if table.profile == "sunspec":
        return SunSpecBattery(battery)
    profile = load_toml(Path(table.profile), BatteryProfile)
    if profile.setpoint[0].model is not None:
        return SunSpecBattery(battery)
    return PlainBattery(battery, _layout(profile), watchdog_s=table.revert_s)


def _layout(profile: BatteryProfile) -> dict[str, Register]:
    named: list[tuple[str, registers.Register | None]] = [
        *((name, each) for name in READINGS for each in getattr(profile, name)),
        *(("enable", each) for each in (*profile.prepare, *profile.enable)),
        ("setpoint", profile.setpoint[0]),
        ("direction", profile.direction),
        ("revert_s", profile.revert_timer),
        ("heartbeat", profile.heartbeat),
    ]
    layout = {}
    for number, (name, given) in enumerate(named):
        if given is None:
            continue
        function = READ_INPUT if given.table == "input" else READ_HOLDING
        low_first = given.word_order == "little", given.byte_order == "little"
        register = Register(given.address, given.type, given.factor, *low_first, function, _codes(given))
        layout[f"{name}:{number}" if name in layout else name] = register
        if given.scale_factor is not None:
            layout[f"scale_factor:{number}"] = Register(given.scale_factor, "int16", function=function)
    return layout


def _codes(given: registers.Register) -> dict[float, float] | None:
    if isinstance(given, registers.Flag):
        clear = next((count for count in range(2**16) if not given.is_set(count)), 0)
        return {0: clear, 1: given.values[0] if given.values else given.mask & -given.mask}
    if isinstance(given, registers.Constant):
        return {1: round(given.value / given.factor, 6)}
    if isinstance(given, registers.Direction):
        return {1: given.discharge, -1: given.charge, 0: given.idle}
    return None
