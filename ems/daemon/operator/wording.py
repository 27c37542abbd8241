"""Quantities and names as an operator reads them, on the page, in the terminal and in messages."""

import math
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from ems.control.alarms import Fault
from ems.language import in_each_language, say
from ems.tariff.lines import Charged

UNKNOWN = "–"
# The battery counts as idle within this share of its rating.
IDLE_SHARE = 0.002


def quantity(value: float | None, unit: str, scale: float = 0.0) -> str:
    """A campus counts whole kW, and a home needs the decimals. It has no more of them than `scale` would."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    size = max(abs(value), scale)
    decimals = 2 if size < 10 else 1 if size < 100 else 0
    return f"{round(value, decimals):z,.10g} {unit}"


def kw(power_kw: float | None, scale_kw: float = 0.0) -> str:
    return quantity(power_kw, "kW", scale_kw)


def percent(share: float | None) -> str:
    return UNKNOWN if share is None or not math.isfinite(share) else f"{share:z.0%}"


def money(amount: float | None, currency: str) -> str:
    return UNKNOWN if amount is None else f"{amount:z,.{2 if 0 < abs(amount) < 100 else 0}f} {currency}"


def alarm_heading(name: str) -> str:
    """History may hold an alarm that this release doesn't know."""
    return next((fault.heading for fault in Fault if fault.value == name), name.replace("_", " "))


def period_name(name: str) -> str:
    """A tariff's demand period. Names other than Taipower's are the user's own."""
    names = {
        "peak": say("Peak hours"),
        "partial": say("Partial-peak"),
        "saturday": say("Saturday"),
        "off_peak": say("Off-peak"),
    }
    return names.get(name, name.replace("_", " "))


def charge_name(charge: Charged) -> str:
    """A ratchet, a minimum or a daily charge bills more than the peak."""
    name, peak, billed = charge.name.replace("_", " "), kw(charge.peak_kw), kw(charge.billed_kw)
    if charge.billed_kw > charge.peak_kw and billed != peak:
        return say("{name} ({peak}, billed as {billed})", name=name, peak=peak, billed=billed)
    return f"{name} ({peak})"


def near(time: datetime, now: datetime, zone: ZoneInfo) -> str:
    """As short as it can be without being mistaken for another day."""
    time, now = time.astimezone(zone), now.astimezone(zone)
    if time.date() == now.date():
        return f"{time:%H:%M}"
    if abs(time - now).days < 5:
        return say("{time:%a %H:%M}", time=time)
    return say("{time:%d %b %H:%M}", time=time)


def worded(text: Any) -> Any:
    """For a JSON document: each text, however deep in lists and objects, becomes one in each language."""
    if isinstance(text, dict):
        return {key: worded(each) for key, each in text.items()}
    return [worded(each) for each in text] if isinstance(text, list) else in_each_language(text)
