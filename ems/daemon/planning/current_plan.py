"""Keeps a plan at hand: the planner's, failing that its last one, and failing that the plain rule's."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from datetime import datetime
from functools import partial

import numpy as np
import structlog

from ems.control.alarms import Fault, Faults
from ems.control.warning import plan_warning
from ems.daemon.planning.brief import Brief, Made, marks_of
from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.scheduled import Price
from ems.events import BASELINE_SEARCH_DAYS, DemandResponse, Event, FixedPower
from ems.forecast import History
from ems.language import say
from ems.plan import Intent, Plan
from ems.planner import Planner, plain_plan
from ems.planner.account import UNCHARGED_KW
from ems.plant import Plant
from ems.steps import STEP_S

PATIENCE_S = 120.0
LONGEST_WAIT_S = 300.0
LAST_PLAN_S = 3600.0
# The net load is a surprise when it has moved by this share of the site's size since the last plan.
SURPRISE_SHARE, SURPRISE_EVERY_S = 0.1, 60.0
# Above what is paid for, a smaller move is worth a plan, unless one has just been made or is about to be.
DRIFT_SHARE, DRIFT_EVERY_S = 0.01, 120.0
MAX_LESSONS = 1000
PRICE_WAIT_S = 3.0


class CurrentPlan:
    def __init__(
        self,
        plant: Plant,
        size_kw: float,
        lanes: Lanes,
        announce: Callable[[Made], None],
        watched: bool = True,
    ) -> None:
        self._plant, self._announce, self._watched = plant, announce, watched
        self._size_kw = size_kw
        self._errand = Errand(lanes, "planner", PATIENCE_S, LONGEST_WAIT_S)
        self._lessons: deque[Callable[[History], object]] = deque(maxlen=MAX_LESSONS)
        self._fallback = Errand(lanes, "fallback", PATIENCE_S)
        self._lock = threading.Lock()  # for the next two, which the tick never touches
        self._history = History(plant.zone)
        self._planner: Planner | None = None
        self._wanted: str | None = None
        self._afresh = False
        self.made: Made | None = None

    def teach(self, lesson: Callable[[History], object]) -> None:
        """It is applied on the planner's lane, before the next plan."""
        self._lessons.append(lesson)

    def request(self, why: str, afresh: bool = False) -> None:
        """With `afresh`, the dispatcher runs too, as it otherwise does only hourly."""
        self._wanted, self._afresh = why, self._afresh or afresh

    def advance(self, brief: Brief) -> None:
        """Starts a plan if one is wanted."""
        if not self._wanted and self.made and not self.made.is_plain:
            self._wanted = self._surprise(brief, self.made)
        if self._wanted and self._errand.ready:
            work = partial(self._plan, brief, self._wanted, self._afresh)
            self._wanted, self._afresh = None, False
            self._errand.attempt(work, self._adopt)
        elif self._errand.trouble and self._errand.ready:
            self._wanted = "retry"

    def intent(self, brief: Brief, paid_kw: float, net_kw: float | None) -> Intent:
        """With no plan it asks for the plain rule's, and meanwhile only holds what is paid for."""
        made = self.made
        if made is None or not self._serves(made, brief):
            self._fallback.attempt(partial(self._plan_plainly, brief), self._adopt_plain)
        intent = made and made.plan.intent_at(brief.now, net_kw)
        return intent or Intent(paid_kw if paid_kw < UNCHARGED_KW else math.inf, 0.0, 0.0, 0.0)

    def price(self, brief: Brief, event: Event) -> Price | None:
        """From any thread but the tick's. None while there is no planner, or it is busy for long."""
        if not self._lock.acquire(timeout=PRICE_WAIT_S):
            return None
        try:
            if self._planner is None:
                return None
            replaced = FixedPower if isinstance(event, FixedPower) else ()
            others = [each for each in brief.events if each is not event and not isinstance(each, replaced)]
            (cost,) = self._planner.event_costs(*brief.arguments, others, [event])
            target_kw = None
            if isinstance(event, DemandResponse):
                today = self._history.place(brief.now)[0]
                net_kw = self._history.net_series_kw(today - BASELINE_SEARCH_DAYS, today + 1)
                target_kw = event.with_baseline(net_kw).target_kw
            return Price(cost.cost, cost.peak_rise_kw, target_kw)
        except Exception:  # a command that has been carried out must still be answered
            structlog.get_logger().exception("pricing failed")
            return None
        finally:
            self._lock.release()

    def check(self, now: datetime, faults: Faults) -> None:
        if trouble := self._errand.trouble:
            faults[Fault.PLANNER_FAILED] = say("No plan could be made: {cause}.", cause=trouble)
        if (made := self.made) and made.warning and (now - made.brief.now).total_seconds() < LAST_PLAN_S:
            faults[Fault.DEMAND_FORECAST] = made.warning

    def _surprise(self, brief: Brief, last: Made) -> str | None:
        net_kw, planned_kw, age_s = (
            brief.net_kw,
            last.brief.net_kw,
            (brief.now - last.brief.now).total_seconds(),
        )
        if brief.battery is not last.brief.battery:
            why = "the battery's power or capacity changed"
        elif net_kw is None or math.isinf(last.plan.level_kw[0]):
            return None  # the load bears only on the level, and a tariff with no demand charge has none
        elif planned_kw is None:
            why = "readings are back"
        elif abs(net_kw - planned_kw) > SURPRISE_SHARE * max(self._size_kw, planned_kw):
            why = "the load surprised"
        elif (
            abs(net_kw - planned_kw) > DRIFT_SHARE * self._size_kw
            and max(net_kw, planned_kw) > last.plan.charge_level_kw[0]
            and age_s >= DRIFT_EVERY_S
            and -brief.now.timestamp() % STEP_S >= DRIFT_EVERY_S
        ):
            why = "the load moved with the peak at stake"
        else:
            return None
        return None if why == last.why and age_s < SURPRISE_EVERY_S else why

    def _serves(self, made: Made, brief: Brief) -> bool:
        age_s = brief.now.timestamp() - made.plan.start.timestamp()
        if made.is_plain:
            return 0 <= age_s < STEP_S and made.brief.events == brief.events
        # One made under a pause has given the level up, and must not outlive it for want of a planner.
        is_outdated = self._errand.trouble and made.brief.events != brief.events
        return 0 <= age_s < LAST_PLAN_S and not is_outdated

    def _adopt(self, made: Made) -> None:
        self.made = made
        self._announce(made)

    def _adopt_plain(self, plain: Made) -> None:
        if self.made is None or not self._serves(
            self.made, plain.brief
        ):  # the planner's may have come meanwhile
            self._adopt(plain)

    def _plan_plainly(self, brief: Brief) -> Made:
        began_s, plan = time.perf_counter(), plain_plan(self._plant, *brief.arguments, brief.events)
        took_s, marks_kw = time.perf_counter() - began_s, marks_of(plan, brief, self._plant)
        return Made(plan, brief, "no other plan is at hand", took_s, marks_kw, is_plain=True)

    def _plan(self, brief: Brief, why: str, afresh: bool) -> Made:
        with self._lock:
            began_s = time.perf_counter()
            while self._lessons:
                self._lessons.popleft()(self._history)
            # One that throws is not kept: whatever broke it may be in its state.
            planner, self._planner = self._planner, None
            if planner is None or afresh:
                planner = Planner(self._plant, self._history, measure_gap=self._watched, follow=self._watched)
            plan = planner.plan(*brief.arguments, brief.events, brief.shaved_kw)
            _require_numbers(plan)
            self._planner = planner
        if not self._watched:
            return Made(plan, brief, why, time.perf_counter() - began_s, plan.level_kw)
        marks_kw = marks_of(plan, brief, self._plant)
        warning = plan_warning(plan, brief.battery, brief.soc, marks_kw, self._plant.zone)
        return Made(plan, brief, why, time.perf_counter() - began_s, marks_kw, warning)


def _require_numbers(plan: Plan) -> None:
    """NaN passes every comparison in the control law, and would reach the battery."""
    if np.isnan([plan.level_kw, plan.charge_level_kw, plan.reserve_soc, plan.power_kw]).any():
        raise ArithmeticError("the plan holds NaN")
