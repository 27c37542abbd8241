"""The comparison on test functions as JSON, as text and as a page."""

from typing import Any

from ems.report import Page, Section, Table, number
from ems.studies.compare.convergence import contest_json, convergence_chart, trial_json
from ems.studies.compare.functions import FunctionComparison
from ems.studies.compare.trials import Trial

SMALLEST_GAP_DRAWN = 1e-30
ORIGIN_NOTE = (
    "Several methods are drawn towards the origin, where the plain functions have their optimum. "
    "The shifted functions say more about a real problem."
)


def to_json(result: FunctionComparison) -> dict[str, Any]:
    functions = [
        {"function": name, "optimum": 0.0, "methods": [trial_json(trial, 0) for trial in trials]}
        for name, trials in result.trials.items()
    ]
    return contest_json(result.contest) | {"dimension": result.dimension, "functions": functions}


def blocks(result: FunctionComparison) -> list[str | Table]:
    return [_headline(result), *(_table(trials, name) for name, trials in result.trials.items())]


def page(result: FunctionComparison) -> Page:
    sections = [
        Section(name, [convergence_chart(result.contest, trials, 0, SMALLEST_GAP_DRAWN), _table(trials)])
        for name, trials in result.trials.items()
    ]
    return Page("Minimisers on test functions", _headline(result), sections, notes=[ORIGIN_NOTE])


def _headline(result: FunctionComparison) -> str:
    return (
        f"Each method had {result.contest}, in {result.dimension} dimensions. "
        "Every optimum is 0, so a cost is also its gap."
    )


def _table(trials: list[Trial], caption: str = "") -> Table:
    def row(trial: Trial) -> list[str]:
        figures = (f"{value:.1e}".replace("nan", "-") for value in trial.statistics().values())
        return [trial.method, *figures, number(1000 * trial.seconds)]

    rows = [row(trial) for trial in sorted(trials, key=lambda trial: trial.costs.mean())]
    return Table(["Method", "Best", "Median", "Mean", "Worst", "Spread", "ms a run"], rows, caption=caption)
