"""How a number is laid out in Modbus registers, and what it stands for."""

import math
import struct
from collections.abc import Sequence
from typing import Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

Order = Literal["big", "little"]
Kind = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]

FORMATS = {kind: ">" + code for kind, code in zip(get_args(Kind), "hHiIqQfd", strict=True)}
NOT_IMPLEMENTED = {f"int{bits}": -(2 ** (bits - 1)) for bits in (16, 32, 64)} | {
    f"uint{bits}": 2**bits - 1 for bits in (16, 32, 64)
}
KW_PER_UNIT = {"W": 0.001, "kW": 1.0, "MW": 1000.0}


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Register(Strict):
    address: int = Field(ge=0, le=65535)
    """As sent on the wire, counted from zero; with a `model`, counted from that model's ID register."""
    type: Kind = "uint16"
    table: Literal["holding", "input", "coil", "discrete"] = "holding"
    device: Literal["bms"] | None = None
    """Set for a register of the battery's own controller, where that has an address of its own."""
    word_order: Order = "big"
    byte_order: Order = "big"
    model: int | None = Field(default=None, ge=1, le=65534)
    """The SunSpec model that holds it."""
    name: str | None = Field(default=None, max_length=64)
    scale: float = Field(default=1, gt=0)
    scale_factor: int | None = Field(default=None, ge=0, le=65535)
    """The address of a register that holds a further scale, as a power of ten."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.address + self.size > 65536:
            raise ValueError("the value runs past the last address, 65535")
        is_plain = (self.type, self.byte_order, self.model, self.scale_factor) == (
            "uint16",
            "big",
            None,
            None,
        )
        if self.is_bit and not is_plain:
            raise ValueError("a coil or a discrete input is one bit: it takes no type, order or scale factor")
        return self

    @property
    def size(self) -> int:
        return int(self.type[-2:]) // 16

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def factor(self) -> float:
        """From a count to kW, kWh, a fraction or seconds."""
        return self.scale

    @property
    def label(self) -> str:
        return self.name or f"{'coil' if self.table == 'coil' else 'register'} {self.address}"

    @property
    def full_label(self) -> str:
        """SunSpec uses some names in several models."""
        return f"{self.model} {self.label}" if self.model else self.label

    def decode(self, words: Sequence[int]) -> float | None:
        """The count, or None for the patterns that mean "not implemented"."""
        ordered = words if self.word_order == "big" else words[::-1]
        (count,) = struct.unpack(
            FORMATS[self.type], b"".join(w.to_bytes(2, self.byte_order) for w in ordered)
        )
        return count if math.isfinite(count) and count != NOT_IMPLEMENTED.get(self.type) else None

    def encode(self, count: float) -> list[int]:
        """Rounds toward zero, so that no limit is passed. Raises OverflowError if it doesn't fit."""
        value = count if self.type.startswith("float") else int(round(count, 6))
        try:
            raw = struct.pack(FORMATS[self.type], value)
        except struct.error:
            raise OverflowError from None
        if value == NOT_IMPLEMENTED.get(self.type) or (self.is_bit and value > 1):
            raise OverflowError
        words = [int.from_bytes(raw[at : at + 2], self.byte_order) for at in range(0, len(raw), 2)]
        return words if self.word_order == "big" else words[::-1]


class Reading(Register):
    add: bool = False
    """It is a further term of the reading before it, and no alternative to that."""


class Power(Reading):
    """After its sign, positive when discharging."""

    unit: Literal["W", "kW", "MW"]
    sign: Literal[1, -1] = 1

    @property
    def factor(self) -> float:
        return self.scale * self.sign * KW_PER_UNIT[self.unit]


class Energy(Reading):
    unit: Literal["Wh", "kWh", "MWh"]

    @property
    def factor(self) -> float:
        return self.scale * KW_PER_UNIT[self.unit.removesuffix("h")]


class Percent(Reading):
    @property
    def factor(self) -> float:
        return self.scale / 100


class Flag(Register):
    """True while the register holds one of `values`, none of `other_than`, or a bit of `mask`."""

    values: tuple[int, ...] = ()
    other_than: tuple[int, ...] = ()
    mask: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _can_be_true(self) -> Self:
        if not (self.values or self.other_than or self.mask):
            raise ValueError("give values, other_than or mask")
        return self

    def is_set(self, value: float) -> bool:
        is_other = bool(self.other_than) and value not in self.other_than
        return is_other or value in self.values or bool(int(value) & self.mask)


class Written(Register):
    table: Literal["holding", "coil"] = "holding"
    read_back: bool = True
    """False for a register that the device does not let be read."""


class Setpoint(Written):
    """After its sign, positive when discharging."""

    table: Literal["holding"] = "holding"
    unit: Literal["W", "kW", "MW", "%"]
    """A percentage is of the profile's `rating`."""
    sign: Literal[1, -1] = 1
    only: Literal["charge", "discharge"] | None = None
    """It takes the magnitude of a power in this direction, and zero otherwise."""

    @property
    def factor(self) -> float:
        return self.scale * self.sign * KW_PER_UNIT.get(self.unit, 1.0)


class Constant(Written):
    value: float


class Step(Constant):
    """Of a start sequence. The next one waits `until` a state is reached."""

    until: Flag | None = None


class Direction(Written):
    """For a device that takes a mode and a magnitude: the value that selects each mode."""

    charge: int
    discharge: int
    idle: int


class Heartbeat(Written):
    """Counts from zero to `maximum`, a step with each setpoint, and starts again."""

    read_back: Literal[False] = False
    maximum: int = Field(default=32767, ge=1)

    @model_validator(mode="after")
    def _counts_that_far(self) -> Self:
        try:
            self.encode(self.maximum / self.scale)
        except OverflowError:
            raise ValueError("maximum does not fit in this type") from None
        return self
