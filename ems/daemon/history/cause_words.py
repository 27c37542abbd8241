"""The causes of a peak, in words."""

from ems.daemon.accounts.hindrance import Hindrance
from ems.daemon.operator.wording import alarm_heading, kw
from ems.language import say


def cause_name(cause: str) -> str:
    return {
        "within_contract": say("Within the contract"),
        "paid_elsewhere": say("Already paid for"),
        "forecast": say("Level raised on a forecast"),
        "surge": say("Sudden load"),
        Hindrance.STOPPED: say("Daemon not running"),
        Hindrance.DRY_RUN: say("Dry run"),
        Hindrance.FAULT: say("Fault"),
        Hindrance.PAUSE: say("Paused"),
        Hindrance.OVERRIDE: say("Override"),
        Hindrance.MAINTENANCE: say("Maintenance"),
        Hindrance.RESERVE: say("Reserve"),
        Hindrance.EMPTY: say("Battery empty"),
        Hindrance.FULL_POWER: say("At full power"),
    }[cause]


def tell_hindrance(hindrance: Hindrance, net_kw: float, grid_kw: float, alarms: list[str]) -> str:
    battery_kw = net_kw - grid_kw
    if hindrance is Hindrance.FAULT and alarms:
        return say(
            "A fault kept the battery from working: {alarms}.", alarms=list(map(alarm_heading, alarms))
        )
    if hindrance is Hindrance.OVERRIDE and battery_kw < 0:
        return say("An operator's override had the battery charging at {power}.", power=kw(-battery_kw))
    return {
        Hindrance.STOPPED: say("The daemon was not running."),
        Hindrance.DRY_RUN: say("The daemon was in a dry run, and commanded nothing."),
        Hindrance.FAULT: say("A fault kept the battery from working."),
        Hindrance.PAUSE: say("An operator had paused the battery."),
        Hindrance.OVERRIDE: say("An operator's override had stopped the shaving."),
        Hindrance.MAINTENANCE: say("The battery was away for scheduled maintenance."),
        Hindrance.RESERVE: say("The battery's charge was being kept for a scheduled reserve."),
        Hindrance.EMPTY: say("The battery was empty, with the load at {load}.", load=kw(net_kw)),
        Hindrance.FULL_POWER: say(
            "The battery was giving all the power it could, {power}.", power=kw(battery_kw)
        ),
    }[hindrance]
