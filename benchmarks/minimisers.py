"""The minimisers against published means, against mealpy's speed, and against the homes' exact plans."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from benchmarks.environments import ROOT, Environment
from ems.cli.flags.load import Source, read_load
from ems.cli.flags.site_setup import Setup
from ems.dispatch import make_dispatcher
from ems.meterfile import ReadOptions
from ems.search import Budget
from ems.site import load_site
from ems.studies.compare.day import day_of, day_problem
from ems.studies.compare.functions import FUNCTIONS
from ems.studies.compare.trials import Contest, run_trials

MEALPY = Environment("mealpy", "3.0.3")
DIMENSION, POPULATION, EVALUATIONS = 30, 50, 50_000
ARO_MEANS = {"sphere": 1.8e-124, "schwefel": 1.2e-95, "rosenbrock": 4.6e-3, "quartic": 2.5e-4}
STALLED = 1.0
HOME_SEEDS = 25
HOME_DAYS = (date(2025, 1, 15), date(2025, 4, 15), date(2025, 7, 15), date(2025, 10, 15))

Row = tuple[str, str]


def published_means() -> Iterator[Row]:
    contest = Contest(("aro",), Budget(POPULATION, EVALUATIONS), seeds=30)
    for name, published in ARO_MEANS.items():
        (trial,) = run_trials(FUNCTIONS[name].task(DIMENSION), contest)
        figure = f"{trial.costs.mean():.1e} and {np.median(trial.costs):.1e}"
        if (stalled := trial.costs > STALLED).any():
            figure += f"; {stalled.sum()} stalled, the rest average {trial.costs[~stalled].mean():.1e}"
        yield (
            f"ARO on {name}, mean and median of {contest.seeds} seeds",
            f"{figure} (published mean: {published:.1e})",
        )


def against_mealpy() -> Iterator[Row]:
    sphere = FUNCTIONS["sphere"]
    for method in ("ssa", "aro"):
        theirs_s, evaluations = MEALPY.call(
            "benchmarks.rivals.mealpy_worker:sphere_run",
            method=method,
            dimension=DIMENSION,
            bound=sphere.bound,
            population=POPULATION,
            evaluations=EVALUATIONS,
            seed=0,
        )
        (ours,) = run_trials(sphere.task(DIMENSION), Contest((method,), Budget(POPULATION, evaluations), 5))
        figure = f"{theirs_s / ours.seconds:.0f} times: {ours.seconds:.3f} s against {theirs_s:.2f} s"
        yield f"{method.upper()} against mealpy's, {evaluations:,} evaluations each", figure


def home(name: str, has_wear: bool) -> Iterator[Row]:
    """Each dispatcher as the daemon first calls it, with no earlier plan to start from."""
    site = load_site(ROOT / "config" / f"{name}.toml")
    plant = site.plant()
    plant = plant if has_wear else replace(plant, battery=plant.battery.model_copy(update={"wear": None}))
    load = read_load(Source(None, True, None, None), Setup(plant, site, None, {}), ReadOptions())
    for day in HOME_DAYS:
        problem = day_problem(day_of(load.net_kw, day), plant, None, has_contract=True)
        idle_cost = problem.cost(np.full(problem.steps, problem.soc))
        exact_saving = idle_cost - problem.cost(make_dispatcher("lp").dispatch(problem))
        for method in ("aro", "hysga"):
            paths = [make_dispatcher(method, seed).dispatch(problem) for seed in range(HOME_SEEDS)]
            saving = idle_cost - np.median(problem.cost(np.array(paths)))
            share = f"{saving / exact_saving:.1%}" if exact_saving > 1e-6 else f"{saving:z.2f}"
            figure = f"{name}, {day:%d %B}, wear {'on' if has_wear else 'off'}: `{method}`'s saving"
            yield figure, f"{share} of {exact_saving:z.2f}"


def main() -> None:
    print("| Figure | Measured |\n|---|---|")
    # Without its wear, the wind home earns by cycling within the peak, which is the hardest case.
    homes = home("pv-home", True), home("wind-home", True), home("wind-home", False)
    for rows in (published_means(), against_mealpy(), *homes):
        for row in rows:
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
