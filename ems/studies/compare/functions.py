"""Standard test functions, whose least value is 0. Each also comes with its optimum moved off the origin."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ems.arrays import Floats
from ems.progress import Progress, part_of, quietly
from ems.search import MINIMISERS, Budget, Cost
from ems.studies.compare.trials import Contest, Task, Trial, run_trials

USUAL_CONTEST = Contest(tuple(MINIMISERS), Budget(population=50, evaluations=15_000), seeds=5)
USUAL_DIMENSION = 30
LARGEST_SHIFT = 0.5
"""As a share of the distance from the origin to the bound."""


@dataclass(frozen=True)
class Function:
    formula: Callable[[Floats], Floats]
    bound: float
    is_noisy: bool = False
    is_shifted: bool = False

    def task(self, dimension: int) -> Task:
        bound = np.full(dimension, self.bound)
        shift = self.is_shifted * LARGEST_SHIFT * np.random.default_rng(2**32).uniform(-bound, bound)

        def cost_for(seed: int) -> Cost:
            noise = np.random.default_rng([seed, 1])
            if self.is_noisy:
                return lambda x: self.formula(x - shift) + noise.random(len(x))
            return lambda x: self.formula(x - shift)

        return Task(cost_for, -bound, bound)


def sphere(x: Floats) -> Floats:
    return (x * x).sum(axis=-1)


def schwefel(x: Floats) -> Floats:
    """Schwefel's problem 1.2."""
    return sphere(x.cumsum(axis=-1))


def rosenbrock(x: Floats) -> Floats:
    return 100 * sphere(x[..., 1:] - x[..., :-1] ** 2) + sphere(x[..., :-1] - 1)


def quartic(x: Floats) -> Floats:
    return np.square(x * x) @ np.arange(1.0, x.shape[-1] + 1)


def rastrigin(x: Floats) -> Floats:
    return sphere(x) + 20 * sphere(np.sin(np.pi * x))


_CENTRED = {
    "sphere": Function(sphere, 100),
    "schwefel": Function(schwefel, 100),
    "rosenbrock": Function(rosenbrock, 30),
    "quartic": Function(quartic, 1.28, is_noisy=True),
    "rastrigin": Function(rastrigin, 5.12),
}
FUNCTIONS = _CENTRED | {f"shifted-{name}": replace(each, is_shifted=True) for name, each in _CENTRED.items()}


@dataclass(frozen=True)
class FunctionComparison:
    contest: Contest
    dimension: int
    trials: dict[str, list[Trial]]
    """By function."""


def compare_on_functions(
    names: Sequence[str], dimension: int, contest: Contest, progress: Progress = quietly
) -> FunctionComparison:
    trials = {
        name: run_trials(FUNCTIONS[name].task(dimension), contest, part_of(progress, index, len(names)))
        for index, name in enumerate(names)
    }
    return FunctionComparison(contest, dimension, trials)
