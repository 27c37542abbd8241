"""What can be made to go wrong, and when."""

import math
from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    STALL = "stall"
    FREEZE = "freeze"
    DELAY = "delay"
    LAG = "lag"
    CLOCK_SKEW = "clock_skew"
    SPIKE = "spike"
    NAN = "nan"
    REVERSED_SIGN = "reversed_sign"
    SLOW = "slow"
    BATCHED = "batched"
    COARSE = "coarse"
    STICK = "stick"
    OFFSET = "offset"
    ROLL_OVER = "roll_over"
    RESET = "reset"
    HANG = "hang"
    OFFLINE = "offline"
    IGNORED_WRITE = "ignored_write"
    DERATING = "derating"
    SLOW_RAMP = "slow_ramp"
    LOCAL_MODE = "local_mode"
    TRIP = "trip"
    RESTART = "restart"
    STUCK_SETPOINT = "stuck_setpoint"
    DEAD_TIMER = "dead_timer"
    SWITCHED_OFF = "switched_off"
    STANDBY = "standby"
    ZERO_LIMIT = "zero_limit"
    NO_CHARGE = "no_charge"
    HYBRID = "hybrid"
    WEAK = "weak"
    FADE = "fade"
    LOSSY = "lossy"
    STANDING_LOSS = "standing_loss"
    TAPER = "taper"


@dataclass(frozen=True)
class Amount:
    """The range of a fault's size."""

    default: float
    low: float
    high: float
    unit: str


LONGEST_DELAY_S = 300

AMOUNTS = {
    Kind.DELAY: Amount(5, 0, LONGEST_DELAY_S, "seconds"),
    Kind.LAG: Amount(5, 0, LONGEST_DELAY_S, "seconds"),
    Kind.CLOCK_SKEW: Amount(120, -86400, 86400, "seconds"),
    Kind.SPIKE: Amount(10, -1e6, 1e6, "times the true value"),
    Kind.DERATING: Amount(0.3, 0, 1, "of rated power left"),
    Kind.SLOW_RAMP: Amount(0.1, 0, 1, "of the usual ramp rate"),
    Kind.SLOW: Amount(60, 1, 900, "seconds from one reading to the next"),
    Kind.BATCHED: Amount(10, 1, LONGEST_DELAY_S, "seconds from one flush to the next"),
    Kind.COARSE: Amount(24, 1e-6, 1e6, "kW, kWh or points of charge to a step"),
    Kind.STICK: Amount(10, 0, 1e6, "kW or points of charge to move before the reading does"),
    Kind.OFFSET: Amount(-6, -1e6, 1e6, "kW or points of charge"),
    Kind.ROLL_OVER: Amount(1000, 1, 1e12, "kWh at which the counter starts again"),
    Kind.HYBRID: Amount(100, 0, 1e5, "kW of PV behind the inverter"),
    Kind.WEAK: Amount(0.95, 0, 1, "of the setpoint given"),
    Kind.FADE: Amount(0.7, 0.1, 1, "of the capacity left"),
    Kind.LOSSY: Amount(0.9, 0.5, 1, "of the efficiency left, each way"),
    Kind.STANDING_LOSS: Amount(5, 0, 1000, "kW"),
    Kind.TAPER: Amount(0.2, 0.01, 0.5, "of the charge, at each end, over which power tapers"),
}

_READING = (Kind.STALL, Kind.FREEZE, Kind.LAG, Kind.CLOCK_SKEW, Kind.SPIKE, Kind.NAN, Kind.REVERSED_SIGN)
_LINK = (Kind.DELAY, Kind.HANG, Kind.OFFLINE)
_CONVERTER = (Kind.IGNORED_WRITE, Kind.DERATING, Kind.SLOW_RAMP, Kind.LOCAL_MODE, Kind.TRIP, Kind.RESTART)
_FEED = (Kind.SLOW, Kind.BATCHED, Kind.COARSE, Kind.STICK, Kind.OFFSET, Kind.ROLL_OVER, Kind.RESET)
_CONTROLLER = (Kind.STUCK_SETPOINT, Kind.DEAD_TIMER, Kind.SWITCHED_OFF, Kind.STANDBY, Kind.ZERO_LIMIT)
_MAKE = (Kind.NO_CHARGE, Kind.HYBRID, Kind.WEAK, Kind.FADE, Kind.LOSSY, Kind.STANDING_LOSS, Kind.TAPER)
METER_FAULTS = _READING + _FEED + _LINK
BATTERY_FAULTS = _CONVERTER + _CONTROLLER + _MAKE + _LINK

ActiveFaults = dict[Kind, float]
"""The faults that a device has now, each with its size."""


@dataclass(frozen=True)
class Fault:
    kind: Kind
    device: str
    start: float
    """Seconds since the epoch."""
    duration_s: float = math.inf
    amount: float | None = None

    @property
    def end(self) -> float:
        return self.start + self.duration_s

    @property
    def size(self) -> float:
        if self.amount is not None:
            return self.amount
        return AMOUNTS[self.kind].default if self.kind in AMOUNTS else 1.0
