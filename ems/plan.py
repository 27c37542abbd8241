"""What the planner hands to control: intent for each step, not powers to replay."""

from dataclasses import dataclass, replace
from datetime import datetime

from ems.arrays import Floats
from ems.steps import STEP_S


@dataclass(frozen=True, slots=True)
class Intent:
    """One step of a plan."""

    level_kw: float
    """The window's average import to stay under; infinite where demand is not charged."""
    charge_level_kw: float
    """Charging stops at this import, which is never above `level_kw`: it must not set a peak."""
    reserve_soc: float
    """To have in store when the step ends. Only holding the level may draw on it."""
    power_kw: float
    """Preferred, where nothing else decides."""


@dataclass(frozen=True)
class Plan:
    """Arrays have an element for each 15-minute step from `start`."""

    start: datetime
    level_kw: Floats
    charge_level_kw: Floats
    reserve_soc: Floats
    power_kw: Floats
    soc: Floats
    """Expected at the end of each step, if the forecast comes true and control follows this plan."""
    net_kw: Floats
    """The forecast. Eight values in ten should fall between `net_low_kw` and `net_high_kw`."""
    net_low_kw: Floats
    net_high_kw: Floats
    price_per_kwh: Floats
    dispatcher: str
    cost: float | None = None
    """By the cost function, if the dispatcher ran for this plan; otherwise the last powers were kept."""
    gap: float | None = None
    """How much more than the exact plan it costs, if that was asked for."""
    battery_kw: Floats | None = None
    """The power that goes with `soc`: the preferred one, with the shaving, the reserve and the events."""
    follows: Floats | None = None
    followed_kw: Floats | None = None
    """Where `follows` is 1 for discharging or -1 for charging, the power is whatever keeps this import."""

    def intent_at(self, time: datetime, net_kw: float | None = None) -> Intent | None:
        """None outside the plan's span. In a step that follows the load, a live `net_kw` sets the power."""
        step = int((time.timestamp() - self.start.timestamp()) // STEP_S)
        if not 0 <= step < len(self.level_kw):
            return None
        if net_kw is None or self.follows is None or self.followed_kw is None or not self.follows[step]:
            return self.intent(step)
        way, power_kw = float(self.follows[step]), net_kw - float(self.followed_kw[step])
        return replace(self.intent(step), power_kw=way * max(way * power_kw, 0))

    def intent(self, step: int) -> Intent:
        return Intent(
            float(self.level_kw[step]),
            float(self.charge_level_kw[step]),
            float(self.reserve_soc[step]),
            float(self.power_kw[step]),
        )
