"""The battery as it really is today, which is the one to plan with."""

import math
from typing import NamedTuple

from drivers.modbus.status import BatteryStatus
from ems.battery import Battery
from ems.control.alarms import Fault, Faults
from ems.control.response import TAPER_SOC
from ems.daemon.planning.measured_battery import MeasuredBattery, drift
from ems.language import joined, say

OUT_OF_SERVICE = frozenset(
    {Fault.BATTERY_UNREACHABLE, Fault.BATTERY_LOCAL, Fault.BATTERY_FAULT, Fault.BATTERY_OFF, Fault.RUNAWAY}
)
# The models divide by the power, so a battery that is out of service keeps this share.
LEAST_SHARE = 0.001
# Plans ask a battery that fell short for this share more, or its recovery would never be seen.
PROBE_SHARE = 0.05
# Energy stands about this long between being bought and being needed.
STANDING_HOURS = 12


class Shares(NamedTuple):
    """Of the site file's figures."""

    power: float = 1.0
    capacity: float = 1.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0


# Plans follow in steps of these sizes, so that a wavering figure causes no new plan.
STEPS = Shares(0.05, 0.01, 0.01, 0.01)


class Availability:
    def __init__(self, rated: Battery, measured: MeasuredBattery | None = None) -> None:
        self._rated, self._measured = rated, measured
        self._shares = Shares()
        self.battery = rated

    def update(self, status: BatteryStatus, soc: float | None, delivers_kw: float, faults: Faults) -> None:
        rated, health = self._rated, min(status.soh or 1.0, 1.0)
        limit_kw = min(self._declared_kw(status, soc, faults), delivers_kw + PROBE_SHARE * rated.power_kw)
        shares = Shares(min(limit_kw / rated.power_kw, 1), health * status.capacity_share)
        if self._measured and (learnt := self._measured.learnt):
            lost_share = min(STANDING_HOURS * learnt.standing_loss_kw / learnt.usable_kwh, 0.5)
            shares = Shares(
                shares.power,
                learnt.capacity_kwh / rated.capacity_kwh * (1 - lost_share) * status.capacity_share,
                learnt.charge_efficiency / rated.charge_efficiency,
                learnt.discharge_efficiency / rated.discharge_efficiency,
            )
            if news := drift(rated, learnt, health):
                faults[Fault.BATTERY_DRIFT] = news
        moved = any(
            abs(new - old) >= step for new, old, step in zip(shares, self._shares, STEPS, strict=True)
        )
        if moved or self._shares.power < shares.power == 1 or self._shares != shares == Shares():
            self._shares = shares
            self.battery = rated.model_copy(
                update={
                    "power_kw": max(shares.power, LEAST_SHARE) * rated.power_kw,
                    "capacity_kwh": shares.capacity * rated.capacity_kwh,
                    "charge_efficiency": min(shares.charge_efficiency * rated.charge_efficiency, 1),
                    "discharge_efficiency": min(shares.discharge_efficiency * rated.discharge_efficiency, 1),
                }
            )

    def _declared_kw(self, status: BatteryStatus, soc: float | None, faults: Faults) -> float:
        """Holding a peak takes discharge, so that limit stands for both, unless it tapers near empty."""
        if not OUT_OF_SERVICE.isdisjoint(faults):
            return 0.0
        rated_kw = self._rated.power_kw
        charge_kw, limit_kw = (
            math.inf if each is None else each for each in (status.charge_limit_kw, status.discharge_limit_kw)
        )
        if soc is not None and soc < max(TAPER_SOC, self._rated.soc_min + 0.05):
            limit_kw = max(limit_kw, charge_kw)
        if limit_kw < (1 - STEPS.power) * rated_kw and Fault.BATTERY_UNIT_OUT not in faults:
            offer = say(
                "The battery offers {limit_kw:.0f} of its {rated_kw:.0f} kW.",
                limit_kw=limit_kw,
                rated_kw=rated_kw,
            )
            zero = say("These registers read 0: {names}.", names=list(status.zero_limits))
            faults[Fault.BATTERY_DERATED] = joined([offer, zero]) if status.zero_limits else offer
        return limit_kw
