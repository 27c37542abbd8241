"""What an override or a pause would really do, by the control law, if the forecast came true."""

from dataclasses import dataclass
from datetime import UTC, datetime

from ems.control.law import Reason, Situation, Window, decide
from ems.control.warning import TOLERANCE
from ems.control.window import nearest_offset_s
from ems.daemon.operator.event_words import describe_price
from ems.daemon.operator.wording import alarm_heading, kw, near
from ems.daemon.scheduled import Price
from ems.daemon.view import View
from ems.events import FixedPower, Maintenance, Reserve, floor_soc
from ems.language import joined, say
from ems.plan import Intent
from ems.steps import STEP_S

SLICE_S = 30.0


@dataclass(frozen=True)
class Effect:
    power_kw: float
    """What the battery does at first."""
    held_back_by: str | None
    """The limit that makes this less than was asked for."""
    runs_out: datetime | None
    """When the battery will be full or empty."""
    new_peak_kw: float | None
    """The highest window, if it is above both what is paid for and what the plan would hold."""


def foresee(view: View, asked: FixedPower) -> Effect | None:
    """None without readings or a plan. It runs on to the end of the override's last window."""
    live, plan, battery = view.live, view.plan, view.site.battery
    if plan is None or live.soc is None or live.net_kw is None:
        return None
    events = [each.asked for each in view.events]
    time_s, end_s = live.time.timestamp(), asked.end.timestamp()
    soc, import_kwh, length_s = live.soc, live.window.import_kwh, live.window.length_s
    first, runs_out, new_peak_kw = None, None, None
    window_s = live.window.start.timestamp()  # which the utility's meter may have off the clock
    late_s = nearest_offset_s(window_s, min(length_s, STEP_S))
    while time_s < end_s or time_s > window_s:
        step = min(max(int((time_s - late_s - plan.start.timestamp()) // STEP_S), 0), len(plan.net_kw) - 1)
        now = datetime.fromtimestamp(time_s, UTC)
        is_open = window_s == live.window.start.timestamp()
        net_kw = live.net_kw if is_open else float(plan.net_kw[step])
        # A plan made under an earlier override may have given the level up already.
        paid_kw = float(plan.level_kw[step] if view.marks_kw is None else view.marks_kw[step])
        level_kw = paid_kw if view.override else max(paid_kw, float(plan.level_kw[step]))
        next_s = min(time_s + SLICE_S, window_s + length_s, end_s if time_s < end_s else float("inf"))
        situation = Situation(
            net_kw,
            soc,
            hold_s=next_s - time_s,
            window=Window(time_s - window_s, import_kwh, length_s),
            export_limit_kw=view.site.export_limit_kw,
            override_kw=asked.power_kw if time_s < end_s else None,
            floor_soc=floor_soc(events, now),
        )
        setpoint = decide(battery, situation, Intent(level_kw, 0.0, 0.0, 0.0))
        first = first or setpoint
        if time_s < end_s and setpoint.reason is Reason.SOC_LIMIT:
            runs_out = runs_out or now
        hours = (next_s - time_s) / 3600
        soc += float(battery.soc_change(setpoint.power_kw, hours))
        import_kwh, time_s = import_kwh + max(net_kw - setpoint.power_kw, 0) * hours, next_s
        if time_s == window_s + length_s:
            if (demand_kw := import_kwh * 3600 / length_s) > level_kw * (1 + TOLERANCE):
                new_peak_kw = max(new_peak_kw or 0, demand_kw)
            window_s, import_kwh = time_s, 0.0
    if first is None:
        return None
    return Effect(
        first.power_kw, None if first.reason is Reason.OVERRIDE else first.reason, runs_out, new_peak_kw
    )


def describe_effect(view: View, asked: FixedPower, effect: Effect | None, price: Price | None) -> str:
    if view.site.dry_run:
        return say("This is a dry run, so nothing reaches the battery.")
    if any(isinstance(each.asked, Maintenance) and each.asked.covers(view.live.time) for each in view.events):
        return say("The battery stays idle while its maintenance lasts.")
    if view.live.mode == "idle":
        return say(
            "The battery stays idle while this alarm lasts: {alarm}.", alarm=alarm_heading(view.live.reason)
        )
    if effect is None:
        return say(
            "Automatic shaving stops meanwhile. Without readings and a plan, the cost cannot be foreseen."
        )
    if effect.new_peak_kw is None:
        peak = say("Automatic shaving stops meanwhile, but no new peak is expected.")
    else:
        peak = say(
            "Automatic shaving stops meanwhile: demand would reach about {peak}, a new peak for the month.",
            peak=kw(effect.new_peak_kw),
        )
    return joined(
        [
            _describe_battery(view, asked, effect),
            _describe_reserve(view, asked),
            peak,
            describe_price(asked, price, view.site.currency),
        ]
    )


def _describe_reserve(view: View, asked: FixedPower) -> str:
    touched = any(isinstance(each.asked, Reserve) and each.asked.start < asked.end for each in view.events)
    return say("It may draw on a scheduled reserve.") if touched and asked.power_kw > 0 else ""


def _describe_battery(view: View, asked: FixedPower, effect: Effect) -> str:
    power, charges = kw(abs(effect.power_kw)), asked.power_kw < 0
    time = effect.runs_out and near(effect.runs_out, view.live.time, view.site.zone)
    if not asked.power_kw:
        return say("The battery will idle.")
    if effect.held_back_by == Reason.SOC_LIMIT:
        return (
            say("The battery is full, so it will idle.")
            if charges
            else say("The battery is empty, so it will idle.")
        )
    if effect.held_back_by == Reason.NO_EXPORT:
        less = say("The battery will give only {power}: more would be exported.", power=power)
        return joined([less, say("It will be empty at about {time}.", time=time) if effect.runs_out else ""])
    if effect.runs_out is None:
        return (
            say("The battery will charge at {power}.", power=power)
            if charges
            else say("The battery will discharge at {power}.", power=power)
        )
    if charges:
        return say(
            "The battery will charge at {power} until it is full, at about {time}, then idle.",
            power=power,
            time=time,
        )
    return say(
        "The battery will discharge at {power} until it is empty, at about {time}, then idle.",
        power=power,
        time=time,
    )
