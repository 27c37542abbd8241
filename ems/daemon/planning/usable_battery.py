"""The battery as it really is today, which is the one to plan with."""

import math

from drivers.modbus.battery import BatteryStatus
from ems.battery import Battery
from ems.control.alarms import Fault, Faults

OUT_OF_SERVICE = frozenset(
    {Fault.BATTERY_UNREACHABLE, Fault.BATTERY_LOCAL, Fault.BATTERY_FAULT, Fault.RUNAWAY}
)
# Power and health are planned with in steps of these shares, so that a wavering limit causes no new plan.
POWER_STEP = 0.05
HEALTH_STEP = 0.01
# The models divide by the power, so a battery that is out of service keeps this share.
LEAST_SHARE = 0.001
# Plans ask a battery that fell short for this share more, or its recovery would never be seen.
PROBE_SHARE = 0.05
# This near a limit of its charge, a battery rightly tapers its power in that direction.
TAPER_SOC = 0.05


class Availability:
    def __init__(self, rated: Battery) -> None:
        self._rated = rated
        self._shares = (1.0, 1.0)
        self.battery = rated

    def update(self, status: BatteryStatus, soc: float | None, delivers_kw: float, faults: Faults) -> None:
        rated = self._rated
        limit_kw = self._declared_kw(status, soc)
        if not OUT_OF_SERVICE.isdisjoint(faults):
            limit_kw = 0.0
        elif limit_kw < (1 - POWER_STEP) * rated.power_kw:
            faults[Fault.BATTERY_DERATED] = (
                f"The battery offers {limit_kw:.0f} of its {rated.power_kw:.0f} kW."
            )
        limit_kw = min(limit_kw, delivers_kw + PROBE_SHARE * rated.power_kw)
        shares = min(limit_kw, rated.power_kw) / rated.power_kw, min(status.soh or 1.0, 1.0)
        moved = (
            abs(shares[0] - self._shares[0]) >= POWER_STEP or abs(shares[1] - self._shares[1]) >= HEALTH_STEP
        )
        if moved or (shares == (1.0, 1.0) and self._shares != shares):
            self._shares = shares
            self.battery = rated.model_copy(
                update={
                    "power_kw": max(shares[0], LEAST_SHARE) * rated.power_kw,
                    "capacity_kwh": shares[1] * rated.capacity_kwh,
                }
            )

    def _declared_kw(self, status: BatteryStatus, soc: float | None) -> float:
        """Holding a peak takes discharge, so that limit stands for both unless the battery is near empty."""
        near_empty = soc is not None and soc < self._rated.soc_min + TAPER_SOC
        limit_kw = status.charge_limit_kw if near_empty else status.discharge_limit_kw
        return math.inf if limit_kw is None else limit_kw
