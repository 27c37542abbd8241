"""A battery with its converter: losses, ramp, delay and a revert timer."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

from simulators.faults import ActiveFaults, Kind
from simulators.meter import Meter

_STOPPED = frozenset({Kind.LOCAL_MODE, Kind.TRIP, Kind.RESTART, Kind.SWITCHED_OFF})
START_S = 10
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

    def __init__(self, nameplate: Nameplate | None = None, soc: float = 0.5, name: str = "battery") -> None:
        self.name = name
        self.nameplate = nameplate or Nameplate()
        self.soc = soc
        self.power_kw = 0.0
        self.now = 0.0
        self.faults: ActiveFaults = {}
        self.power_meter = Meter("battery_power", "battery")
        self.soc_meter = Meter("battery_soc", "soc")
        self.restarts = 0
        self.order = Order(0.0)  # replaced whole, so another thread may command without a lock
        self._runs_at = math.inf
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

    @property
    def limits_kw(self) -> tuple[float, float]:
        """For charging and for discharging, as it declares them."""
        most_kw = self.available_kw
        if span := self.faults.get(Kind.TAPER):
            return most_kw * min((1 - self.soc) / span, 1), most_kw * min(self.soc / span, 1)
        return most_kw, most_kw

    @property
    def in_standby(self) -> bool:
        return Kind.STANDBY in self.faults and self.now < self._runs_at

    def start(self) -> None:
        if self.obeys and self.in_standby:
            self._runs_at = min(self._runs_at, self.now + START_S)

    def command(self, power_kw: float, revert_s: float = math.inf, then_kw: float = 0.0) -> None:
        """Hold a power until the revert timer runs out."""
        if Kind.STUCK_SETPOINT in self.faults:  # the write still restarts the timer
            power_kw = self.setpoint_kw
        if Kind.DEAD_TIMER in self.faults:
            revert_s = math.inf
        if self.obeys:
            self.order = Order(power_kw, self.now + revert_s, then_kw)

    def step(self, seconds: int = 1) -> None:
        """In a step longer than a second, there is no ramp, and no delay but a fault's."""
        plate, faults = self.nameplate, self.faults
        if self._restarting != (Kind.RESTART in faults):
            self._restarting = not self._restarting
            self.restarts += self._restarting
            self.order = Order(0.0)
        self._hear_setpoint()
        most_charge_kw = most_discharge_kw = plate.power_kw
        # `full_kw` would move the whole capacity in this step.
        ramp_kw, full_kw = plate.ramp_kw_per_s, plate.capacity_kwh * 3600 / seconds
        into, out_of = plate.charge_efficiency, plate.discharge_efficiency
        if Kind.STANDBY not in faults:
            self._runs_at = math.inf
        if faults:
            runs = _STOPPED.isdisjoint(faults) and not self.in_standby
            most_charge_kw, most_discharge_kw = self.limits_kw if runs else (0.0, 0.0)
            most_charge_kw *= Kind.NO_CHARGE not in faults
            ramp_kw *= faults.get(Kind.SLOW_RAMP, 1.0)
            full_kw *= faults.get(Kind.FADE, 1.0)
            into, out_of = (each * faults.get(Kind.LOSSY, 1.0) for each in (into, out_of))
            self.soc = max(self.soc - faults.get(Kind.STANDING_LOSS, 0.0) / full_kw, 0.0)
        is_at_once = seconds > 1 and Kind.DELAY not in faults
        power_kw = (self.setpoint_kw if is_at_once else self._target_kw) * faults.get(Kind.WEAK, 1.0)
        if seconds == 1:
            power_kw = min(max(power_kw, self.power_kw - ramp_kw), self.power_kw + ramp_kw)

        if power_kw > 0:
            power_kw = min(power_kw, most_discharge_kw, self.soc * full_kw * out_of)
            self.soc = max(self.soc - power_kw / out_of / full_kw, 0.0)
        elif power_kw < 0:
            power_kw = max(power_kw, -most_charge_kw, (self.soc - 1) * full_kw / into)
            self.soc = min(self.soc - power_kw * into / full_kw, 1.0)
        self.power_kw = power_kw + 0.0  # never -0.0
        self.now += seconds

    def _hear_setpoint(self) -> None:
        setpoint_kw = self.setpoint_kw
        if setpoint_kw != self._heard_kw:
            self._heard_kw = setpoint_kw
            due = self.now + self.nameplate.delay_s + self.faults.get(Kind.DELAY, 0)
            self._on_the_way.append((due, setpoint_kw))
        while self._on_the_way and self._on_the_way[0][0] <= self.now:
            self._target_kw = self._on_the_way.popleft()[1]


class Bank(Battery):
    """Several units, which the site's meters see as one. A fault of the bank strikes them all."""

    def __init__(self, units: list[Battery]) -> None:
        self.units = units
        plate = replace(
            units[0].nameplate,
            power_kw=sum(each.nameplate.power_kw for each in units),
            capacity_kwh=sum(each.nameplate.capacity_kwh for each in units),
        )
        super().__init__(plate)
        self._add_up()

    @property
    def parts(self) -> list[Battery]:
        return [self, *self.units]

    def step(self, seconds: int = 1) -> None:
        for unit in self.units:
            unit.now, unit.faults = self.now, self.faults | unit.faults
            unit.step(seconds)
        self.now += seconds
        self._add_up(seconds)

    def _add_up(self, seconds: int = 1) -> None:
        self.power_kw = sum(each.power_kw for each in self.units)
        self.soc = (
            sum(each.soc * each.nameplate.capacity_kwh for each in self.units) / self.nameplate.capacity_kwh
        )
        for unit in self.units:
            unit.power_meter.faults, unit.soc_meter.faults = self.power_meter.faults, self.soc_meter.faults
            unit.power_meter.measure(self.now, unit.power_kw, seconds)
            unit.soc_meter.measure(self.now, unit.soc, seconds)
