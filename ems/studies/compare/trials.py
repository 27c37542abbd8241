"""Runs every method on a task with the same budget, the same seeds and the same first population."""

import importlib
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ems.arrays import Floats
from ems.progress import Progress, quietly
from ems.search import MINIMISERS, Budget, Cost

CHECKPOINTS = 100


@dataclass(frozen=True)
class Contest:
    methods: tuple[str, ...]
    budget: Budget
    seeds: int

    @property
    def checkpoints(self) -> Floats:
        """The counts of evaluations at which convergence is recorded."""
        return np.unique(np.linspace(self.budget.population, self.budget.evaluations, CHECKPOINTS).round())

    def __str__(self) -> str:
        runs = "1 run" if self.seeds == 1 else f"{self.seeds} runs"
        budget = self.budget
        return f"{runs} of {budget.evaluations:,} evaluations, with a population of {budget.population}"


@dataclass(frozen=True)
class Task:
    cost_for: Callable[[int], Cost]
    """The cost for a seed, which only a noisy one needs."""
    lower: Floats
    upper: Floats
    starts: Floats | None = None


@dataclass(frozen=True)
class Trial:
    method: str
    curves: Floats
    """The best cost so far, by seed and checkpoint."""
    seconds: float
    """Processor time of the median run."""

    @property
    def costs(self) -> Floats:
        return self.curves[:, -1]

    def statistics(self) -> dict[str, float]:
        costs = self.costs
        return {
            "best": costs.min(),
            "median": float(np.median(costs)),
            "mean": costs.mean(),
            "worst": costs.max(),
            "spread": _deviation(costs),
        }


def _deviation(costs: Floats) -> float:
    """Scaled first, since the squares of costs near 1e-200 would vanish."""
    scale = np.abs(costs).max() or 1
    return float((costs / scale).std(ddof=1) * scale) if len(costs) > 1 else np.nan


def run_trials(
    task: Task, contest: Contest, progress: Progress = quietly, first_seed: int = 0
) -> list[Trial]:
    if "hysga" in contest.methods:
        importlib.import_module("scipy.optimize")  # or its first run would be timed with the import
    trials: list[Trial] = []
    for method in contest.methods:
        curves, seconds = [], []
        for seed in range(first_seed, first_seed + contest.seeds):
            cost, began = task.cost_for(seed), time.process_time()
            result = MINIMISERS[method](cost, task.lower, task.upper, contest.budget, seed, task.starts)
            seconds.append(time.process_time() - began)
            calls = result.spent.searchsorted(contest.checkpoints, side="right")
            curves.append(result.history[np.maximum(calls - 1, 0)])
            progress((len(trials) + len(curves) / contest.seeds) / len(contest.methods))
        trials.append(Trial(method, np.array(curves), float(np.median(seconds))))
    return trials
