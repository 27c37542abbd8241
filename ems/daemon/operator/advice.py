"""Fits an alarm about demand to the moment. While an operator holds the battery, the remedy is to let go."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ems.battery import Battery
from ems.control.alarms import Fault
from ems.control.warning import TOLERANCE
from ems.daemon.operator.wording import kw
from ems.daemon.view import Alarm, Live, OpenWindow, Override
from ems.events import Event, Maintenance, Reserve
from ems.language import say

# A battery with less than this above its lowest charge is no remedy.
USEFUL_SOC = 0.02
FORECAST_S = 86400


def heading_over(window: OpenWindow, mark_kw: float | None) -> str:
    if window.contract_kw is None:
        return say(
            "Heading for {heading}, against a level of {level}.",
            heading=kw(window.projected_kw),
            level=kw(mark_kw),
        )
    return say(
        "This window is heading for {heading}, and pays for excess above {mark}.",
        heading=kw(window.projected_kw),
        mark=kw(mark_kw),
    )


def fitted(
    alarm: Alarm, live: Live, battery: Battery, override: Override | None, events: Sequence[Event]
) -> Alarm:
    if alarm.name == Fault.DEMAND_FORECAST:
        return replace(alarm, advice=_before_the_peak(live, override, events) or alarm.advice)
    if alarm.name != Fault.DEMAND_WARNING:
        return alarm
    window = live.window
    if window.projected_kw is not None and window.projected_kw <= (window.mark_kw or math.inf) * (
        1 + TOLERANCE
    ):
        # An alarm outlasts its cause by a while, and its last figures would contradict the present ones.
        return replace(alarm, message=say("This window is back on course."), advice=say("Keep an eye on it."))
    if live.mode == "idle":
        return alarm
    if advice := _during_the_peak(
        live, battery, override, [each for each in events if each.covers(live.time)]
    ):
        # What there would be to shed is beside the point, and a second number for one problem.
        return replace(alarm, message=heading_over(live.window, live.window.mark_kw), advice=advice)
    return alarm


def _during_the_peak(
    live: Live, battery: Battery, override: Override | None, events: list[Event]
) -> str | None:
    if any(isinstance(each, Maintenance) for each in events):
        return None
    if override and (override.power_kw or 0) < 0 and live.setpoint_kw < 0:
        return say("End the override: its charging adds to the peak.")
    if (live.soc or 0) < battery.soc_min + USEFUL_SOC:
        return None
    if override and override.power_kw is None:
        return say("End the pause, so that the battery can shave this peak.")
    if override and live.setpoint_kw < battery.power_kw:
        return say("End the override, so that the battery can shave this peak.")
    if any(isinstance(each, Reserve) and (live.soc or 0) < each.soc + USEFUL_SOC for each in events):
        return say("Shed load now, or cancel the reserve that keeps the battery from shaving.")
    return None


def _before_the_peak(live: Live, override: Override | None, events: Sequence[Event]) -> str | None:
    if override and override.power_kw is None:
        return say("End the pause before then, or arrange to shed load.")
    if override:
        return say("End the override before then, or arrange to shed load.")
    soon = [each for each in events if (each.start - live.time).total_seconds() < FORECAST_S]
    if any(isinstance(each, Maintenance | Reserve) for each in soon):
        return say("Move or cancel the event that keeps the battery from shaving, or arrange to shed load.")
    return None
