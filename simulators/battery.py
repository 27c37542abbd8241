"""A battery with its converter: losses, ramp, delay and a revert timer."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from simulators.faults import ActiveFaults, Kind
from simulators.meter import Meter

_STOPPED = frozenset({Kind.LOCAL_MODE, Kind.TRIP, Kind.RESTART})
_DEAF = frozenset({Kind.IGNORED_WRITE, Kind.LOCAL_MODE, Kind.RESTART, Kind.HANG, Kind.OFFLINE})


@dataclass(frozen=True)
class Nameplate:
    power_kw: float = 1000
    capacity_kwh: float = 1260
    charge_efficiency: float = 0.85
    discharge_efficiency: float = 0.85
    ramp_kw_per_s: float = 200
    delay_s: float = 1


class Order(NamedTuple):
    power_kw: float
    expires: float = math.inf
    then_kw: float = 0.0


class Battery:
    """Power is positive when discharging. It stops only when empty or full, so a controller's slip shows."""

    name = "battery"

    def __init__(self, nameplate: Nameplate | None = None, soc: float = 0.5) -> None:
        self.nameplate = nameplate or Nameplate()
        self.soc = soc
        self.power_kw = 0.0
        self.now = 0.0
        self.faults: ActiveFaults = {}
        self.power_meter = Meter("battery_power", "battery")
        self.soc_meter = Meter("battery_soc", "soc")
        self.restarts = 0
        self.order = Order(0.0)  # replaced whole, so another thread may command without a lock
        self._restarting = False
        self._heard_kw = 0.0
        self._target_kw = 0.0
        self._on_the_way: deque[tuple[float, float]] = deque()

    @property
    def parts(self) -> list["Battery"]:
        """Whatever a fault may strike."""
        return [self]

    @property
    def obeys(self) -> bool:
        return _DEAF.isdisjoint(self.faults)

    @property
    def setpoint_kw(self) -> float:
        """What reading the setpoint back would give."""
        order = self.order
        return order.power_kw if self.now < order.expires else order.then_kw

    @property
    def available_kw(self) -> float:
        if Kind.TRIP in self.faults:
            return 0.0
        return self.nameplate.power_kw * self.faults.get(Kind.DERATING, 1.0)

    def command(self, power_kw: float, revert_s: float = math.inf, then_kw: float = 0.0) -> None:
        """Hold a power until the revert timer runs out."""
        if self.obeys:
            self.order = Order(power_kw, self.now + revert_s, then_kw)

    def step(self) -> None:
        """One second passes."""
        plate, faults = self.nameplate, self.faults
        if self._restarting != (Kind.RESTART in faults):
            self._restarting = not self._restarting
            self.restarts += self._restarting
            self.order = Order(0.0)
        self._hear_setpoint()
        if not faults:
            limit_kw, ramp_kw = plate.power_kw, plate.ramp_kw_per_s
        else:
            limit_kw = self.available_kw if _STOPPED.isdisjoint(faults) else 0.0
            ramp_kw = plate.ramp_kw_per_s * faults.get(Kind.SLOW_RAMP, 1.0)
        power_kw = min(max(self._target_kw, self.power_kw - ramp_kw), self.power_kw + ramp_kw)

        full_kws = plate.capacity_kwh * 3600
        if power_kw > 0:
            power_kw = min(power_kw, limit_kw, self.soc * full_kws * plate.discharge_efficiency)
            self.soc = max(self.soc - power_kw / plate.discharge_efficiency / full_kws, 0.0)
        elif power_kw < 0:
            power_kw = max(power_kw, -limit_kw, (self.soc - 1) * full_kws / plate.charge_efficiency)
            self.soc = min(self.soc - power_kw * plate.charge_efficiency / full_kws, 1.0)
        self.power_kw = power_kw + 0.0  # never -0.0
        self.now += 1

    def _hear_setpoint(self) -> None:
        setpoint_kw = self.setpoint_kw
        if setpoint_kw != self._heard_kw:
            self._heard_kw = setpoint_kw
            due = self.now + self.nameplate.delay_s + self.faults.get(Kind.DELAY, 0)
            self._on_the_way.append((due, setpoint_kw))
        while self._on_the_way and self._on_the_way[0][0] <= self.now:
            self._target_kw = self._on_the_way.popleft()[1]
