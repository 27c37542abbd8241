"""What an operator reads afterwards: the log, the audit trail and the recent decisions."""

import json
import math
from datetime import datetime
from zoneinfo import ZoneInfo

import structlog

from ems.control.alarms import Alarm, Effect
from ems.control.controller import Command
from ems.control.modes import Mode
from ems.daemon.runtime.clock import Clock
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import AuditEntry, Episode, Stored, WindowRow
from ems.daemon.view import Decision, Override
from ems.language import in_each_language
from ems.plan import Plan
from ems.steps import STEP_S

KEPT_DECISIONS = 20
# Near a limit the reason changes from second to second. It must stand this long to count as a decision.
SETTLED_S = 20.0
MAX_DECISIONS_A_WINDOW = 12
# The audit trail also takes a setpoint that has moved by this share of the rating, but not more often.
AUDIT_SHARE, AUDIT_EVERY_S = 0.05, 10.0

log = structlog.get_logger()


class AuditTrail:
    def __init__(self, zone: ZoneInfo, rating_kw: float, clock: Clock, database: StateDatabase) -> None:
        self._zone, self._clock, self._database = zone, clock, database
        self._audit_step_kw = AUDIT_SHARE * rating_kw
        self.decisions: tuple[Decision, ...] = ()
        self._reason, self._reason_since_s = "", -math.inf
        self._audited: tuple[Mode | None, float, float] = None, 0.0, -math.inf
        self._window, self._told_in_window = 0.0, 0
        self._first_messages: dict[str, str] = {}

    def close_alarms(self, stored: Stored) -> None:
        """Those that the last daemon left open ended with it. They are raised anew if they still hold."""
        for alarm in stored.open_alarms:
            self._database.put(alarm._replace(end_s=max(stored.alive_s, alarm.start_s)))

    def decided(self, now: datetime, mode: Mode, command: Command) -> None:
        monotonic_s = self._clock.monotonic()
        if command.reason != self._reason:
            self._reason, self._reason_since_s = command.reason, monotonic_s
        last = self.decisions[-1] if self.decisions else None
        is_settled = monotonic_s - self._reason_since_s >= SETTLED_S
        is_news = last is None or mode != last.mode or (command.reason != last.reason and is_settled)
        is_told = is_news and self._may_tell(monotonic_s)
        if is_told:
            decision = Decision(now, mode.value, command.reason, command.power_kw)
            self.decisions = (*self.decisions, decision)[-KEPT_DECISIONS:]
            log.info("control", mode=mode.value, reason=command.reason, power_kw=round(command.power_kw, 1))
        audited_mode, audited_kw, audited_s = self._audited
        has_moved = abs(command.power_kw - audited_kw) >= self._audit_step_kw
        if is_told or mode is not audited_mode or (has_moved and monotonic_s - audited_s >= AUDIT_EVERY_S):
            self._audited = mode, command.power_kw, monotonic_s
            self._write("setpoint", command.power_kw, f"{mode}: {command.reason}")

    def alarm(self, alarm: Alarm, advice: str) -> None:
        name = alarm.fault.value
        # History keeps what was said first: by its end, an alarm's figures are those of its last second.
        first = self._first_messages.setdefault(name, alarm.message)
        if alarm.end_s is not None:
            del self._first_messages[name]
        detail = json.dumps(in_each_language(first), ensure_ascii=False)
        self._database.put(Episode(alarm.start_s, "alarm", name, alarm.end_s, detail=detail))
        if alarm.end_s is None:
            write = log.error if alarm.fault.effect is Effect.IDLES else log.warning
            write("alarm", name=name, message=alarm.message, advice=advice)
            self._write("alarm", None, f"{name}: {alarm.message}")
        else:
            log.info("alarm ended", name=name, lasted_s=round(max(alarm.end_s - alarm.start_s, 0)))
            self._write("alarm ended", None, name)

    def window_closed(self, row: WindowRow, peak_kw: float) -> None:
        figures = {
            "grid_kw": row.grid_kw,
            "net_kw": row.net_kw,
            "level_kw": row.level_kw,
            "month_peak_kw": peak_kw,
        }
        log.info(
            "window closed",
            start=self._local(row.start_s),
            **{name: _rounded(value) for name, value in figures.items()},
            soc_percent=None if row.soc is None else round(100 * row.soc, 1),
            origin=str(row.origin),
        )

    def planned(self, plan: Plan, why: str, took_s: float) -> None:
        """Cost and gap are in the tariff's money, and are there when the dispatcher ran."""
        costs = {"cost": plan.cost, "gap": plan.gap}
        log.info(
            "plan",
            reason=why,
            dispatcher=plan.dispatcher,
            level_kw=_rounded(plan.level_kw[0]),
            reserve_percent=round(100 * float(plan.reserve_soc[0])),
            power_kw=_rounded(plan.power_kw[0]),
            forecast_peak_kw=_rounded(plan.net_kw.max()),
            **{name: _rounded(value) for name, value in costs.items() if value is not None},
            took_ms=round(1000 * took_s),
        )

    def override_set(self, override: Override, source: str) -> None:
        event, until = (
            "pause" if override.power_kw is None else "override",
            self._local(override.until.timestamp()),
        )
        log.warning(event, power_kw=override.power_kw, until=until, source=source)
        self._write(event, override.power_kw, f"through {source}, until {until}")

    def override_ended(self, why: str) -> None:
        self.note("override ended", why)

    def note(self, event: str, reason: str) -> None:
        log.info(event, reason=reason)
        self._write(event, None, reason)

    def _may_tell(self, monotonic_s: float) -> bool:
        """Keeps a fault that comes and goes from flooding the log."""
        if (window := monotonic_s // STEP_S) != self._window:
            self._window, self._told_in_window = window, 0
        self._told_in_window += 1
        return self._told_in_window <= MAX_DECISIONS_A_WINDOW

    def _write(self, event: str, power_kw: float | None, reason: str) -> None:
        self._database.put_audit(AuditEntry(self._clock.time(), event, power_kw, reason))

    def _local(self, time_s: float) -> str:
        return datetime.fromtimestamp(time_s, self._zone).isoformat(timespec="seconds")


def _rounded(value: float | None) -> float | None:
    return round(float(value), 1) + 0.0 if value is not None and math.isfinite(value) else None
