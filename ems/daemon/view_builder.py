"""Makes each tick's view, for the page, the API and MQTT."""

import math
import time
from collections import deque
from datetime import UTC, datetime

from ems.control.alarms import AlarmBook
from ems.control.controller import Command, Controller
from ems.control.modes import Mode
from ems.control.window import window_start_s
from ems.daemon.accounts.bookkeeper import Bookkeeper
from ems.daemon.devices.outputs import Outputs
from ems.daemon.operator.advice import fitted
from ems.daemon.operator.audit_trail import AuditTrail
from ems.daemon.planning.coordinator import Coordinator
from ems.daemon.planning.measured_battery import MeasuredBattery
from ems.daemon.scheduled import ScheduledEvent
from ems.daemon.view import Alarm, Live, OpenWindow, Override, SiteFacts, Tick, View
from ems.planner.account import UNCHARGED_KW
from ems.plant import Plant
from ems.site import Site

KEPT_DURATIONS = 600
OVERRUN_S = 0.5


def site_facts(site: Site, plant: Plant, dry_run: bool = False, simulated: bool = False) -> SiteFacts:
    currency, export_limit_kw = plant.tariff.currency, site.grid.export_limit_kw
    return SiteFacts(site.name, site.zone, currency, site.battery, dry_run, simulated, export_limit_kw)


class ViewBuilder:
    def __init__(
        self,
        facts: SiteFacts,
        controller: Controller,
        coordinator: Coordinator,
        books: Bookkeeper,
        alarms: AlarmBook,
        audit: AuditTrail,
        outputs: Outputs,
        measured: MeasuredBattery,
    ) -> None:
        self._outputs, self._measured = outputs, measured
        self._facts, self._controller, self._coordinator = facts, controller, coordinator
        self._books, self._alarms, self._audit = books, alarms, audit
        self._durations_s: deque[float] = deque(maxlen=KEPT_DURATIONS)
        self._count = self._overruns = 0
        self.view: View | None = None

    def time_tick(self, duration_s: float) -> None:
        self._durations_s.append(duration_s)
        self._overruns += duration_s > OVERRUN_S

    def show(
        self,
        now: datetime,
        mode: Mode,
        command: Command,
        override: Override | None,
        events: tuple[ScheduledEvent, ...],
    ) -> View:
        self._count += 1
        seen, health = self._controller.snapshot, self._books.health
        live = Live(
            now,
            mode.value,
            command.reason,
            command.power_kw,
            self._open_window(now.timestamp()),
            load_kw=seen.load_kw,
            pv_kw=seen.pv_kw,
            net_kw=seen.net_kw,
            battery_kw=seen.battery_kw,
            grid_kw=seen.grid_kw,
            soc=seen.soc,
            state_of_health=health.state_of_health(self._outputs.battery_status.soh),
            cycles=health.usage.cycles,
        )
        raised = (
            Alarm(
                each.fault.value, datetime.fromtimestamp(each.start_s, UTC), each.message, each.fault.advice
            )
            for each in self._alarms.active.values()
        )
        alarms = tuple(
            fitted(each, live, self._facts.battery, override, [one.asked for one in events])
            for each in raised
        )
        so_far, made = self._coordinator.bill_so_far, self._coordinator.made
        self.view = View(
            self._facts,
            Tick(self._count, time.monotonic(), tuple(self._durations_s), self._overruns),
            live,
            override,
            alarms,
            so_far.month,
            self._audit.decisions,
            so_far.past,
            made.plan if made else None,
            made.marks_kw if made else None,
            events,
            self._coordinator.event_prices.by_id,
            self._measured.learnt,
            self._outputs.units,
        )
        return self.view

    def _open_window(self, now_s: float) -> OpenWindow:
        controller, offset_s = self._controller, self._controller.window_offset_s
        meter, ledger = controller.meter, self._books.ledger
        is_metering = meter.tally.start_s == window_start_s(now_s - offset_s)
        mark_kw, contract_kw = (
            float(ledger.paid_kw[ledger.month.period_at(now_s)]),
            ledger.month.contract_kw(now_s),
        )
        if contract_kw is None:
            mark_kw = max(mark_kw, controller.level_kw or math.inf)
        return OpenWindow(
            start=datetime.fromtimestamp(meter.start_s(now_s - offset_s) + offset_s, UTC),
            import_kwh=meter.window.import_kwh if is_metering else 0.0,
            projected_kw=controller.heading_kw,
            level_kw=controller.level_kw,
            contract_kw=contract_kw,
            mark_kw=mark_kw if mark_kw < UNCHARGED_KW else None,
            length_s=meter.length_s,
        )
