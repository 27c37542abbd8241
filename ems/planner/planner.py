"""Makes the plan for each window. Pure: it is handed the time and the readings."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import pandas as pd

from ems.arrays import Floats
from ems.battery import Battery
from ems.dispatch import make_dispatcher
from ems.dispatch.exact import Exact
from ems.events import BASELINE_SEARCH_DAYS, DemandResponse, Event
from ems.forecast import Forecast, Forecaster, History
from ems.plan import Intent, Plan
from ems.planner.account import Account
from ems.planner.decision import Decision
from ems.planner.event_costs import EventCost, Pricing
from ems.planner.horizon import Horizon, Horizons
from ems.planner.level_costs import LevelCosts
from ems.planner.orders import bearing_on
from ems.planner.rehearsal import searched
from ems.planner.rest_of_month import RestOfMonth
from ems.planner.risk import choose_stance
from ems.planner.stance import plain_stance
from ems.planner.steering import Course, state_problem
from ems.plant import Plant
from ems.search import MINIMISERS
from ems.steps import STEP_S
from ems.tariff.peak_book import Peaks


class Planner:
    """Not thread-safe. `measure_gap` also solves each heuristic plan exactly.

    Without `follow`, plans leave out the expected course, which only people read.
    """

    def __init__(
        self, plant: Plant, history: History, measure_gap: bool = False, follow: bool = True
    ) -> None:
        self._plant, self._history, self._follows = plant, history, follow
        self._name = plant.planning.dispatcher
        self._horizons = Horizons(plant, history)
        self._forecaster = Forecaster(
            history, plant.tariff.is_off_peak_day, self._horizons.steps, plant.almanac
        )
        self._dispatcher = make_dispatcher(self._name, plant.planning.seed, plant.planning.search)
        self._search = MINIMISERS.get(self._name) if plant.planning.search else None
        self._exact = Exact()
        self._measures_gap = measure_gap and self._name != "lp"
        self._level_costs: LevelCosts | None = None
        self._decision: Decision | None = None
        self._given: object = None
        self._accounts: list[Account] = []
        self._accounts_key: object = None
        self._calls: dict[tuple[Event, int, int], Event] = {}

    def plan(
        self,
        now: datetime,
        soc: float,
        net_kw: float | None,
        peaks_kw: Peaks | Floats,
        battery: Battery | None = None,
        prices: pd.DataFrame | None = None,
        events: Sequence[Event] = (),
        shaved_kw: float = 0.0,
    ) -> Plan:
        """`peaks_kw` is the month's highest window in each demand period; `battery` is what is available.

        `net_kw` is the open step's mean, and `shaved_kw` what the battery has taken off that mean so far.
        """
        horizon = self._horizon(now, prices, events)
        forecast = self._forecast(now, net_kw, horizon)
        decision = self._decide(
            now, soc, peaks_kw, battery or self._plant.battery, horizon, forecast, shaved_kw
        )
        plan = decision.plan(forecast)
        return decision.followed(plan, now, soc) if self._follows else plan

    def intent(
        self,
        now: datetime,
        soc: float,
        net_kw: float | None,
        peaks_kw: Peaks | Floats,
        prices: pd.DataFrame | None = None,
        events: Sequence[Event] = (),
    ) -> Intent:
        """The plan's first step. Most windows bring no news, and then the last decision stands."""
        given = self._history.place(now)[0], self._history.revision, Peaks.of(peaks_kw), id(prices)
        if (decision := self._decision) and net_kw is not None and given == self._given:
            passed = int(now.timestamp() // STEP_S) - decision.horizon.first_step
            is_ordered = decision.horizon.orders or (events and bearing_on(events, now, self._horizons.steps))
            if not is_ordered and decision.stands(passed, soc, net_kw):
                return decision.intent(net_kw, passed)
        horizon = self._horizon(now, prices, events)
        forecast = self._forecast(now, net_kw, horizon)
        decision = self._decide(now, soc, peaks_kw, self._plant.battery, horizon, forecast)
        self._given = given
        return decision.intent(forecast.quantile_kw(0.5)[0])

    def event_costs(
        self,
        now: datetime,
        soc: float,
        net_kw: float | None,
        peaks_kw: Peaks | Floats,
        battery: Battery | None = None,
        prices: pd.DataFrame | None = None,
        events: Sequence[Event] = (),
        priced: Sequence[Event] | None = None,
    ) -> list[EventCost]:
        """What each of `priced`, or else of `events`, adds to the bill, given the other events."""
        plant = replace(self._plant, battery=battery or self._plant.battery)
        rest = self._level_costs_for(now).rest
        forecast = self._forecaster.forecast(now, net_kw, self._horizons.at(now, prices).slot)
        pricing = Pricing(plant, self._history, rest, forecast, now, soc, Peaks.of(peaks_kw), prices)
        return [
            pricing.cost(
                self._with_baseline(event, now),
                [self._with_baseline(other, now) for other in events if other is not event],
            )
            for event in (events if priced is None else priced)
        ]

    def _horizon(self, now: datetime, prices: pd.DataFrame | None, events: Sequence[Event]) -> Horizon:
        events = [self._with_baseline(each, now) for each in bearing_on(events, now, self._horizons.steps)]
        return self._horizons.at(now, prices, events)

    def _decide(
        self,
        now: datetime,
        soc: float,
        peaks_kw: Peaks | Floats,
        battery: Battery,
        horizon: Horizon,
        forecast: Forecast,
        shaved_kw: float = 0.0,
    ) -> Decision:
        grid, level_costs = self._plant.grid, self._level_costs_for(now)
        course = self._decision.course if self._decision else None
        if horizon.orders:
            # The plan goes on from where an override will leave the battery.
            absorbed_kw = forecast.quantile_kw(0.5) + grid.export_limit_kw
            _, soc = horizon.orders.forced(battery, soc, now, absorbed_kw)
        accounts = self._accounts_for(horizon, peaks_kw, level_costs.rest)
        if self._name == "rule":
            stance = plain_stance(battery, horizon, accounts)
        else:
            stance = choose_stance(battery, soc, _left(forecast, shaved_kw), horizon, accounts, level_costs)

        cost = gap = None
        if course is None or not course.serves(horizon, battery, soc, stance.paid_kw):
            problem = state_problem(battery, grid, soc, horizon, forecast, accounts, stance)
            # The searches know nothing of a call's terms.
            dispatcher = self._exact if problem.call and self._name != "rule" else self._dispatcher
            path = dispatcher.dispatch(problem, horizon.first_step - course.first_step if course else 0)
            course = Course.of(problem, path, horizon)
            cost = float(problem.cost(path))
            if self._measures_gap:
                gap = cost - float(problem.cost(self._exact.dispatch(problem)))
        if self._search:
            seed = self._plant.planning.seed
            stance = searched(stance, battery, soc, horizon, course.ahead_soc(horizon), self._search, seed)
        self._decision, self._given = Decision(grid, horizon, stance, course, self._name, cost, gap), None
        return self._decision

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

    def _level_costs_for(self, now: datetime) -> LevelCosts:
        today, costs = self._history.place(now)[0], self._level_costs
        if costs is None or (costs.rest.today, costs.rest.revision) != (today, self._history.revision):
            rest = RestOfMonth(self._plant, self._history, today, costs.rest if costs else None)
            costs = self._level_costs = LevelCosts(self._plant, self._history, rest)
        return costs

    def _accounts_for(self, horizon: Horizon, peaks_kw: Peaks | Floats, rest: RestOfMonth) -> list[Account]:
        """This month's and the next's."""
        peaks = Peaks.of(peaks_kw)
        if (key := (horizon.months[0].key, peaks, rest)) != self._accounts_key:
            self._accounts_key, self._accounts = key, rest.accounts(horizon.months, peaks)
        return self._accounts


def _left(forecast: Forecast, shaved_kw: float) -> Forecast:
    """What has been shaved has already left the store, and must not be asked of it again."""
    if not shaved_kw:
        return forecast
    paths_kw = forecast.paths_kw.copy()
    paths_kw[:, 0] -= shaved_kw
    return Forecast(paths_kw, forecast.is_learnt)
