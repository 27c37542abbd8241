"""One day of a site as a dispatch problem, known in advance, and each minimiser's share of the saving."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.dispatch import DemandCharge, Problem, make_dispatcher
from ems.dispatch.packing import Packing
from ems.dispatch.paths import PathSpace
from ems.errors import InputError
from ems.planner.account import Account, demand_charge
from ems.planner.horizon import Horizons
from ems.plant import Planning, Plant
from ems.progress import Progress, quietly
from ems.search import MINIMISERS, Budget
from ems.steps import STEP_H, STEP_S
from ems.studies.compare.trials import Contest, Task, Trial, run_trials
from ems.studies.pieces import starting_soc

USUAL_CONTEST = Contest(tuple(MINIMISERS), Budget(population=20, evaluations=3000), seeds=10)
SPACES = ("path", "packing")
TIE_SHARE = 5e-4


def day_of(net_kw: pd.Series, day: date | None) -> pd.Series:
    """The day's 15-minute net load. Without a day, it is the whole day that has the highest peak."""
    step, own_step = pd.Timedelta(seconds=STEP_S), net_kw.index.to_series().diff().min()
    if own_step > step:
        net_kw = pd.concat([net_kw, net_kw[-1:].shift(freq=own_step - step)]).resample(step).ffill()
    window_kw = net_kw.resample(step).mean().dropna()
    whole = {}
    for _, kw in window_kw.groupby(pd.DatetimeIndex(window_kw.index).date):
        first, last = kw.index[[0, -1]]
        is_unbroken = last - first == (len(kw) - 1) * step
        if is_unbroken and (first - step).date() < first.date() < (last + step).date():
            whole[first.date()] = kw
    if day is None and whole:
        return max(whole.values(), key=pd.Series.max)
    if day not in whole:
        raise InputError(
            f"--day: the data doesn't cover all of {day}" if day else "the data has no whole day"
        )
    return whole[day]


def day_problem(net_kw: pd.Series, plant: Plant, prices: pd.DataFrame | None, has_contract: bool) -> Problem:
    """Stored energy has the planner's value, so merely running the battery down saves nothing."""
    times = pd.DatetimeIndex(net_kw.index)
    schedule = plant.tariff.schedule(times, prices)
    horizon = Horizons(replace(plant, planning=Planning(horizon_hours=24))).at(times[0], prices)
    return Problem(
        battery=plant.battery,
        soc=starting_soc(plant.battery),
        step_h=STEP_H,
        net_kw=net_kw.to_numpy(),
        buy_per_kwh=schedule.buy_per_kwh,
        sell_per_kwh=schedule.sell_per_kwh,
        grid=plant.grid,
        demand=_first_peak_of_the_month(times, plant) if has_contract else None,
        end_value_per_kwh=horizon.end_value_per_kwh,
    )


def _first_peak_of_the_month(times: pd.DatetimeIndex, plant: Plant) -> DemandCharge:
    tariff = plant.tariff
    month = tariff.billing_month(times[0])
    account = Account(month, tariff.demand_terms(month, plant.contract), np.zeros(len(tariff.demand_periods)))
    return demand_charge([account], tariff.schedule(times).demand_period, account.paid_kw)


@dataclass(frozen=True)
class DayComparison:
    problem: Problem
    exact_path: Floats
    idle_cost: float
    rule_cost: float
    start_cost: float
    """Of the best plan that every method is handed."""
    exact_cost: float
    dimension: int
    trials: list[Trial]

    @property
    def exact_saving(self) -> float:
        return self.idle_cost - self.exact_cost

    @property
    def is_a_tie(self) -> bool:
        """Whether every run of every method ended at the same cost."""
        costs = np.concatenate([trial.costs for trial in self.trials])
        return len(self.trials) > 1 and np.ptp(costs) <= TIE_SHARE * max(self.exact_saving, 1e-6)

    def share(self, cost: Floats | float) -> float:
        """Of the exact saving, for the median of the costs. NaN where there is nothing to save."""
        if self.exact_saving <= 1e-9 * max(abs(self.idle_cost), 1):
            return np.nan
        return (self.idle_cost - float(np.median(cost))) / self.exact_saving


def compare_on_day(
    problem: Problem, space: str, contest: Contest, progress: Progress = quietly
) -> DayComparison:
    """Every method searches the same space from the same starts: those of the dispatcher that it serves."""
    idle = np.full(problem.steps, problem.soc)
    rule, exact = (make_dispatcher(name).dispatch(problem) for name in ("rule", "lp"))
    if space == "path":
        paths = PathSpace(problem)
        task = Task(lambda _: paths.cost, paths.lower, paths.upper, paths.starts)
    else:
        packing, edge = Packing(problem), np.ones(Packing.DIMENSIONS)
        task = Task(lambda _: packing.cost, -edge, edge, starts=0 * edge[None])
    idle_cost, rule_cost, exact_cost = problem.cost(np.array([idle, rule, exact]))
    trials = run_trials(task, contest, progress)
    assert task.starts is not None
    start_cost = float(task.cost_for(0)(task.starts).min())
    return DayComparison(
        problem, exact, idle_cost, rule_cost, start_cost, exact_cost, len(task.lower), trials
    )
