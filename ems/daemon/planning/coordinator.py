"""The slow side of the daemon: history, prices, plans and the bill so far, each fed by the last."""

import math
from collections import deque
from datetime import UTC, datetime
from functools import partial
from operator import methodcaller

import numpy as np
import pandas as pd

from ems.battery import Battery
from ems.control.alarms import Fault, Faults
from ems.control.controller import Controller
from ems.control.window import Metered
from ems.daemon.accounts.bill_so_far import BillSoFar
from ems.daemon.accounts.bookkeeper import Bookkeeper
from ems.daemon.accounts.month_peaks import Origin, starts_s
from ems.daemon.operator.audit_trail import AuditTrail
from ems.daemon.planning.brief import Brief, Made
from ems.daemon.planning.current_plan import CurrentPlan
from ems.daemon.planning.event_prices import EventPrices
from ems.daemon.planning.history_reader import LATE_S, Archive, Reading
from ems.daemon.planning.open_step import OpenStep, shaved_kw
from ems.daemon.planning.prices_and_hints import Outlook, learn_hints
from ems.daemon.runtime.background import Lanes
from ems.daemon.runtime.ports import Ports
from ems.daemon.runtime.timers import Schedule
from ems.daemon.scheduled import Price, ScheduledEvent
from ems.events import Event, FixedPower
from ems.language import say
from ems.plan import Intent
from ems.plant import Plant
from ems.site import Site
from ems.steps import STEP_S, STEPS_PER_DAY


class Coordinator:
    def __init__(
        self,
        site: Site,
        plant: Plant,
        ports: Ports,
        lanes: Lanes,
        books: Bookkeeper,
        audit: AuditTrail,
        controller: Controller,
        bill_so_far: BillSoFar,
        watched: bool,
    ) -> None:
        self._watched, self._clock = watched, lanes.clock
        self._ports, self._books, self._audit, self._controller = ports, books, audit, controller
        self._history_fault = Fault.INFLUXDB_DOWN if site.influxdb else Fault.STORAGE_FAILED
        self._current = CurrentPlan(plant, site.size_kw, lanes, self._announce, watched)
        self._archive = Archive(site.outlook_sources, ports, lanes, self._take_history)
        self._outlook = Outlook(site.outlook_sources, lanes, self._take_outlook)
        self._measured_hints = site.outlook_sources.measured
        self.event_prices = EventPrices(lanes, self.price)
        self._brief: Brief | None = None
        self._open_step = OpenStep()
        self._orders: list[tuple[Event, bool]] = []
        self._history_is_live, self._earlier = False, books.ledger.earlier
        self._metered_s: deque[float] = deque(maxlen=STEPS_PER_DAY)
        self.bill_so_far, self._zone = bill_so_far, plant.zone
        self._schedule = Schedule(lanes)
        self._schedule.add(partial(self.replan, "a window began"), minute="*/15", second="2")
        self._schedule.add(self._archive.update, minute="0", second="30")
        self._schedule.add(self._make_up_for_gaps, minute="15,30,45", second="30")
        self._schedule.add(self._outlook.update, minute="14,29,44,59", second="30")

    @property
    def made(self) -> Made | None:
        return self._current.made

    def start(self, now_s: float, why: str) -> None:
        """Also after the wall clock has been set."""
        self._schedule.start()
        self._archive.backfill(now_s)
        self._outlook.update()
        self.replan(why)

    def stop(self) -> None:
        self._schedule.stop()

    def replan(self, why: str) -> None:
        self._current.request(why)

    def close_window(self, window: Metered) -> None:
        soc, level_kw = self._controller.snapshot.soc, self._controller.level_kw
        row = self._books.close_window(window, soc, level_kw, self._highest_forecast_kw())
        if row.origin == Origin.METERED and math.isfinite(window.pv_kw):
            start, load_kw = datetime.fromtimestamp(window.start_s, UTC), window.net_kw + window.pv_kw
            self._metered_s.append(window.start_s)
            self._current.teach(methodcaller("record_window", start, load_kw, window.pv_kw))

    def price(self, event: Event) -> Price | None:
        """From any thread but the tick's."""
        return self._current.price(self._brief, event) if self._brief else None

    def take_orders(
        self, now: datetime, scheduled: tuple[ScheduledEvent, ...], override: FixedPower | None
    ) -> None:
        """Plans anew when one is given, begins or ends."""
        events = [each.asked for each in scheduled] + ([override] if override else [])
        if (orders := [(each, each.covers(now)) for each in events]) != self._orders:
            self._orders = orders
            self.replan("an override or an event changed")
        if self._watched and self.made and self.made.brief.events == tuple(events):
            self.event_prices.advance(scheduled)

    def advance(self, now: datetime, battery: Battery, history_is_live: bool) -> None:
        now_s, ledger, seen = now.timestamp(), self._books.ledger, self._controller.snapshot
        history_is_live &= seen.net_kw is not None
        if history_is_live and not self._history_is_live:
            self._archive.points_resumed(now_s)
        self._history_is_live = history_is_live
        self._books.keep_up(now_s)
        self._schedule.advance(now_s)
        self._outlook.advance(ledger.month.month.start, now)
        self._archive.advance(now_s)
        if seen.soc is not None and self._books.health.usage.soc is None:
            self._books.health.note(seen.soc)
        if ledger.earlier is not self._earlier:
            self._earlier = ledger.earlier
            self.replan("earlier months were read")
        plan, tally = self.made.plan if self.made else None, self._controller.meter.tally
        net_kw = self._open_step.expect_kw(now_s, seen.net_kw, tally, plan)
        if seen.soc is not None:
            events = tuple(event for event, _ in self._orders)
            self._brief = Brief(
                now,
                seen.soc,
                net_kw,
                ledger.peaks,
                ledger.paid_kw,
                battery,
                self._outlook.prices,
                events,
                shaved_kw(now_s, tally),
            )
            if self._archive.has_begun:
                self._current.advance(self._brief)
        if self._watched:
            self.bill_so_far.advance(now_s, ledger, self._outlook.prices)

    def intent(self, paid_kw: float) -> Intent:
        assert self._brief is not None  # or a fault would have idled the battery
        seen = self._controller.snapshot
        return self._current.intent(
            self._brief, paid_kw, None if seen.net_kw is None else seen.steering_net_kw
        )

    def check(self, now: datetime, faults: Faults) -> None:
        self._current.check(now, faults)
        self._outlook.check(faults)
        if trouble := self._archive.trouble:
            faults.setdefault(self._history_fault, say("History cannot be read: {cause}", cause=trouble))

    def _make_up_for_gaps(self) -> None:
        """History has nothing to add to windows that the daemon metered itself."""
        since_s = self._clock.time() - LATE_S - STEP_S
        if sum(start_s > since_s for start_s in self._metered_s) < LATE_S // STEP_S:
            self._archive.update()

    def _highest_forecast_kw(self) -> float | None:
        """The most that the plan allows for, until midnight."""
        if self.made is None:
            return None
        start = self.made.plan.start.astimezone(self._zone)
        steps_left = STEPS_PER_DAY - (3600 * start.hour + 60 * start.minute) // STEP_S
        return float(self.made.plan.net_high_kw[:steps_left].max())

    def _announce(self, made: Made) -> None:
        self._audit.planned(made.plan, made.why, made.took_s)
        self._ports.recorder.plan(made.brief.now, made.plan)

    def _take_history(self, reading: Reading) -> None:
        paid_kw = self._books.ledger.paid_kw
        closed = self._books.take_history(reading.windows, reading.end_s, self._controller.meter)
        # The daemon's own figure for a window is the cleaner one.
        self._current.teach(methodcaller("record", closed[~np.isin(starts_s(closed), self._metered_s)]))
        self._teach_hints(reading.hints, reading.end_s)
        if reading.is_backfill or (paid_kw != self._books.ledger.paid_kw).any():
            self._current.request("history was read", afresh=True)

    def _take_outlook(self, hints: dict[str, pd.Series], is_news: bool) -> None:
        self._teach_hints(hints, self._clock.time())
        if is_news:
            self._current.request("prices or hints changed", afresh=True)

    def _teach_hints(self, hints: dict[str, pd.Series], until_s: float) -> None:
        if hints:
            self._current.teach(partial(learn_hints, hints, self._measured_hints, until_s))
