"""The values that make up a command to a battery, and the requests that carry them."""

from collections.abc import Sequence

from drivers.modbus.profile import BatteryProfile
from drivers.modbus.registers import Setpoint, Written

Write = tuple[Written, float]
Writes = Sequence[Write]


def safeguards(profile: BatteryProfile, revert_s: float) -> Writes:
    timer = [(profile.revert_timer, revert_s)] if profile.revert_timer else []
    return [*((each, each.value) for each in profile.prepare), *timer]


def order(profile: BatteryProfile, power_kw: float, rating_kw: float = 0.0) -> Writes:
    def value(setpoint: Setpoint) -> float:
        amount = abs(power_kw) if profile.direction else power_kw
        if setpoint.only:
            amount = max(power_kw if setpoint.only == "discharge" else -power_kw, 0)
        if setpoint.unit == "%":
            return min(max(100 * amount / rating_kw, -100), 100) if rating_kw else 0.0
        return amount

    mode: list[Write] = []
    if direction := profile.direction:
        code = direction.discharge if power_kw > 0 else direction.charge if power_kw < 0 else direction.idle
        mode.append((direction, code))
    # One direction is cleared before the other is asked for.
    setpoints = sorted(((each, value(each)) for each in profile.setpoint), key=lambda write: bool(write[1]))
    return [*mode, *setpoints, *((each, each.value) for each in profile.enable)]


def requests(writes: Writes, together: bool) -> list[list[Write]]:
    """Neighbours that go `together` are sent where the last of them stands, so that none goes early."""
    if not together:
        return [[write] for write in writes]
    runs: list[list[Write]] = []
    for write in sorted(writes, key=lambda each: _place(each[0])):
        if runs and _place(last := runs[-1][-1][0], last.size) == _place(write[0]):
            runs[-1].append(write)
        else:
            runs.append([write])
    return sorted(runs, key=lambda run: max(map(writes.index, run)))


def _place(register: Written, offset: int = 0) -> tuple[str, str, int, int]:
    return register.device or "", register.table, register.model or 0, register.address + offset
