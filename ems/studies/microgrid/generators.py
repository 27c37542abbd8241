"""Economic dispatch: the cheapest schedule, how near the minimisers come, and the range of its cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ems.arrays import Floats
from ems.errors import InputError
from ems.progress import Progress, part_of, quietly
from ems.search import Budget
from ems.studies.compare.trials import Contest, Task, Trial, run_trials
from ems.studies.microgrid.hour import Hour
from ems.studies.microgrid.optimum import COARSE_STEPS, Optimum
from ems.studies.microgrid.scenario import Scenario
from ems.studies.microgrid.studyfile import Uncertainty

USUAL_CONTEST = Contest(
    ("csa", "pso", "tlbo", "sca", "jaya"), Budget(population=40, evaluations=2000), seeds=5
)
"""The budget is for one hour."""
CONTEST_HOURS = 24
"""The minimisers run on this many of the first hours."""

_MAX_HOURS_NAMED = 24


@dataclass(frozen=True)
class Schedule:
    """Each array runs over the hours."""

    units_kw: Floats
    wind_kw: Floats
    grid_kw: Floats
    cost: Floats


@dataclass(frozen=True)
class Samples:
    costs: Floats
    """Each sample's total. An hour that can't be served counts as served as nearly as possible."""
    unserved_share: Floats
    """For each hour, the share of the samples in which it can't be served."""


@dataclass(frozen=True)
class DispatchStudy:
    scenario: Scenario
    schedule: Schedule
    contest: Contest
    trials: list[Trial]
    samples: Samples | None

    def gap(self, cost: float) -> float:
        """A minimiser's cost above the optimum of the same hours, as a share of it."""
        optimum = self.schedule.cost[:CONTEST_HOURS].sum()
        return (cost - optimum) / abs(optimum) if optimum else np.nan


def study_dispatch(scenario: Scenario, contest: Contest, samples: int, progress: Progress) -> DispatchStudy:
    hours, uncertainty = servable_hours(scenario), scenario.file.uncertainty
    schedule = cheapest_schedule(hours, part_of(progress, 0, 3))
    trials = try_minimisers(hours[:CONTEST_HOURS], contest, part_of(progress, 1, 3))
    sampled = sample_costs(hours, uncertainty, samples, part_of(progress, 2, 3)) if samples else None
    return DispatchStudy(scenario, schedule, contest, trials, sampled)


def servable_hours(scenario: Scenario) -> list[Hour]:
    if faults := scenario.unserved(scenario.load_kw):
        more = len(faults) - _MAX_HOURS_NAMED
        faults[_MAX_HOURS_NAMED:] = [f"nor can {more:,} more hours"] if more > 0 else []
        raise InputError("\n".join(f"{scenario.path}: {fault}" for fault in faults))
    return scenario.hours()


def cheapest_schedule(hours: Sequence[Hour], progress: Progress = quietly) -> Schedule:
    optimum, rows = Optimum(hours[0].fleet), []
    for done, hour in enumerate(hours, start=1):
        units_kw = optimum.dispatch(hour)
        grid_kw = hour.grid_kw(units_kw.sum())
        wind_kw = np.clip(hour.load_kw - units_kw.sum() - grid_kw, 0, hour.wind_kw)
        rows.append((units_kw, wind_kw, grid_kw, hour.cost(units_kw)))
        progress(done / len(hours))
    return Schedule(*map(np.array, zip(*rows, strict=True)))


def try_minimisers(hours: Sequence[Hour], contest: Contest, progress: Progress = quietly) -> list[Trial]:
    """A run is one pass over the hours, each searched apart. Candidates are balanced, then priced."""
    by_hour = [
        run_trials(
            _task(hour), contest, part_of(progress, index, len(hours)), first_seed=index * contest.seeds
        )
        for index, hour in enumerate(hours)
    ]
    return [
        Trial(
            trials[0].method,
            np.sum([each.curves for each in trials], axis=0),
            sum(each.seconds for each in trials),
        )
        for trials in zip(*by_hour, strict=True)
    ]


def _task(hour: Hour) -> Task:
    return Task(lambda _: lambda x: hour.cost(hour.balanced(x)), hour.fleet.min_kw, hour.fleet.max_kw)


def sample_costs(
    hours: Sequence[Hour], uncertainty: Uncertainty, count: int, progress: Progress = quietly
) -> Samples:
    """Draws each hour's load and wind independently, and dispatches every draw at its own optimum."""
    rng, optimum = np.random.default_rng(0), Optimum(hours[0].fleet, COARSE_STEPS)

    def draw(power_kw: Floats, sigma: float) -> Floats:
        return rng.normal(power_kw, sigma * np.sqrt(power_kw), count).clip(0)

    costs, unserved_share = np.zeros(count), np.zeros(len(hours))
    for index, hour in enumerate(hours):
        load_kw, wind_kw = (
            draw(hour.load_kw, uncertainty.load_sigma),
            draw(hour.wind_kw, uncertainty.wind_sigma),
        )
        cases = replace(hour, load_kw=load_kw, wind_kw=wind_kw)
        costs += optimum.cost(cases)
        unserved_share[index] = np.mean(~cases.is_servable)
        progress((index + 1) / len(hours))
    return Samples(costs, unserved_share)
