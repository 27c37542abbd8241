"""The view as the JSON documents of the API."""

import dataclasses
import math
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from ems.daemon.operator.battery_words import expected_kw
from ems.daemon.operator.event_words import describe_event, describe_peak_rise, describe_price
from ems.daemon.operator.present import describe
from ems.daemon.operator.wording import IDLE_SHARE, worded
from ems.daemon.scheduled import Price, ScheduledEvent
from ems.daemon.view import SiteFacts, Tick, View
from ems.language import joined
from ems.plan import Plan
from ems.steps import STEP_S

VERSION = 1
DECIMALS = 4
PLAN_COLUMNS = (
    "level_kw",
    "charge_level_kw",
    "reserve_soc",
    "power_kw",
    "soc",
    "net_kw",
    "net_low_kw",
    "net_high_kw",
    "price_per_kwh",
)

Document = dict[str, Any]


def plain(value: Any, zone: ZoneInfo) -> Any:
    """Records become objects, times RFC 3339 in the zone, and numbers that JSON lacks become null."""
    if isinstance(value, float):
        return round(float(value), DECIMALS) + 0.0 if math.isfinite(value) else None
    if isinstance(value, datetime):
        return value.astimezone(zone).isoformat(timespec="seconds")
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: plain(item, zone) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item, zone) for item in value]
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name), zone) for field in dataclasses.fields(value)}
    return value


def status_document(view: View) -> Document:
    parts = ("live", "override", "alarms", "month", "decisions", "learnt", "units")
    tone, sentences = describe(view)
    return {
        "version": VERSION,
        "site": _site_document(view.site),
        "tick": tick_document(view.tick),
        **{part: plain(getattr(view, part), view.site.zone) for part in parts},
        "events": [event_document(each, view.event_prices.get(each.id), view.site) for each in view.events],
        "tone": tone,
        "words": worded(sentences),
    }


def timeline_document(view: View) -> Document:
    zone = view.site.zone
    plan = view.plan and plan_document(view.plan, zone)
    return {"version": VERSION, "past": plain(view.past, zone), "plan": plan}


def event_document(scheduled: ScheduledEvent, price: Price | None, site: SiteFacts) -> Document:
    costs = [
        describe_price(scheduled.asked, price, site.currency),
        describe_peak_rise(price, IDLE_SHARE * site.battery.power_kw),
    ]
    words = {
        "what": describe_event(scheduled, site.zone, site.currency),
        "cost": joined(costs) if scheduled.cancelled_s is None else "",
    }
    return plain(scheduled.fields() | {"price": price}, site.zone) | {"words": worded(words)}


def plan_document(plan: Plan, zone: ZoneInfo) -> Document:
    arrays = {name: getattr(plan, name) for name in PLAN_COLUMNS}
    arrays |= {"expected_kw": expected_kw(plan), "expected_soc": plan.soc}
    columns = [plain(each.tolist(), zone) for each in arrays.values()]
    steps = [
        {
            "start": plain(datetime.fromtimestamp(plan.start.timestamp() + step * STEP_S, zone), zone),
            **dict(zip(arrays, row, strict=True)),
        }
        for step, row in enumerate(zip(*columns, strict=True))
    ]
    return {
        "dispatcher": plan.dispatcher,
        "cost": plain(plan.cost, zone),
        "gap": plain(plan.gap, zone),
        "steps": steps,
    }


def tick_document(tick: Tick) -> Document:
    return {
        "count": tick.count,
        "age_s": round(tick.age_s, DECIMALS),
        "p99_s": None if tick.p99_s is None else round(tick.p99_s, DECIMALS),
        "overruns": tick.overruns,
    }


def _site_document(site: SiteFacts) -> Document:
    return {
        "name": site.name,
        "zone": site.zone.key,
        "currency": site.currency,
        "power_kw": site.battery.power_kw,
        "capacity_kwh": site.battery.capacity_kwh,
        "soc_min": site.battery.soc_min,
        "soc_max": site.battery.soc_max,
        "dry_run": site.dry_run,
        "simulated": site.simulated,
    }
