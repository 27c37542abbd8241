"""What the reports that compare minimisers have in common."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ems.report import Chart
from ems.report.money import Money
from ems.studies.compare.trials import Contest, Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def contest_json(contest: Contest) -> dict[str, int]:
    budget = contest.budget
    return {"seeds": contest.seeds, "evaluations": budget.evaluations, "population": budget.population}


def trial_json(trial: Trial, optimum: float) -> dict[str, Any]:
    statistics = trial.statistics()
    gap = statistics["mean"] - optimum
    return {"method": trial.method, **statistics, "gap": gap, "seconds": trial.seconds, "costs": trial.costs}


def convergence_chart(
    contest: Contest, trials: list[Trial], optimum: float, floor: float, money: Money | None = None
) -> Chart:
    """A logarithmic axis has no zero, so gaps under `floor` are drawn on it."""

    label = "Gap to the optimum"

    def draw(axes: "Axes") -> None:
        from matplotlib.ticker import LogFormatter

        for trial in trials:
            gap = np.maximum(np.median(trial.curves, axis=0) - optimum, floor)
            axes.plot(contest.checkpoints, gap, label=trial.method)
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter(LogFormatter())
        axes.set_xlabel("Evaluations")
        axes.set_ylabel(money.label(label) if money else label, labelpad=14)

    return Chart(f"The median run's gap. Gaps under {floor:.1g} are drawn as {floor:.1g}.", draw)
