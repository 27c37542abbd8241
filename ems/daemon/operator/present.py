"""The present in sentences. The page and `ems status` both show these, so they never disagree."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from ems.control.alarms import Fault
from ems.control.warning import TOLERANCE
from ems.daemon.operator.advice import heading_over
from ems.daemon.operator.battery_words import (
    describe_action,
    describe_condition,
    describe_decision,
    describe_measured,
    describe_next,
    describe_present_reason,
    describe_unit,
    mode_name,
)
from ems.daemon.operator.wording import UNKNOWN, alarm_heading, charge_name, kw, money, near, period_name
from ems.daemon.view import Month, OpenWindow, Override, View
from ems.language import joined, say

DECISIONS_TOLD = 8
TONES = {"unknown": "unknown", "over": "bad", "planned": "warn"}


def describe(view: View) -> tuple[str, dict[str, Any]]:
    """The open window's tone (good, warn, bad or unknown), and the sentences by name."""
    live, site = view.live, view.site
    kind, verdict, detail = _judge(live.window, is_automatic=live.mode in ("normal", "degraded"))
    # While this window is in trouble, the forecast of that same trouble would only add other numbers.
    alarms = [each for each in view.alarms if each.name != Fault.DEMAND_FORECAST or kind != "over"]
    return TONES.get(kind, "good"), {
        "mode": mode_name(live.mode),
        "verdict": verdict,
        "verdict_detail": detail,
        "action": describe_action(view),
        "reason": describe_present_reason(view),
        "next": describe_next(view),
        "battery_facts": describe_condition(view),
        "measured": describe_measured(view.learnt, site.battery),
        "units": [describe_unit(unit, site.battery) for unit in view.units],
        "override": describe_override(view.override, live.time, site.zone) if view.override else "",
        **describe_saving(view.month, site.currency),
        "charges": describe_charges(view.month, site.currency),
        "periods": [period_name(peak.period) for peak in view.month.peaks] if view.month else [],
        "alarms": {
            each.name: {
                "heading": alarm_heading(each.name),
                "since": say("since {time}", time=near(each.since, live.time, site.zone)),
                "message": each.message,
                "advice": each.advice,
            }
            for each in alarms
        },
        "decisions": [describe_decision(each, view) for each in view.decisions[-DECISIONS_TOLD:]],
    }


def describe_override(override: Override, now: datetime, zone: ZoneInfo) -> str:
    """What was asked for, which the battery may not be able to do."""
    until, power_kw = near(override.until, now, zone), override.power_kw
    if power_kw is None:
        return say("Paused until {until}.", until=until)
    if power_kw < 0:
        return say("Override until {until}: asked to charge at {power}.", until=until, power=kw(-power_kw))
    return say("Override until {until}: asked to discharge at {power}.", until=until, power=kw(power_kw))


def describe_saving(month: Month | None, currency: str) -> dict[str, str]:
    if month is None or month.saving is None:
        unknown = say("The saving has not been worked out yet.")
        return {"saving": UNKNOWN, "saving_detail": unknown, "same_contract": ""}
    net_saving = month.saving if month.net_saving is None else month.net_saving
    amount, same = money(abs(net_saving), currency), money(month.saving, currency)
    headline = say("{money} saved", money=amount) if net_saving >= 0 else say("{money} behind", money=amount)
    detail, beside = describe_comparison(month), ""
    if month.wear is not None:
        detail = joined([detail, say("Wear of {wear} is taken off.", wear=money(month.wear, currency))])
        beside = say("Before wear: {money}", money=same)
    if month.contract_without_battery_kw is not None:
        beside = (
            say("At the same contract: {money}", money=same)
            if month.wear is None
            else say("At the same contract, before wear: {money}", money=same)
        )
    return {"saving": headline, "saving_detail": detail, "same_contract": beside}


def describe_charges(month: Month | None, currency: str) -> list[str]:
    charges = month.charges if month else ()
    return [
        say("{heading}: {detail}", heading=charge_name(each), detail=money(each.amount, currency))
        for each in charges
    ]


def describe_comparison(month: Month) -> str:
    if (contract_kw := month.contract_without_battery_kw) is not None:
        return say("Against no battery and a contract of {contract}.", contract=kw(contract_kw))
    if any(peak.contract_kw is not None for peak in month.peaks):
        return say("Against no battery at the same contract, since the site file names no other.")
    return say("Against no battery.")


def _judge(window: OpenWindow, is_automatic: bool) -> tuple[str, str, str]:
    """It turns to "over" just where the alarm does. A contract of zero, like none, is no limit."""
    heading_kw, level_kw, contract_kw = window.projected_kw, window.level_kw, window.contract_kw
    if heading_kw is None:
        return "unknown", say("Unknown"), say("It takes fresh readings to judge.")
    heading, mark_kw = kw(heading_kw), window.mark_kw or contract_kw or level_kw

    def is_under(limit_kw: float | None) -> bool:
        return limit_kw is not None and heading_kw <= limit_kw * (1 + TOLERANCE)

    if not mark_kw:
        return (
            "unlimited",
            say("No demand limit"),
            say("Heading for {heading}, with no level to defend.", heading=heading),
        )
    if not contract_kw:
        against = say(
            "Heading for {heading}, against a level of {level}.", heading=heading, level=kw(mark_kw)
        )
        if is_under(mark_kw):
            return "within", say("Within the level"), against
        return "over", say("Heading over the level"), against
    if is_under(contract_kw):
        against = say(
            "Heading for {heading}, against a contract of {contract}.",
            heading=heading,
            contract=kw(contract_kw),
        )
        return "within", say("Within the contract"), against
    if is_under(mark_kw):
        paid = say(
            "Heading for {heading}. The month already pays for {paid}.", heading=heading, paid=kw(mark_kw)
        )
        return "paid", say("Over, at no more cost"), paid
    if is_automatic and is_under(level_kw):  # a level given up to an override is nobody's plan
        return "planned", say("Over, as planned"), heading_over(window, mark_kw)
    return "over", say("Heading over the contract"), heading_over(window, mark_kw)
