"""Lays simulated devices out as a user's register map says. That tries the map's form, not its truth."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from drivers.modbus import registers
from drivers.modbus.profile import BatteryProfile
from ems.errors import InputError
from ems.site.modbus import BatteryAddress, ModbusAddress, ModbusMeter
from ems.telemetry.modbus import battery_profiles, meter_profile
from simulators.battery import Battery
from simulators.meter import Meter
from simulators.modbus.layout import Register
from simulators.modbus.panel_meter import PANEL_METERS, PanelMeter
from simulators.modbus.plain import STATES, PlainBattery
from simulators.modbus.server import READ_COILS, READ_DISCRETE, READ_HOLDING, READ_INPUT, Unit
from simulators.modbus.storage_124 import Storage124
from simulators.modbus.sunspec import SunSpecMeter
from simulators.modbus.sunspec_battery import SunSpecBattery

FUNCTIONS = {"holding": READ_HOLDING, "input": READ_INPUT, "coil": READ_COILS, "discrete": READ_DISCRETE}
READINGS = ("power", "soc", "soh", "charge_limit", "discharge_limit", "dc_power", "capacity")
OLDER_STORAGE_MODEL, FLOAT_METER_MODEL = 124, 213

Named = Iterator[tuple[str, registers.Register, Register]]


def meter_unit(meter: Meter, table: ModbusMeter) -> Unit:
    if table.profile in PANEL_METERS:
        return PanelMeter(meter, PANEL_METERS[table.profile], table.factor)
    power = meter_profile(table).power
    if power[0].model:
        return SunSpecMeter(meter, 213 if table.model == FLOAT_METER_MODEL else 203, table.factor)
    return PanelMeter(meter, _layout(_sums("power", power), None), table.factor)


def battery_units(
    battery: Battery, table: BatteryAddress, revert_s: float
) -> list[tuple[ModbusAddress, Unit]]:
    """The inverter, and the battery's own controller if that has an address."""
    profile = battery_profiles(table)[0]
    inverter: Unit
    bms: Unit
    if model := profile.setpoint[0].model:
        is_older = model == OLDER_STORAGE_MODEL
        inverter = (
            Storage124(battery) if is_older else SunSpecBattery(battery, "inverter" if table.bms else "both")
        )
        bms = SunSpecBattery(battery, "bms")
    elif any(each.model for each in profile.registers()):
        raise InputError(f"{table.profile}: the simulators cannot mix SunSpec models with plain addresses")
    else:
        inverter, bms = (
            PlainBattery(battery, _layout(_named(profile), on), revert_s) for on in (None, "bms")
        )
    return [(table, inverter), *([(table.bms, bms)] if table.bms else [])]


def _layout(named: Named, device: str | None) -> dict[str, Register]:
    layout: dict[str, Register] = {}
    for number, (name, given, register) in enumerate(named):
        if given.device == device:
            layout[f"{name}:{number}" if name in layout else name] = register
            if given.scale_factor is not None:
                layout[f"scale_factor:{number}"] = Register(
                    given.scale_factor, "int16", function=register.function
                )
    return layout


def _named(profile: BatteryProfile) -> Named:
    for name in READINGS:
        yield from _sums(name, getattr(profile, name))
    yield from _states(profile)
    for name, constants in (("enable", (*profile.prepare, *profile.enable)), ("start", profile.start)):
        for constant in constants:
            yield name, constant, _register(constant, {1: round(constant.value / constant.factor, 6)})
    for each in profile.setpoint:
        sign = -1 if each.only == "charge" else 1
        register = replace(_register(each), scale=sign * each.factor)
        yield "setpoint_percent" if each.unit == "%" else "setpoint", each, register
    if direction := profile.direction:
        codes: dict[float, float] = {1: direction.discharge, -1: direction.charge, 0: direction.idle}
        yield "direction", direction, _register(direction, codes)
    for name, single in (
        ("revert_s", profile.revert_timer),
        ("heartbeat", profile.heartbeat),
        ("rating", profile.rating),
    ):
        if single:
            yield name, single, _register(single)


def _sums(name: str, readings: Sequence[registers.Reading]) -> Named:
    """Terms share a value equally. An unsigned term shows only its own direction."""
    sums: list[list[registers.Reading]] = []
    for reading in readings:
        if not reading.add:
            sums.append([])
        sums[-1].append(reading)
    for terms in sums:
        for term in terms:
            alike = [each for each in terms if each.type[0] != "u" or each.factor * term.factor > 0]
            yield name, term, replace(_register(term), scale=term.factor * len(alike))


def _states(profile: BatteryProfile) -> Named:
    """Several flags may watch one register: for each state it holds a count that sets the right ones."""
    flags = [(state, flag) for state in STATES[1:] for flag in getattr(profile, state)]
    flags += [(STATES[0], step.until) for step in profile.start if step.until]
    flags += [("hybrid", flag) for flag in profile.hybrid]
    by_place: dict[object, list[tuple[str, registers.Flag]]] = {}
    for state, flag in flags:
        by_place.setdefault((flag.device, flag.table, flag.address), []).append((state, flag))
    for watching in by_place.values():
        counts = {*range(2 if watching[0][1].is_bit else 32)}
        counts |= {
            count
            for _, flag in watching
            for count in (*flag.values, *flag.other_than, flag.mask & -flag.mask)
        }
        codes: dict[float, float] = {
            number: min(sorted(counts), key=lambda count: _misfit(watching, state, count))
            for number, state in enumerate(STATES)
        }
        yield "state", watching[0][1], _register(watching[0][1], codes)


def _misfit(watching: list[tuple[str, registers.Flag]], state: str, count: int) -> tuple[bool, int]:
    is_shown = any(flag.is_set(count) for each, flag in watching if each == state)
    return not is_shown, sum(flag.is_set(count) for each, flag in watching if each != state)


def _register(given: registers.Register, codes: dict[float, float] | None = None) -> Register:
    low_first = given.word_order == "little", given.byte_order == "little"
    return Register(given.address, given.type, given.factor, *low_first, FUNCTIONS[given.table], codes)
