"""A device profile: the file that says which register holds what."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from drivers.modbus.registers import (
    Constant,
    Direction,
    Energy,
    Flag,
    Heartbeat,
    Percent,
    Power,
    Register,
    Setpoint,
    Step,
    Strict,
    Written,
)

VERSION = 1
PROFILES = Path(__file__).parent / "profiles"
SUNSPEC_BATTERY, SUNSPEC_METER = PROFILES / "sunspec.toml", PROFILES / "sunspec-meter.toml"
SHIPPED_BATTERIES = {"sunspec": SUNSPEC_BATTERY, "sunspec-124": PROFILES / "sunspec-124.toml"}
SHIPPED_METERS = {"sunspec": SUNSPEC_METER} | {
    path.stem: path for path in sorted((PROFILES / "meters").glob("*.toml"))
}


def _listed(given: object) -> object:
    if given == []:
        raise ValueError("should hold at least one register")
    return [given] if isinstance(given, dict) else given


Kind = TypeVar("Kind")
Several = Annotated[tuple[Kind, ...], Field(max_length=16), BeforeValidator(_listed)]
"""One table, or a list of them."""


class MeterProfile(Strict):
    version: int = Field(default=VERSION, ge=1)
    power: Several[Power]
    """The first that the device implements is used."""

    @model_validator(mode="before")
    @classmethod
    def _not_from_the_future(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(version := table.get("version"), int) and version > VERSION:
            raise ValueError(f"version {version} needs a newer campus-ems; this one reads version {VERSION}")
        return table

    @model_validator(mode="after")
    def _sums_begin(self) -> Self:
        for key, value in self:
            if value and isinstance(value, tuple) and getattr(value[0], "add", False):
                raise ValueError(f"{key}: the first has none before it to be added to; leave out its `add`")
        return self


class BatteryProfile(MeterProfile):
    soc: Several[Percent]
    soh: Several[Percent] = ()
    charge_limit: Several[Power] = ()
    """The lowest counts."""
    discharge_limit: Several[Power] = ()
    local_mode: Several[Flag] = ()
    """Any one counts."""
    fault: Several[Flag] = ()
    off: Several[Flag] = ()
    """Switched off, or disconnected."""
    standby: Several[Flag] = ()
    """Waiting for the start sequence."""
    hybrid: Several[Flag] = ()
    """PV shares the inverter, so that neither `power` nor the setpoint is the battery's alone."""
    dc_power: Several[Power] = ()
    """Only to compare with `power`, which shows PV that the device doesn't declare."""
    capacity: Several[Energy] = ()
    """As rated. Only to compare with the site file, or to write one."""
    rating: Power | None = None

    prepare: Several[Constant] = ()
    """Written before the first setpoint, and again whenever the device has lost them."""
    revert_timer: Written | None = None
    heartbeat: Heartbeat | None = None
    fixed_watchdog: bool = False
    """The device idles by itself when setpoints stop, after a time that is set on the device."""
    direction: Direction | None = None
    setpoint: Several[Setpoint]
    """Each of them is written."""
    enable: Several[Constant] = ()
    """Written after every setpoint."""
    write_function: Literal[6, 16] = 16
    write_together: bool = False
    """Neighbouring registers of a command go in one request."""
    start: Several[Step] = ()

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if not (self.revert_timer or self.heartbeat or self.fixed_watchdog):
            raise ValueError(
                "the battery must idle by itself when setpoints stop: "
                "give [revert_timer] or [heartbeat], or state fixed_watchdog = true"
            )
        for setpoint in self.setpoint:
            is_magnitude = self.direction or setpoint.only
            if setpoint.type.startswith("u") and not is_magnitude:
                raise ValueError("setpoint: an unsigned type needs a [direction] register, or `only`")
            if self.direction and setpoint.sign != 1:
                raise ValueError("setpoint: with a [direction] register it is a magnitude, and takes no sign")
            if setpoint.unit == "%" and not self.rating:
                raise ValueError("setpoint: a percentage needs a [rating] register")
        if {each.only for each in self.setpoint} in ({"charge"}, {"discharge"}):
            raise ValueError('setpoint: give one with only = "charge" and one with only = "discharge"')
        if bool(self.start) != bool(self.standby):
            raise ValueError("[[start]] and [standby] go together: the sequence runs only from standby")
        return self

    def registers(self) -> list[Register]:
        values = (each for _, value in self for each in (value if isinstance(value, tuple) else [value]))
        waits = [step.until for step in self.start if step.until]
        return [each for each in values if isinstance(each, Register)] + waits
