"""The tick: one snapshot, one decision, one setpoint. Nothing in it waits for a device or the disk."""

import math
import time
from datetime import UTC, datetime

from ems.control.alarms import AlarmBook, Effect, Fault, Faults
from ems.control.controller import Command, Controller, Orders
from ems.control.modes import Mode, choose_mode
from ems.daemon.accounts.bill_so_far import BillSoFar
from ems.daemon.accounts.bookkeeper import Bookkeeper
from ems.daemon.devices.meters import Inputs
from ems.daemon.devices.outputs import Outputs
from ems.daemon.history.months import MonthReader
from ems.daemon.mqtt.commands import RemoteCommands
from ems.daemon.mqtt.payloads import Topics
from ems.daemon.operator.audit_trail import AuditTrail
from ems.daemon.operator.desk import Desk
from ems.daemon.operator.event_calendar import EventCalendar
from ems.daemon.operator.overrides import Overrides
from ems.daemon.operator.runaway_stop import RunawayStop
from ems.daemon.operator.standing_orders import StandingOrders
from ems.daemon.planning.coordinator import Coordinator
from ems.daemon.planning.measured_battery import MeasuredBattery
from ems.daemon.planning.usable_battery import Availability
from ems.daemon.runtime.background import Lanes
from ems.daemon.runtime.clock import Clock, StepWatch
from ems.daemon.runtime.ports import Ports
from ems.daemon.state.database import StateDatabase
from ems.daemon.view import Override, View
from ems.daemon.view_builder import ViewBuilder, site_facts
from ems.language import as_cause, joined, read_catalogues
from ems.site import Site

SOURCE = "the API"
CLOSE_WITHIN_S = 4.0


class Daemon:
    """What `Controls` names, and the two override methods, are for other threads; the rest is the tick's."""

    def __init__(
        self,
        site: Site,
        ports: Ports,
        clock: Clock,
        *,
        stepped: bool = False,
        dry_run: bool = False,
        simulated: bool = False,
        watched: bool = True,
    ) -> None:
        """If not `watched`, it decides alike, but works out nothing for people and saves only as it stops."""
        plant = site.plant()
        self._site, self._ports, self._clock, self._dry_run = site, ports, clock, dry_run
        self._watched = watched
        self._lanes = lanes = Lanes(clock, stepped)
        database = StateDatabase(site.state_dir)
        stored = database.load()
        self._audit = audit = AuditTrail(site.zone, plant.battery.power_kw, clock, database)
        audit.close_alarms(stored)
        read_catalogues()
        facts = site_facts(site, plant, dry_run, simulated)
        self._calendar = EventCalendar(facts, stored.events, clock, database, audit)
        self._overrides = Overrides(plant.battery.power_kw, clock, database, audit, keeps=not dry_run)
        if stored.override:
            self._overrides.resume(stored.override)
        hold_s = max(site.modbus.revert_s if site.modbus else 0, site.mqtt.valid_for_s if site.mqtt else 0)
        self._controller = controller = Controller(plant, site.wiring, site.control, hold_s, dry_run)
        self._runaway = RunawayStop(controller.runaway, stored.runaway, database, lanes, audit)
        self._books = books = Bookkeeper(
            plant, ports, lanes, database, stored, audit, has_records=bool(site.influxdb), dry_run=dry_run
        )
        if stored.open_window:
            controller.meter.resume(stored.open_window)
        self._inputs, self._outputs = Inputs(site, ports, lanes), Outputs(site, ports, lanes, dry_run)
        own_contract = site.contract_without_battery or plant.contract
        so_far = BillSoFar(plant, own_contract, database, lanes)
        self._coordinator = Coordinator(site, plant, ports, lanes, books, audit, controller, so_far, watched)
        self._measured = MeasuredBattery(plant.battery, database, stored.battery)
        self._availability, self._alarms = Availability(plant.battery, self._measured), AlarmBook()
        self._views = ViewBuilder(
            facts, controller, self._coordinator, books, self._alarms, audit, self._outputs, self._measured
        )
        self.desk = Desk(facts, self._overrides, self._calendar, self.view, self._coordinator.price)
        if ports.mqtt and site.mqtt and site.mqtt.commands and site.mqtt.command_token:
            RemoteCommands(ports.mqtt, Topics(site.slug), site.mqtt.command_token.reveal(), self.desk, lanes)
        self.months = MonthReader(site.state_dir, plant, own_contract)
        self._steps = StepWatch(clock)
        self._starting_until_s = -math.inf
        self.standing_faults: Faults = {}
        """Those that only the process around the daemon can know of."""
        self.url = ""

    def start(self) -> None:
        what = "a dry run of" if self._dry_run else "running"
        self._audit.note("started", f"{what} {self._site.name}, page at {self.url}")
        self._starting_until_s = self._clock.monotonic() + self._site.control.stale_after_s
        self._coordinator.start(self._clock.time(), "the daemon started")
        if self._ports.mqtt:
            self._ports.mqtt.start()

    def stop(self) -> None:
        now, ports = self._now(), self._ports
        self._outputs.close(now)
        self._coordinator.stop()
        self._audit.note("stopped", "end of the dry run" if self._dry_run else "the battery was told to idle")
        self._books.close(now, self._controller.meter)
        self._inputs.close()
        self._lanes.run("history", ports.history.close)
        self._lanes.close(CLOSE_WITHIN_S)

    def view(self) -> View | None:
        return self._views.view

    def set_override(self, power_kw: float | None, duration_s: float) -> Override:
        return self._overrides.set(power_kw, duration_s, SOURCE)

    def cancel_override(self) -> None:
        self._overrides.cancel(SOURCE)

    def clear_stop(self) -> bool:
        return self._runaway.clear(SOURCE)

    def tick(self) -> None:
        """For a stepped daemon, whose readings are there as soon as they are asked for."""
        self.poll()
        self.control()

    def poll(self) -> None:
        """Asks for readings. Those that come before `control` are in this tick, the rest in a later one."""
        self._lanes.deliver()
        now = self._now()
        self._inputs.poll(now)
        if self._outputs.inverter:
            self._outputs.inverter.poll(now)

    def control(self, due_s: float | None = None) -> None:
        """`due_s` is when it should have begun, by `time.monotonic()`: a late start counts as work."""
        due_s = time.monotonic() if due_s is None else due_s
        now = self._now()
        now_s = now.timestamp()
        asked = StandingOrders(now, self._overrides.current(now_s), self._calendar.pending(now_s))
        self._coordinator.take_orders(now, asked.events, self._overrides.as_event)
        faults = asked.unexpected(self._observe(now), self._controller.snapshot.net_kw is not None)
        mode = self._choose_mode(faults, asked)
        command = self._decide(now_s, mode, faults, asked)
        self._outputs.command(now, command, mode.value, paused=asked.is_paused)
        self._report(now, mode, command, faults, asked)
        if self._watched:
            self._books.advance(now, self._controller.meter)
        self._views.time_tick(time.monotonic() - due_s)

    def _now(self) -> datetime:
        now_s = self._clock.time()
        if step_s := self._steps.step_s(now_s, self._clock.monotonic()):
            self._audit.note("clock set", f"by {step_s:+.0f} s")
            self._controller.forget_readings(step_s)
            self._books.ledger.open_month(now_s)
            self._coordinator.start(now_s, "the clock was set")
            self._starting_until_s = self._clock.monotonic() + self._site.control.stale_after_s
        return datetime.fromtimestamp(now_s, UTC)

    def _observe(self, now: datetime) -> Faults:
        now_s, controller, inverter = now.timestamp(), self._controller, self._outputs.inverter
        self._lanes.deliver()
        faults = dict(self.standing_faults)
        self._outputs.check(faults)
        samples = self._inputs.take(faults)
        if inverter:
            samples = inverter.take(samples, faults)
        self._ports.history.record(samples)
        closed = controller.observe(now_s, samples, faults)
        self._runaway.keep()
        if closed:
            self._coordinator.close_window(closed)
        if now_s not in self._books.ledger.month:
            self._books.ledger.open_month(now_s)
        for fault in faults.keys() & {Fault.READING_STALE, Fault.READING_ESTIMATED}:
            faults[fault] = joined([faults[fault], self._inputs.causes()])
        seen = controller.snapshot
        self._books.distrust(now_s - controller.window_offset_s, controller.misled_for_s)
        status = self._outputs.battery_status
        self._measured.observe(now_s, samples, seen.battery_kw, is_whole=status.capacity_share == 1)
        self._availability.update(status, seen.soc, controller.response.delivers_kw, faults)
        self._coordinator.advance(now, self._availability.battery, self._inputs.stored_is_fresh)
        if self._lanes.stepped:  # its plan is there at once, and its next tick may be far off
            self._lanes.deliver()
        self._coordinator.check(now, faults)
        self._books.check(faults)
        return faults

    def _choose_mode(self, faults: Faults, asked: StandingOrders) -> Mode:
        if self._coordinator.made and not any(fault.effect is Effect.IDLES for fault in faults):
            self._starting_until_s = -math.inf
        starting = self._clock.monotonic() < self._starting_until_s
        return choose_mode(faults, starting=starting, paused=asked.is_paused, overridden=bool(asked.override))

    def _decide(self, now_s: float, mode: Mode, faults: Faults, asked: StandingOrders) -> Command:
        orders, status, ledger = None, self._outputs.battery_status, self._books.ledger
        paid_kw = float(ledger.paid_kw[ledger.month.period_at(now_s)])
        if mode.moves_battery:
            intent = self._coordinator.intent(paid_kw)
            limits_kw = status.charge_limit_kw, status.discharge_limit_kw
            orders = Orders(
                intent, asked.override_kw, *limits_kw, asked.floor_soc, ledger.is_often_interrupted
            )
        command = self._controller.decide(mode, faults, orders)
        if mode is Mode.PAUSED and asked.in_maintenance:
            command = Command(0.0, "maintenance")
        self._controller.look_ahead(paid_kw, faults)
        self._books.hindrances.note(mode, command, self._controller.snapshot, faults, paid_kw)
        return command

    def _report(
        self, now: datetime, mode: Mode, command: Command, faults: Faults, asked: StandingOrders
    ) -> None:
        if mode is Mode.STARTING:  # readings that haven't come yet are no news
            faults = {fault: detail for fault, detail in faults.items() if fault.effect is not Effect.IDLES}
        changes = self._alarms.update(now.timestamp(), {key: as_cause(text) for key, text in faults.items()})
        self._audit.decided(now, mode, command)
        view = self._views.show(now, mode, command, asked.override, asked.events)
        for alarm in changes:
            self._audit.alarm(alarm, view.advice_on(alarm.fault) or alarm.fault.advice)
            self._outputs.alarm(alarm)
        self._outputs.report(view, made.brief.now if (made := self._coordinator.made) else now)
