"""Several units as one battery: how a power is split so that they empty, and fill, together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ems.battery.model import Battery


@dataclass(frozen=True, slots=True)
class Offer:
    """What a unit can do in one direction."""

    energy_kwh: float
    most_kw: float


@dataclass(frozen=True, slots=True)
class UnitReport:
    name: str
    power_kw: float | None
    setpoint_kw: float
    soc: float | None
    trouble: str | None


def offer(unit: Battery, soc: float, limit_kw: float, hold_s: float, *, discharging: bool) -> Offer:
    """No more than it could keep up for `hold_s` within its own limits of charge."""
    room = max(soc - unit.soc_min if discharging else unit.soc_max - soc, 0)
    energy_kwh = abs(float(unit.power_for(-room if discharging else room, 1)))
    return Offer(energy_kwh, min(unit.power_kw, limit_kw, energy_kwh * 3600 / hold_s))


def split_kw(power_kw: float, offers: Sequence[Offer]) -> list[float]:
    """In proportion to energy; what one cannot give goes to the rest. The parts never exceed the whole."""
    parts_kw = [0.0] * len(offers)
    able = [(number, each) for number, each in enumerate(offers) if each.energy_kwh > 0]
    able.sort(key=lambda pair: pair[1].most_kw / pair[1].energy_kwh)
    left_kw = abs(power_kw)
    for done, (number, each) in enumerate(able):
        left_kwh = sum(rest.energy_kwh for _, rest in able[done:])
        part_kw = min(left_kw * min(each.energy_kwh / left_kwh, 1), each.most_kw)
        parts_kw[number] = math.copysign(part_kw, power_kw) + 0.0
        left_kw -= part_kw
    return parts_kw
