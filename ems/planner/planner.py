"""Makes the plan for each window. Pure: it is handed the time and the readings."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.battery import Battery
from ems.dispatch import make_dispatcher
from ems.dispatch.exact import Exact
from ems.events import BASELINE_SEARCH_DAYS, DemandResponse, Event
from ems.forecast import Forecast, Forecaster, History
from ems.plan import Intent, Plan
from ems.planner.account import Account, open_accounts
from ems.planner.decision import Decision
from ems.planner.event_costs import EventCost, Pricing
from ems.planner.horizon import Horizon, Horizons
from ems.planner.orders import bearing_on
from ems.planner.rest_of_month import RestOfMonth
from ems.planner.risk import choose_stance
from ems.planner.stance import Stance, plain_stance
from ems.planner.steering import Course, state_problem
from ems.plant import Plant


class Planner:
    """Not thread-safe. `measure_gap` also solves each heuristic plan exactly."""

    def __init__(self, plant: Plant, history: History, measure_gap: bool = False) -> None:
        self._plant, self._history = plant, history
        self._name = plant.planning.dispatcher
        self._horizons = Horizons(plant)
        self._forecaster = Forecaster(
            history, plant.tariff.is_off_peak_day, self._horizons.steps, plant.almanac
        )
        self._dispatcher = make_dispatcher(self._name, plant.planning.seed)
        self._exact = Exact()
        self._measures_gap = measure_gap and self._name != "lp"
        self._rest: RestOfMonth | None = None
        self._stance: Stance | None = None
        self._course: Course | None = None
        self._accounts: list[Account] = []
        self._accounts_key: object = None
        self._calls: dict[tuple[Event, int, int], Event] = {}

    def plan(
        self,
        now: datetime,
        soc: float,
        net_kw: float | None,
        peaks_kw: Floats,
        battery: Battery | None = None,
        prices: pd.DataFrame | None = None,
        events: Sequence[Event] = (),
    ) -> Plan:
        """`peaks_kw` is the month's highest window in each demand period; `battery` is what is available."""
        return self._decide(now, soc, net_kw, peaks_kw, battery, prices, events).plan(now, soc)

    def intent(
        self,
        now: datetime,
        soc: float,
        net_kw: float | None,
        peaks_kw: Floats,
        prices: pd.DataFrame | None = None,
        events: Sequence[Event] = (),
    ) -> Intent:
        """The plan's first step, without the work of writing out the rest."""
        return self._decide(now, soc, net_kw, peaks_kw, None, prices, events).intent()

    def event_costs(
        self,
        now: datetime,
        soc: float,
        net_kw: float | None,
        peaks_kw: Floats,
        battery: Battery | None = None,
        prices: pd.DataFrame | None = None,
        events: Sequence[Event] = (),
        priced: Sequence[Event] | None = None,
    ) -> list[EventCost]:
        """What each of `priced`, or else of `events`, adds to the bill, given the other events."""
        plant, rest = replace(self._plant, battery=battery or self._plant.battery), self._rest_for(now)
        forecast = self._forecaster.forecast(now, net_kw, self._horizons.at(now, prices).slot)
        pricing = Pricing(plant, self._history, rest, forecast, now, soc, np.array(peaks_kw, float), prices)
        return [
            pricing.cost(
                self._with_baseline(event, now),
                [self._with_baseline(other, now) for other in events if other is not event],
            )
            for event in (events if priced is None else priced)
        ]

    def _decide(
        self,
        now: datetime,
        soc: float,
        net_kw: float | None,
        peaks_kw: Floats,
        battery: Battery | None,
        prices: pd.DataFrame | None,
        events: Sequence[Event],
    ) -> Decision:
        battery, grid = battery or self._plant.battery, self._plant.grid
        events = [self._with_baseline(each, now) for each in bearing_on(events, now, self._horizons.steps)]
        horizon = self._horizons.at(now, prices, events)
        forecast = self._forecast(now, net_kw, horizon)
        if horizon.orders:
            # The plan goes on from where an override will leave the battery.
            absorbed_kw = forecast.quantile_kw(0.5) + grid.export_limit_kw
            _, soc = horizon.orders.forced(battery, soc, now, absorbed_kw)
        rest = self._rest_for(now)
        accounts = self._accounts_for(horizon, np.array(peaks_kw, dtype=float), rest)
        course = self._course
        is_outdated = course is None or course.is_outdated(horizon, battery, soc)
        if self._name == "rule":
            stance = plain_stance(battery, horizon, accounts)
        elif self._stance and not is_outdated and self._stance.can_stand(horizon, forecast, accounts):
            stance = self._stance.advanced_to(horizon)
        else:
            stance = self._stance = choose_stance(battery, soc, forecast, horizon, accounts, rest)

        cost = gap = None
        if course is None or is_outdated:
            problem = state_problem(battery, grid, soc, horizon, forecast, accounts, stance)
            # The searches know nothing of a call's terms.
            dispatcher = self._exact if problem.call and self._name != "rule" else self._dispatcher
            path = dispatcher.dispatch(problem, horizon.first_step - course.first_step if course else 0)
            course = self._course = Course.of(problem, path, horizon)
            cost = float(problem.cost(path))
            if self._measures_gap:
                gap = cost - float(problem.cost(self._exact.dispatch(problem)))
        return Decision(grid, horizon, forecast, stance, course, self._name, cost, gap)

    def _forecast(self, now: datetime, net_kw: float | None, horizon: Horizon) -> Forecast:
        if not horizon.orders or not horizon.orders.extra_kw.any():
            return self._forecaster.forecast(now, net_kw, horizon.slot)
        # Announced load that has begun is in the readings, and must not be expected twice.
        extra_kw, (today, slot) = horizon.orders.extra_kw, self._history.place(now)
        self._history.announced_kw.day(today)[slot] = extra_kw[0]
        usual = self._forecaster.forecast(now, None if net_kw is None else net_kw - extra_kw[0], horizon.slot)
        return Forecast(usual.paths_kw + extra_kw, usual.is_learnt)

    def _with_baseline(self, event: Event, now: datetime) -> Event:
        if not isinstance(event, DemandResponse):
            return event
        today = self._history.place(now)[0]
        if (key := (event, today, self._history.revision)) not in self._calls:
            self._calls = {known: call for known, call in self._calls.items() if known[1:] == key[1:]}
            net_kw = self._history.net_series_kw(today - BASELINE_SEARCH_DAYS, today + 1)
            self._calls[key] = event.with_baseline(net_kw)
        return self._calls[key]

    def _rest_for(self, now: datetime) -> RestOfMonth:
        today, rest = self._history.place(now)[0], self._rest
        if rest is None or (rest.today, rest.revision) != (today, self._history.revision):
            rest = self._rest = RestOfMonth(self._plant, self._history, today)
        return rest

    def _accounts_for(self, horizon: Horizon, peaks_kw: Floats, rest: RestOfMonth) -> list[Account]:
        """This month's and the next's."""
        key = (horizon.months[0].key, peaks_kw.tobytes(), rest)
        if key != self._accounts_key:
            accounts = open_accounts(self._plant, horizon.months, peaks_kw)
            self._accounts_key, self._accounts = key, [rest.with_sure_peaks(each) for each in accounts]
        return self._accounts
