"""The one control law: limits narrow the allowed power in a fixed order, and the plan picks within it."""

import math
from dataclasses import dataclass
from enum import StrEnum

from ems.battery import Battery
from ems.plan import Intent
from ems.steps import STEP_S

# A window's error is spread over at least this long, so that its last seconds ask for no wild power.
SETTLE_S = 30.0
# In haste, what a window needs is discharged this many times as fast, until its last minute.
HASTE = 3.0


class Reason(StrEnum):
    """What decided a setpoint."""

    DEVICE_LIMIT = "device_limit"
    RAMP = "ramp"
    SOC_LIMIT = "soc_limit"
    NO_EXPORT = "no_export"
    OVERRIDE = "override"
    EVENT_RESERVE = "event_reserve"
    DEMAND_LEVEL = "demand_level"
    RESERVE = "reserve"
    PLAN = "plan"


@dataclass(frozen=True, slots=True)
class Setpoint:
    power_kw: float
    reason: Reason


@dataclass(frozen=True, slots=True)
class Window:
    """The open demand window."""

    elapsed_s: float = 0.0
    import_kwh: float = 0.0
    length_s: float = STEP_S

    @property
    def remaining_s(self) -> float:
        return max(self.length_s - self.elapsed_s, SETTLE_S)

    def allowance_kw(self, level_kw: float) -> float:
        """The import that, held from now on, closes the window at the level."""
        return level_kw * (1 + self.elapsed_s / self.remaining_s) - self.import_kwh * 3600 / self.remaining_s


@dataclass(frozen=True, slots=True)
class Situation:
    """One frozen snapshot of everything that the law may know."""

    net_kw: float
    soc: float
    hold_s: float
    """How long the setpoint may act before another replaces it; the battery must last that long."""
    window: Window = Window()
    step_left_s: float | None = None
    """Of the plan's step, where that doesn't end with the window."""
    lowest_net_kw: float | None = None
    """The least that the net load may be right now, where `net_kw` is smoothed or late."""
    previous_kw: float = 0.0
    max_change_kw: float = math.inf
    charge_limit_kw: float = math.inf
    discharge_limit_kw: float = math.inf
    export_limit_kw: float = 0.0
    override_kw: float | None = None
    floor_soc: float = 0.0
    """An operator's reserve: only an override may discharge below it."""
    soc_doubt: float = 0.0
    """How far the true state of charge may be from `soc`, either way."""
    in_haste: bool = False
    """Get the window's discharge done early, since the battery may not be there at its end."""


def decide(battery: Battery, now: Situation, intent: Intent) -> Setpoint:
    """Applying the limits from the weakest to the strongest lets each overrule those before it."""
    power_kw, reason = intent.power_kw, Reason.PLAN
    for limit, low_kw, high_kw in reversed(_limits(battery, now, intent)):
        if not low_kw <= power_kw <= high_kw or limit is Reason.OVERRIDE:
            power_kw, reason = min(max(power_kw, low_kw), high_kw), limit
    return Setpoint(power_kw + 0.0, reason)  # adding zero turns -0.0 into 0.0


def _limits(battery: Battery, now: Situation, intent: Intent) -> list[tuple[Reason, float, float]]:
    """Each limit's range of power, strongest first. Every safety limit allows idling."""

    def power_to_reach_kw(soc: float, within_s: float) -> float:
        return float(battery.power_for(soc - now.soc, within_s / 3600))

    lowest_net_kw = now.net_kw if now.lowest_net_kw is None else now.lowest_net_kw
    # Budget saved earlier in the window spares a discharge, but is never spent on charging.
    charge_room_kw = min(now.window.allowance_kw(intent.charge_level_kw), intent.charge_level_kw) - now.net_kw
    shave_kw = now.net_kw - now.window.allowance_kw(intent.level_kw)
    if now.in_haste:
        shave_kw *= min(max(now.window.remaining_s / (2 * SETTLE_S), 1), HASTE)
    reserve_due_s = now.window.remaining_s if now.step_left_s is None else max(now.step_left_s, SETTLE_S)
    override = [] if now.override_kw is None else [(Reason.OVERRIDE, now.override_kw, now.override_kw)]
    return [
        (
            Reason.DEVICE_LIMIT,
            -min(battery.power_kw, now.charge_limit_kw),
            min(battery.power_kw, now.discharge_limit_kw),
        ),
        (
            Reason.RAMP,
            min(now.previous_kw, 0) - now.max_change_kw,
            max(now.previous_kw, 0) + now.max_change_kw,
        ),
        (
            Reason.SOC_LIMIT,
            min(power_to_reach_kw(battery.soc_max - now.soc_doubt, now.hold_s), 0),
            max(power_to_reach_kw(battery.soc_min + now.soc_doubt, now.hold_s), 0),
        ),
        (Reason.NO_EXPORT, -math.inf, max(lowest_net_kw + now.export_limit_kw, 0)),
        *override,
        (Reason.EVENT_RESERVE, -math.inf, max(power_to_reach_kw(now.floor_soc, now.hold_s), 0)),
        (Reason.DEMAND_LEVEL, shave_kw if shave_kw > 0 else min(-charge_room_kw, 0), math.inf),
        (Reason.RESERVE, -math.inf, power_to_reach_kw(intent.reserve_soc, reserve_due_s)),
    ]
