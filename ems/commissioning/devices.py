"""Reads a Modbus address as it is typed, and what the device there says of itself."""

from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from drivers.modbus.sunspec import describe
from ems.errors import InputError
from ems.site.modbus import BatteryUnit, ModbusAddress, ModbusMeter
from ems.telemetry.modbus import connect_meter, connect_unit, link_to

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Seen:
    account: str
    power_kw: float | None = None
    capacity_kwh: float | None = None


def address_keys(text: str) -> dict[str, Any]:
    """HOST[:PORT] or a serial port's path, then any of the site file's keys: "10.0.0.5:502,unit_id=2"."""
    place, *settings = (part.strip() for part in text.split(","))
    keys: dict[str, Any] = {"host": place.strip("[]")}
    if place.startswith(("/", ".")):
        keys = {"serial": place}
    elif place.count(":") == 1 or "]:" in place:
        host, _, port = place.rpartition(":")
        keys = {"host": host.strip("[]"), "port": _value(port)}
    for setting in settings:
        key, _, value = (part.strip() for part in setting.partition("="))
        table, _, key = key.rpartition(".")
        (keys.setdefault(table, {}) if table else keys)[key] = value if key == "name" else _value(value)
    for key in ("serial", "profile"):
        if key in keys and (key == "serial" or str(keys[key]).lower().endswith(".toml")):
            keys[key] = str(Path(keys[key]).expanduser().absolute())
    return keys


def validated(model: type[Model], keys: dict[str, Any], flag: str) -> Model:
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = (
            "unknown key"
            if fault["type"] == "extra_forbidden"
            else fault["msg"].removeprefix("Value error, ")
        )
        raise InputError(": ".join([flag, *map(str, fault["loc"]), cause])) from None


def look_at_battery(table: BatteryUnit) -> Seen:
    with closing(connect_unit(table, revert_s=30)) as driver:
        status = driver.read()
        driver.check_commandable()
    if status.hybrid:
        raise InputError(
            f"{driver.label} is a hybrid inverter; it needs a map of the battery's own registers"
        )
    facts = [
        ("no state of charge" if status.soc is None else f"{status.soc:.0%} charged"),
        *([f"at {status.power_kw:,.0f} kW"] if status.power_kw is not None else []),
    ]
    power_kw = max(status.charge_limit_kw or 0, status.discharge_limit_kw or 0) or None
    return Seen(f"{_identity(table, table.profile)}; {', '.join(facts)}", power_kw, status.capacity_kwh)


def look_at_meter(table: ModbusMeter) -> Seen:
    with closing(connect_meter(table)) as driver:
        power_kw = driver.read_kw()
    reading = "no reading" if power_kw is None else f"reads {power_kw * table.factor:,.1f} kW"
    return Seen(f"{_identity(table, table.profile)}; {reading}")


def _identity(address: ModbusAddress, profile: str) -> str:
    if not profile.startswith("sunspec"):
        return f"by the map {Path(profile).name}"
    with closing(link_to(address)) as link:
        return describe(link)


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text, text)
