"""What a battery says of itself, from the registers that its profile names."""

from collections.abc import Sequence
from dataclasses import dataclass

from drivers.modbus.device import Snapshot
from drivers.modbus.profile import BatteryProfile
from drivers.modbus.registers import Flag, Register


@dataclass(frozen=True, slots=True)
class BatteryStatus:
    """None is unknown. Power is positive when discharging; limits are magnitudes."""

    power_kw: float | None = None
    soc: float | None = None
    charge_limit_kw: float | None = None
    discharge_limit_kw: float | None = None
    local_mode: bool | None = None
    faulted: bool | None = None
    soh: float | None = None
    off: bool | None = None
    standby: bool | None = None
    """It waits for its start sequence."""
    hybrid: bool | None = None
    dc_power_kw: float | None = None
    capacity_kwh: float | None = None
    zero_limits: tuple[str, ...] = ()
    """The registers that allow no power."""
    capacity_share: float = 1.0
    """Of a group of units, the part that is in service."""


def status_registers(profile: BatteryProfile) -> list[Register]:
    readings = (profile.power, profile.soc, profile.soh, profile.charge_limit, profile.discharge_limit)
    flags = (profile.local_mode, profile.fault, profile.off, profile.standby, profile.hybrid)
    return [register for each in (*readings, profile.dc_power, profile.capacity, *flags) for register in each]


def status_from(seen: Snapshot, profile: BatteryProfile) -> BatteryStatus:
    charge_kw, discharge_kw = seen.known(profile.charge_limit), seen.known(profile.discharge_limit)
    return BatteryStatus(
        power_kw=seen.first(profile.power),
        soc=seen.first(profile.soc),
        charge_limit_kw=min(map(abs, charge_kw.values()), default=None),
        discharge_limit_kw=min(map(abs, discharge_kw.values()), default=None),
        local_mode=any_set(seen, profile.local_mode),
        faulted=any_set(seen, profile.fault),
        soh=seen.first(profile.soh),
        off=any_set(seen, profile.off),
        standby=any_set(seen, profile.standby),
        hybrid=any_set(seen, profile.hybrid),
        dc_power_kw=seen.first(profile.dc_power),
        capacity_kwh=seen.first(profile.capacity),
        zero_limits=tuple(each.full_label for each, kw in (charge_kw | discharge_kw).items() if not kw),
    )


def any_set(seen: Snapshot, flags: Sequence[Flag]) -> bool | None:
    states = [flag.is_set(value) for flag in flags if (value := seen.value(flag)) is not None]
    return any(states) if states else None
