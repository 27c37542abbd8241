"""Makes Modbus drivers from the site file. Register maps are read here, and no connection is opened yet."""

from pathlib import Path

from drivers.modbus.battery import BatteryDriver
from drivers.modbus.line import Route, Serial, Tcp
from drivers.modbus.link import ModbusLink
from drivers.modbus.meter import MeterDriver, RegisterReader
from drivers.modbus.profile import SHIPPED_BATTERIES, SHIPPED_METERS, BatteryProfile, MeterProfile
from drivers.modbus.registers import Register
from ems.battery import Battery
from ems.errors import InputError
from ems.site.modbus import BatteryAddress, ModbusAddress, ModbusBattery, ModbusMeter
from ems.telemetry.batteries import Batteries
from ems.tomlfile import load_toml

# One garbled frame must not cost the battery its turns on a shared line.
BATTERY_SPARE_TRIES = 2


def connect_meter(table: ModbusMeter) -> MeterDriver:
    return MeterDriver(link_to(table), meter_profile(table), table.model)


def connect_register(address: ModbusAddress, register: Register) -> RegisterReader:
    return RegisterReader(link_to(address), register)


def connect_battery(table: ModbusBattery, rated: Battery) -> Batteries:
    units = {name: connect_unit(address, table.revert_s) for name, address in table.addresses.items()}
    return Batteries(units, table.ratings(rated))


def connect_unit(table: BatteryAddress, revert_s: float) -> BatteryDriver:
    bms = link_to(table.bms, BATTERY_SPARE_TRIES) if table.bms else None
    profile, *older = battery_profiles(table)
    return BatteryDriver(link_to(table, BATTERY_SPARE_TRIES), profile, revert_s, bms, older)


def link_to(address: ModbusAddress, spare_tries: int = 0) -> ModbusLink:
    route: Route = (
        Serial(str(address.serial), address.baud, address.parity[0].upper(), address.stop_bits)
        if address.host is None
        else Tcp(address.host, address.port, address.is_rtu)
    )
    return ModbusLink(route, address.unit_id, address.timeout_s, spare_tries)


def meter_profile(table: ModbusMeter) -> MeterProfile:
    return load_toml(SHIPPED_METERS.get(table.profile, Path(table.profile)), MeterProfile)


def battery_profiles(table: BatteryAddress) -> list[BatteryProfile]:
    """The name "sunspec" stands for whichever storage model the device turns out to have."""
    names = SHIPPED_BATTERIES if table.profile == "sunspec" else [table.profile]
    profiles = [load_toml(SHIPPED_BATTERIES.get(name, Path(name)), BatteryProfile) for name in names]
    place, first = f"the battery at {table.label}", profiles[0]
    on_bms = [each for each in first.registers() if each.device]
    if not table.bms and any(each.model is None for each in on_bms):
        raise InputError(f"{place}: its map reads a second device, so it needs bms = {{ unit_id = ... }}")
    if table.bms and not on_bms:
        raise InputError(f'{place}: has a bms address, but no register in its map says device = "bms"')
    if table.start and not first.start:
        raise InputError(f"{place}: start = true, but its map has no [[start]] sequence")
    limits = {each.full_label for one in profiles for each in (*one.charge_limit, *one.discharge_limit)}
    if unknown := set(table.ignore_limits) - limits:
        raise InputError(f"{place}: ignore_limits: '{unknown.pop()}' is none of {', '.join(sorted(limits))}")
    return [_as_wired(profile, table) for profile in profiles]


def _as_wired(profile: BatteryProfile, table: BatteryAddress) -> BatteryProfile:
    changes = {
        key: tuple(each for each in getattr(profile, key) if each.full_label not in table.ignore_limits)
        for key in ("charge_limit", "discharge_limit")
    }
    if table.bms and profile.setpoint[0].model:  # the inverter's own figure is then only a guess
        changes["soc"] = tuple(each for each in profile.soc if each.device) or profile.soc
    return profile.model_copy(update=changes)
