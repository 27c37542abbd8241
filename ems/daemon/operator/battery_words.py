"""What the battery is doing, why, and what comes next."""

from datetime import timedelta

import numpy as np

from ems.battery import Battery
from ems.battery.learning import Learnt
from ems.battery.units import UnitReport
from ems.daemon.operator.wording import IDLE_SHARE, alarm_heading, kw, near, percent, quantity
from ems.daemon.view import Decision, View
from ems.events import DemandResponse, Maintenance, Reserve
from ems.language import say
from ems.plan import Plan
from ems.steps import STEP_S

WORTH_TELLING_SHARE = 0.01

MODES = {
    "starting": say("Starting"),
    "idle": say("Idled by a fault"),
    "paused": say("Paused"),
    "manual": say("Manual"),
    "degraded": say("Degraded"),
    "normal": say("Normal"),
}
# One reason can mean several things: the demand level both calls for discharge and holds back charging.
REASONS: dict[str | tuple[str, int], str] = {
    "plan": say("Following the plan."),
    ("plan", 0): say("The plan has nothing for it to do now."),
    "demand_level": say("Holding back, so that charging sets no peak."),
    ("demand_level", 1): say("Shaving a peak: the load is above the level defended."),
    "reserve": say("Keeping energy in reserve for a peak."),
    ("reserve", -1): say("Building a reserve for a peak."),
    "event_reserve": say("Keeping the charge that a scheduled reserve asks for."),
    "override": say("Set by an operator."),
    "no_export": say("Held back, so that it does not export."),
    "soc_limit": say("At the limit of its state of charge."),
    ("soc_limit", -1): say("It is full, or nearly so."),
    ("soc_limit", 1): say("It is empty, or nearly so."),
    "starting": say("Waiting for the first readings."),
    "paused": say("Paused by an operator."),
    "maintenance": say("Away for scheduled maintenance."),
    "sign_check": say("Idling for a moment, to test that the meters' signs are right."),
    "stopping": say("Shutting down."),
    "ramp": say("Ramping up."),
    "device_limit": say("At the most that the battery allows."),
}


def mode_name(mode: str) -> str:
    return MODES.get(mode, mode)


def describe_power(power_kw: float, battery: Battery) -> str:
    if not _direction(power_kw, battery):
        return say("Idle")
    power = kw(abs(power_kw), battery.power_kw)
    return say("Discharging {power}", power=power) if power_kw > 0 else say("Charging {power}", power=power)


def describe_action(view: View) -> str:
    live, battery = view.live, view.site.battery
    if view.site.dry_run:
        return say("{action} (not sent)", action=describe_power(live.setpoint_kw, battery))
    if live.battery_kw is None:
        return say("{action} (commanded)", action=describe_power(live.setpoint_kw, battery))
    return describe_power(live.battery_kw, battery)


def describe_condition(view: View) -> str:
    live = view.live
    facts = [say("{soc} full", soc=percent(live.soc))] if live.soc is not None else []
    if live.state_of_health is not None:
        facts.append(say("health {health}", health=percent(live.state_of_health)))
    if live.cycles is not None:
        facts.append(say("{count:,.1f} cycles", count=live.cycles))
    return say("{facts}", facts=facts)


def describe_measured(learnt: Learnt | None, rated: Battery) -> str:
    if learnt is None:
        return say("Its capacity and efficiency are still being measured.")
    return say(
        "Measured: {capacity} (rated {rated}), round trip {efficiency} (rated {rated_efficiency}), "
        "standing loss {loss}.",
        capacity=quantity(learnt.capacity_kwh, "kWh"),
        rated=quantity(rated.capacity_kwh, "kWh"),
        efficiency=percent(learnt.round_trip_efficiency),
        rated_efficiency=percent(rated.charge_efficiency * rated.discharge_efficiency),
        loss=kw(learnt.standing_loss_kw),
    )


def describe_unit(unit: UnitReport, battery: Battery) -> str:
    action = describe_power(unit.setpoint_kw if unit.power_kw is None else unit.power_kw, battery)
    state = unit.trouble or [action, say("{soc} full", soc=percent(unit.soc))]
    return say("{name}: {what}", name=unit.name, what=state)


def describe_reason(reason: str, power_kw: float, battery: Battery) -> str:
    """A fault that idles the battery is a reason too."""
    return (
        REASONS.get((reason, _direction(power_kw, battery))) or REASONS.get(reason) or alarm_heading(reason)
    )


def describe_present_reason(view: View) -> str:
    live, battery = view.live, view.site.battery
    if live.reason == "soc_limit" and live.soc is not None:  # an idle battery's power doesn't show which
        return REASONS["soc_limit", -1 if live.soc > (battery.soc_min + battery.soc_max) / 2 else 1]
    return describe_reason(live.reason, live.setpoint_kw, battery)


def describe_decision(decision: Decision, view: View) -> dict[str, str]:
    battery = view.site.battery
    why = describe_reason(decision.reason, decision.power_kw, battery)
    return {
        "time": near(decision.time, view.live.time, view.site.zone),
        "action": describe_power(decision.power_kw, battery),
        "why": why
        if decision.mode == "normal"
        else say("{mode} · {why}", mode=mode_name(decision.mode), why=why),
    }


def describe_next(view: View) -> str:
    live, plan, zone = view.live, view.plan, view.site.zone
    holds = [
        each.asked.end
        for each in view.events
        if isinstance(each.asked, Maintenance) and each.asked.covers(live.time)
    ]
    if ends := holds + ([view.override.until] if view.override else []):
        return say("Next: the plan takes over again at {time}.", time=near(max(ends), live.time, zone))
    if live.mode == "idle":
        return say("Next: the plan takes over again when the fault clears.")
    following = int((live.time - plan.start).total_seconds() // STEP_S) + 1 if plan else 0
    if plan is None or not 0 <= following < len(plan.net_kw):
        return say("There is no plan yet.")
    power_kw = expected_kw(plan)
    moves = np.sign(power_kw) * (np.abs(power_kw) > WORTH_TELLING_SHARE * view.site.battery.power_kw)
    if not moves[following:].any():
        return say("Next: the plan has nothing more for it to do.")
    first = following + int(np.argmax(moves[following:] != 0))
    run = slice(first, first + int(np.argmin(np.append(moves[first:] == moves[first], False))))
    start, until = (
        near(plan.start + timedelta(seconds=step * STEP_S), live.time, zone) for step in (run.start, run.stop)
    )
    verb, why = say("discharge") if moves[first] > 0 else say("charge"), _purpose(view, plan, run)
    if first == following and moves[first] == _direction(live.setpoint_kw, view.site.battery):
        return say("Next: {verb} until {until}, {why}.", verb=verb, until=until, why=why)
    return say(
        "Next: {verb} at up to {power} from {start} to {until}, {why}.",
        verb=verb,
        power=kw(float(np.abs(power_kw[run]).max()), view.site.battery.power_kw),
        start=start,
        until=until,
        why=why,
    )


def expected_kw(plan: Plan) -> np.ndarray:
    return plan.power_kw if plan.battery_kw is None else plan.battery_kw


def _purpose(view: View, plan: Plan, run: slice) -> str:
    """The plan states no motive, so this reads one from its forecast, its prices and the events."""
    start, end = (plan.start + timedelta(seconds=step * STEP_S) for step in (run.start, run.stop))
    price, events = plan.price_per_kwh[run.start], [each.asked for each in view.events]
    if expected_kw(plan)[run.start] > 0:
        if any(isinstance(each, DemandResponse) and each.start < end and start < each.end for each in events):
            return say("to answer a demand-response call")
        if (plan.net_kw[run] > plan.level_kw[run]).any():
            return say("to shave a forecast peak")
        return say("while energy is dear") if price > plan.price_per_kwh.min() else say("as planned")
    if (plan.net_kw[run] < 0).all():
        return say("from surplus generation")
    if price < plan.price_per_kwh.max():
        return say("while energy is cheap")
    if any(isinstance(each, Reserve) and each.start < end + timedelta(hours=2) for each in events):
        return say("for a scheduled reserve")
    return say("to have energy in store")


def _direction(power_kw: float, battery: Battery) -> int:
    return 0 if abs(power_kw) <= IDLE_SHARE * battery.power_kw else 1 if power_kw > 0 else -1
