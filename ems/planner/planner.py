"""Makes the plan for each window. Pure: it is handed the time and the readings."""

from datetime import datetime

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.battery import Battery
from ems.dispatch import make_dispatcher
from ems.dispatch.exact import Exact
from ems.forecast import Forecast, Forecaster, History
from ems.plan import Plan
from ems.planner.account import UNCHARGED_KW, Account
from ems.planner.horizon import Horizon, Horizons
from ems.planner.rest_of_month import RestOfMonth
from ems.planner.risk import choose_stance, holding_cost
from ems.planner.stance import Stance, plain_stance
from ems.planner.steering import Course, state_problem
from ems.plant import Plant


class Planner:
    """Not thread-safe. `measure_gap` also solves each heuristic plan exactly."""

    def __init__(self, plant: Plant, history: History, measure_gap: bool = False) -> None:
        self._plant, self._history = plant, history
        self._name = plant.planning.dispatcher
        self._horizons = Horizons(plant)
        self._forecaster = Forecaster(history, plant.tariff.is_off_peak_day, self._horizons.steps)
        self._dispatcher = make_dispatcher(self._name, plant.planning.seed)
        self._exact = Exact() if measure_gap and self._name != "lp" else None
        self._rest: RestOfMonth | None = None
        self._stance: Stance | None = None
        self._course: Course | None = None
        self._accounts: list[Account] = []
        self._accounts_key: object = None

    def plan(
        self,
        now: datetime,
        soc: float,
        net_kw: float | None,
        peaks_kw: Floats,
        battery: Battery | None = None,
        prices: pd.DataFrame | None = None,
    ) -> Plan:
        """`peaks_kw` is the month's highest window in each demand period; `battery` is what is available."""
        battery = battery or self._plant.battery
        horizon = self._horizons.at(now, prices)
        forecast = self._forecaster.forecast(now, net_kw, horizon.slot)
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
            problem = state_problem(battery, self._plant.grid, soc, horizon, forecast, accounts, stance)
            path = self._dispatcher.dispatch(problem, horizon.first_step - course.first_step if course else 0)
            course = self._course = Course.of(problem, path, horizon)
            cost = float(problem.cost(path))
            if self._exact is not None:
                gap = cost - float(problem.cost(self._exact.dispatch(problem)))
        return self._write_plan(horizon, forecast, stance, course, cost, gap)

    def _write_plan(
        self,
        horizon: Horizon,
        forecast: Forecast,
        stance: Stance,
        course: Course,
        cost: float | None,
        gap: float | None,
    ) -> Plan:
        count, grid, battery = len(horizon.slot), self._plant.grid, course.battery
        steps = np.minimum(np.arange(count) + (horizon.first_step - course.first_step), count - 1)
        level_kw, charge_level_kw = (
            stance.level_kw[horizon.peak_of_step],
            stance.paid_kw[horizon.peak_of_step],
        )
        level_kw[0] = stance.level_now_kw
        if grid.import_limit_kw is not None:
            # Only the dispatcher may choose to pay the penalty; a forecast's error may not.
            limit_kw = np.maximum(course.grid_kw[steps], grid.import_limit_kw)
            charge_level_kw = np.minimum(charge_level_kw, limit_kw)
            spared = grid.import_penalty_per_kwh * battery.discharge_efficiency * battery.capacity_kwh
            if spared > holding_cost(battery, horizon):
                level_kw = np.minimum(level_kw, limit_kw)
        median_kw = forecast.quantile_kw(0.5)
        return Plan(
            start=horizon.start,
            level_kw=np.where(level_kw < UNCHARGED_KW, level_kw, np.inf),
            charge_level_kw=np.where(charge_level_kw < UNCHARGED_KW, charge_level_kw, np.inf),
            reserve_soc=stance.reserve_soc,
            power_kw=course.preferred_kw(steps, median_kw),
            soc=course.soc[steps + 1],
            net_kw=median_kw,
            net_low_kw=forecast.quantile_kw(0.1),
            net_high_kw=forecast.quantile_kw(0.9),
            price_per_kwh=horizon.buy_per_kwh,
            dispatcher=self._name,
            cost=cost,
            gap=gap,
        )

    def _rest_for(self, now: datetime) -> RestOfMonth:
        today, rest = self._history.place(now)[0], self._rest
        if rest is None or (rest.today, rest.revision) != (today, self._history.revision):
            rest = self._rest = RestOfMonth(self._plant, self._history, today)
        return rest

    def _accounts_for(self, horizon: Horizon, peaks_kw: Floats, rest: RestOfMonth) -> list[Account]:
        """This month's and the next's."""
        key = (horizon.months[0].key, peaks_kw.tobytes(), rest)
        if key != self._accounts_key:
            tariff, contract = self._plant.tariff, self._plant.contract
            self._accounts_key, self._accounts = key, []
            for month, peaks in zip(horizon.months, (peaks_kw, 0 * peaks_kw), strict=True):
                account = Account(month, tariff.demand_terms(month, contract), peaks)
                self._accounts.append(rest.with_sure_peaks(account))
        return self._accounts
