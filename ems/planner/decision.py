"""Writes out what was decided: as intent for control, and as the course that is then expected."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from ems.arrays import Floats, Ints
from ems.control.law import Situation, decide
from ems.forecast import Forecast
from ems.plan import Intent, Plan
from ems.planner.account import UNCHARGED_KW
from ems.planner.horizon import Horizon
from ems.planner.keeping import holding_cost
from ems.planner.stance import Stance
from ems.planner.steering import Course
from ems.plant import Grid
from ems.steps import STEP_S


@dataclass(frozen=True)
class Decision:
    grid: Grid
    horizon: Horizon
    stance: Stance
    course: Course
    dispatcher: str
    cost: float | None = None
    gap: float | None = None

    def intent(self, net_kw: float, passed: int = 0) -> Intent:
        """For the step that is open now, so many after the first. A later one holds what is paid for."""
        level_kw, charge_level_kw, reserve_soc = self._limits
        course, step = self.course, self.horizon.first_step + passed - self.course.first_step
        most_kw = self._paid_kw[passed] if passed else np.inf
        power_kw = course.preferred_kw(step, net_kw) if course.follows[step] else course.power_kw[step]
        fields = min(level_kw[passed], most_kw), charge_level_kw[passed], reserve_soc[passed], power_kw
        return Intent(*map(float, fields))

    def stands(self, passed: int, soc: float, net_kw: float) -> bool:
        """Whether deciding again, so many steps later and on the same peaks, would change nothing."""
        stance, course, step = self.stance, self.course, self.horizon.first_step + passed
        if passed <= 0 or course.is_outdated(step, soc) or (stance.is_exposed and course.sells(step)):
            return False
        if passed < len(stance.expects_kw) and net_kw <= stance.expects_kw[passed]:
            return True
        return course.is_settled(step, soc) and net_kw <= self._paid_kw[passed]

    def plan(self, forecast: Forecast) -> Plan:
        median_kw, course, steps = forecast.quantile_kw(0.5), self.course, self._steps
        level_kw, charge_level_kw, reserve_soc = self._limits
        return Plan(
            start=self.horizon.start,
            level_kw=level_kw,
            charge_level_kw=charge_level_kw,
            reserve_soc=reserve_soc,
            power_kw=course.preferred_kw(steps, median_kw),
            soc=self.course.soc[1:],
            net_kw=median_kw,
            net_low_kw=forecast.quantile_kw(0.1),
            net_high_kw=forecast.quantile_kw(0.9),
            price_per_kwh=self.horizon.buy_per_kwh,
            dispatcher=self.dispatcher,
            cost=self.cost,
            gap=self.gap,
            follows=np.where(course.power_kw[steps] > 0, 1.0, -1.0) * course.follows[steps],
            followed_kw=course.followed_kw[steps],
        )

    @cached_property
    def _steps(self) -> Ints:
        """The course's own numbers for the plan's steps."""
        count = len(self.horizon.slot)
        return np.minimum(np.arange(count) + (self.horizon.first_step - self.course.first_step), count - 1)

    @cached_property
    def _paid_kw(self) -> Floats:
        paid_kw = self.stance.paid_kw[self.horizon.peak_of_step]
        return np.where(paid_kw < UNCHARGED_KW, paid_kw, np.inf)

    @cached_property
    def _limits(self) -> tuple[Floats, Floats, Floats]:
        """By step: the level, the charging level and the reserve."""
        horizon, stance, course, grid = self.horizon, self.stance, self.course, self.grid
        battery, peak, reserve_soc = course.battery, horizon.peak_of_step, stance.reserve_soc
        level_kw, charge_level_kw = stance.level_kw[peak], stance.paid_kw[peak]
        level_kw[0] = stance.level_now_kw
        if grid.import_limit_kw is not None:
            # Only the dispatcher may choose to pay the penalty; a forecast's error may not.
            limit_kw = np.maximum(course.grid_kw[self._steps], grid.import_limit_kw)
            charge_level_kw = np.minimum(charge_level_kw, limit_kw)
            spared = grid.import_penalty_per_kwh * battery.discharge_efficiency * battery.capacity_kwh
            if spared > holding_cost(battery, horizon):
                level_kw = np.minimum(level_kw, limit_kw)
        if orders := horizon.orders:
            # As much of a call as the dispatcher found worth answering is held like any other level.
            answered_kw = np.maximum(course.grid_kw[self._steps], orders.call_kw)
            level_kw = np.minimum(level_kw, answered_kw)
            charge_level_kw = np.minimum(charge_level_kw, answered_kw)
            reserve_soc = np.maximum(reserve_soc, course.floor_soc[self._steps])
        level_kw[level_kw >= UNCHARGED_KW] = charge_level_kw[charge_level_kw >= UNCHARGED_KW] = np.inf
        return level_kw, charge_level_kw, reserve_soc

    def followed(self, plan: Plan, now: datetime, soc: float) -> Plan:
        """With each step's power under the control law, and the state of charge at its end."""
        battery, orders = self.course.battery, self.horizon.orders
        powers_kw, socs = np.zeros((2, len(plan.net_kw)))
        hold_s = STEP_S - now.timestamp() % STEP_S
        for step, net_kw in enumerate(plan.net_kw.tolist()):
            seen = Situation(net_kw, soc, hold_s, export_limit_kw=self.grid.export_limit_kw)
            if orders and orders.floor_soc[step]:
                spare_kw = battery.power_for(orders.floor_soc[step] - soc, hold_s / 3600)
                seen = replace(seen, discharge_limit_kw=max(float(spare_kw), 0))
            power_kw = decide(battery, seen, plan.intent(step)).power_kw
            if orders and (taken := 1 - orders.available[step]):
                seen = replace(seen, override_kw=orders.fixed_kw[step] / taken, discharge_limit_kw=np.inf)
                power_kw += taken * (decide(battery, seen, plan.intent(step)).power_kw - power_kw)
            soc += float(battery.soc_change(power_kw, hold_s / 3600))
            powers_kw[step], socs[step], hold_s = power_kw, soc, STEP_S
        return replace(plan, soc=socs, battery_kw=powers_kw)
