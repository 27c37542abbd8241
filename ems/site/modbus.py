"""The tables that say where a Modbus device is, and which register map it follows."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ems.battery import Battery
from ems.errors import InputError
from ems.site.values import Host, LocalPath, Port, Text, Timeout, beside_site_file
from ems.tomlfile import Table

BATTERY_MAPS = ("sunspec", "sunspec-124")
METER_MAPS = (
    "sunspec",
    "abb-a-b-series",
    "carlo-gavazzi-em24",
    "eastron-sdm630",
    "janitza-umg",
    "janitza-umg604",
    "schneider-iem3000",
    "siemens-pac2200",
)
SERIAL_KEYS = frozenset({"serial", "baud", "parity", "stop_bits"})
TCP_KEYS = frozenset({"host", "port"})


class ModbusAddress(Table):
    host: Host | None = None
    port: Port = 502
    framing: Literal["tcp", "rtu"] = "tcp"
    """At a host, "rtu" is for a converter that passes a serial line's frames on as they are."""
    serial: LocalPath | None = None
    baud: int = Field(default=9600, ge=300, le=1_000_000)
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    unit_id: int = Field(default=1, ge=0, le=255)
    timeout_s: Timeout = 1

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if (self.host is None) == (self.serial is None):
            raise ValueError('give either a host, or a serial port such as serial = "/dev/ttyUSB0"')
        if self.host and (self.baud, self.parity, self.stop_bits) != (9600, "none", 1):
            raise ValueError("baud, parity and stop_bits are for a serial port; set them on the converter")
        if self.is_rtu and not 1 <= self.unit_id <= 247:
            raise ValueError("on a serial line, unit_id is from 1 to 247")
        return self

    @property
    def is_rtu(self) -> bool:
        return self.serial is not None or self.framing == "rtu"

    @property
    def line(self) -> str:
        return str(self.serial or f"{self.host}:{self.port}")

    @property
    def label(self) -> str:
        return f"{self.line}, unit {self.unit_id}"


class ModbusMeter(ModbusAddress):
    profile: Text = "sunspec"
    """A shipped map's name, or the path of a register map."""
    sign: Literal[1, -1] = 1
    ratio: float = Field(default=1, gt=0)
    """Of transformers that the meter itself has not been told of."""
    model: int | None = Field(default=None, ge=1)
    """For a SunSpec device with several, such as an inverter with a meter attached."""

    @field_validator("profile")
    @classmethod
    def _known(cls, profile: str, info: ValidationInfo) -> str:
        return _name_or_path(profile, METER_MAPS, info)

    @property
    def factor(self) -> float:
        return self.sign * self.ratio


class BatteryAddress(ModbusAddress):
    profile: Text = "sunspec"
    """A shipped map's name, or the path of a register map."""
    bms: ModbusAddress | None = None
    """The battery's own controller, where the state of charge is not the inverter's to tell."""
    start: bool = False
    """Whether the daemon may start an inverter that is in standby."""
    ignore_limits: tuple[Text, ...] = Field(default=(), max_length=16)

    @field_validator("profile")
    @classmethod
    def _known(cls, profile: str, info: ValidationInfo) -> str:
        return _name_or_path(profile, BATTERY_MAPS, info)

    @model_validator(mode="before")
    @classmethod
    def _bms_is_nearby(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(bms := table.get("bms"), dict):
            return table
        is_elsewhere = "host" in bms or "serial" in bms
        return table | {
            "bms": _inherit(bms, table, {"timeout_s"} if is_elsewhere else ModbusAddress.model_fields)
        }


class BatteryUnit(BatteryAddress):
    name: Text = Field(max_length=32)
    power_kw: float | None = Field(default=None, gt=0)
    capacity_kwh: float | None = Field(default=None, gt=0)
    """Units that state none share equally what the others leave of [battery]'s."""


class ModbusBattery(BatteryAddress):
    """With `units`, its own keys are their defaults."""

    revert_s: int = Field(default=30, ge=5, le=300)
    units: tuple[BatteryUnit, ...] = Field(default=(), max_length=16)

    @model_validator(mode="before")
    @classmethod
    def _units_inherit(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(units := table.get("units"), list):
            return table
        keys = BatteryAddress.model_fields
        return table | {
            "units": [_inherit(each, table, keys) if isinstance(each, dict) else each for each in units]
        }

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if not self.units:
            return super()._is_somewhere()  # type: ignore[operator]
        for what, values in (
            ("are named", [f"'{unit.name}'" for unit in self.units]),
            ("are at", [unit.label for unit in self.units]),
        ):
            if twice := next((value for value in values if values.count(value) > 1), None):
                raise ValueError(f"two units {what} {twice}")
        return self

    @property
    def addresses(self) -> dict[str, BatteryAddress]:
        """By the name of each unit."""
        return {unit.name: unit for unit in self.units} or {"battery": self}

    def ratings(self, whole: Battery) -> dict[str, Battery]:
        """By the name of each unit."""
        if not self.units:
            return {"battery": whole}
        parts: dict[str, dict[str, float]] = {unit.name: {} for unit in self.units}
        for key in ("power_kw", "capacity_kwh"):
            stated, total = [getattr(unit, key) for unit in self.units], getattr(whole, key)
            left, sharing = total - sum(filter(None, stated)), stated.count(None)
            if left <= 0 if sharing else not math.isclose(total - left, total, rel_tol=0.005):
                raise InputError(f"modbus.units: their {key} should add up to [battery]'s {total:g}")
            for unit, own in zip(self.units, stated, strict=True):
                parts[unit.name][key] = own or left / sharing
        return {name: whole.model_copy(update=part) for name, part in parts.items()}


def _inherit(table: dict[str, Any], parent: dict[str, Any], keys: Collection[str]) -> dict[str, Any]:
    foreign = SERIAL_KEYS if "host" in table else TCP_KEYS if "serial" in table else ()
    return {key: value for key, value in parent.items() if key in keys and key not in foreign} | table


def _name_or_path(profile: str, shipped: Collection[str], info: ValidationInfo) -> str:
    if profile in shipped:
        return profile
    if not profile.lower().endswith(".toml"):
        names = ", ".join(f'"{name}"' for name in shipped)
        raise ValueError(f"should be {names}, or the path of a register map ending in .toml")
    return str(beside_site_file(Path(profile), info))
