"""The MQTT topics, and what goes out on them. docs/running/integrations.md describes them for consumers."""

import json
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from ems.control.alarms import Alarm
from ems.control.controller import Command
from ems.daemon.operator.json_documents import plain, plan_document
from ems.daemon.view import View
from ems.plan import Plan

VERSION = 1
ONLINE, OFFLINE = "online", "offline"


class Topics:
    def __init__(self, slug: str) -> None:
        root = f"ems/{slug}"
        self.status, self.setpoint, self.state = f"{root}/status", f"{root}/setpoint", f"{root}/state"
        self.plan, self.alarm, self.alarms = f"{root}/plan", f"{root}/alarm", f"{root}/alarms"
        self.events = f"{root}/events"
        self.command, self.result = f"{root}/command", f"{root}/command/result"


def encode(**fields: Any) -> str:
    return json.dumps(
        {"version": VERSION, **fields}, allow_nan=False, ensure_ascii=False, separators=(",", ":")
    )


def setpoint_payload(now: datetime, zone: ZoneInfo, valid_for_s: float, command: Command, mode: str) -> str:
    """`now` is in UTC, where adding seconds is exact on the days that the clocks change."""
    return encode(
        power_kw=command.power_kw,
        issued_at=now.astimezone(zone).isoformat(timespec="milliseconds"),
        valid_until=(now + timedelta(seconds=valid_for_s))
        .astimezone(zone)
        .isoformat(timespec="milliseconds"),
        reason=command.reason,
        mode=mode,
    )


def state_payload(view: View) -> str:
    live, month, override = view.live, view.month, view.override
    readings = ("load_kw", "pv_kw", "net_kw", "battery_kw", "grid_kw", "soc", "state_of_health", "cycles")
    fields = {
        **{name: getattr(live, name) for name in ("time", "mode", "reason", "setpoint_kw", *readings)},
        "window_projected_kw": live.window.projected_kw,
        "level_kw": live.window.level_kw,
        "contract_kw": live.window.contract_kw,
        "month_peak_kw": month and max((peak.grid_kw for peak in month.peaks), default=None),
        "bill_so_far": month and month.bill_so_far,
        "saving": month and month.saving,
        "net_saving": month and month.net_saving,
        "override_kw": override and override.power_kw,
        "override_until": override and override.until,
        "alarms": tuple(alarm.name for alarm in view.alarms),
        "dry_run": view.site.dry_run,
    }
    return encode(**{name: plain(value, view.site.zone) for name, value in fields.items()})


def plan_payload(plan: Plan, made_at: datetime, zone: ZoneInfo) -> str:
    return encode(made_at=plain(made_at, zone), **plan_document(plan, zone))


def alarms_payload(view: View) -> str:
    return encode(alarms=plain(view.alarms, view.site.zone))


def events_payload(view: View) -> str:
    events = [each.fields() | {"price": view.event_prices.get(each.id)} for each in view.events]
    return encode(events=plain(events, view.site.zone))


def alarm_payload(alarm: Alarm, view: View) -> str:
    zone = view.site.zone

    def stamp(time_s: float | None) -> str | None:
        return None if time_s is None else plain(datetime.fromtimestamp(time_s, zone), zone)

    return encode(
        name=alarm.fault.value,
        since=stamp(alarm.start_s),
        ended=stamp(alarm.end_s),
        message=alarm.message,
        advice=view.advice_on(alarm.fault.value) or alarm.fault.advice,
    )
