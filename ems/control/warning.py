"""Sees a costly window coming, in the open window and in the plan, while load can still be shed."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from ems.arrays import Floats
from ems.battery import Battery
from ems.control.law import Window
from ems.language import say
from ems.plan import Plan
from ems.steps import STEP_S

# Less than this share above the mark is noise.
TOLERANCE = 0.003


def projected_kw(
    battery: Battery, window: Window, net_kw: float, battery_kw: float, soc: float | None
) -> float:
    """The average that the window closes at if the load stays, and the battery does while it has charge."""
    remaining_s = window.length_s - window.elapsed_s
    if battery_kw and soc is not None:
        limit = battery.soc_min if battery_kw > 0 else battery.soc_max
        lasting_kw = float(battery.power_for(limit - soc, window.remaining_s / 3600))
        battery_kw *= min(max(lasting_kw / battery_kw, 0), 1)
    return (window.import_kwh * 3600 + max(net_kw - battery_kw, 0) * remaining_s) / window.length_s


def window_warning(window: Window, heading_kw: float, mark_kw: float) -> str | None:
    """`mark_kw` is where a window starts to cost more: the contract, or a higher peak this month."""
    if heading_kw <= mark_kw * (1 + TOLERANCE):
        return None
    shed_kw = (heading_kw - mark_kw) * window.length_s / window.remaining_s
    return say(
        "This window is heading for {heading_kw:.0f} kW, and adds to the bill above {mark_kw:.0f} kW. "
        "Shedding {shed_kw:.0f} kW for its last {minutes:.0f} min would prevent that.",
        heading_kw=heading_kw,
        mark_kw=mark_kw,
        shed_kw=shed_kw,
        minutes=window.remaining_s / 60,
    )


def plan_warning(plan: Plan, battery: Battery, soc: float, marks_kw: Floats, zone: ZoneInfo) -> str | None:
    """`marks_kw` has an element for each step of the plan."""
    grid_kw = plan.net_kw if plan.battery_kw is None else plan.net_kw - plan.battery_kw
    over = np.flatnonzero(grid_kw > marks_kw * (1 + TOLERANCE))
    if not len(over):
        return None
    worst = over[np.argmax((grid_kw - marks_kw)[over])]
    begins, peaks = (
        datetime.fromtimestamp(plan.start.timestamp() + each * STEP_S, zone) for each in (over[0], worst)
    )
    return say(
        "Demand is expected to pass {mark_kw:.0f} kW and add to the bill from {begins:%a %H:%M}, "
        "and to reach {peak_kw:.0f} kW at {peaks:%a %H:%M}.",
        mark_kw=float(marks_kw[over[0]]),
        begins=begins,
        peak_kw=float(grid_kw[worst]),
        peaks=peaks,
    )
