"""Well-known minimisers in their textbook forms, to hold the others against."""

import numpy as np

from ems.arrays import Floats
from ems.search.run import Run, minimiser

# Clerc and Kennedy's constriction coefficients.
INERTIA = 0.7298
ATTRACTION = 1.49618
# Storn and Price's first choices.
DIFFERENTIAL_WEIGHT = 0.5
CROSSOVER = 0.9
# Rashedi, Nezamabadi-pour and Saryazdi's.
GRAVITY_DECAY = 20
LAST_ATTRACTING_SHARE = 0.02
FASTEST_DECAY = 0.05
"""In one iteration. The published decay is for a thousand of them, and freezes a short run."""


@minimiser
def particle_swarm(run: Run, x: Floats, costs: Floats) -> None:
    """PSO: each particle is drawn to its own best point and to the swarm's. A wall stops it."""
    own_best, velocity = x.copy(), np.zeros_like(x)
    for _ in range(run.iterations()):
        pull = run.uniform() * (own_best - x) + run.uniform() * (run.best_x - x)
        velocity = INERTIA * velocity + ATTRACTION * pull
        unbounded = x + velocity
        x = run.clip(unbounded.copy())
        velocity *= x == unbounded
        run.keep_better(own_best, costs, x)


@minimiser
def teaching_learning(run: Run, x: Floats, costs: Floats) -> None:
    """TLBO: the class learns from its best member, then in pairs. That is two calls an iteration."""
    for _ in range(run.iterations(calls_each=2)):
        lesson = run.best_x - run.rng.integers(1, 3, (run.size, 1)) * x.mean(axis=0)
        run.keep_better(x, costs, run.clip(x + run.uniform() * lesson))
        partner = run.partners()
        towards = np.where(costs[partner] < costs, 1, -1)[:, None]
        run.keep_better(x, costs, run.clip(x + run.uniform() * towards * (x[partner] - x)))


@minimiser
def sine_cosine(run: Run, x: Floats, costs: Floats) -> None:
    """SCA: points swing about the best one, less and less widely."""
    for amplitude in np.linspace(2, 0, run.iterations(), endpoint=False):
        # The sine and the cosine of a uniform angle have one distribution, so no coin picks between them.
        swing = amplitude * np.sin(2 * np.pi * run.uniform())
        run.keep_better(x, costs, run.clip(x + swing * np.abs(2 * run.uniform() * run.best_x - x)))


@minimiser
def jaya(run: Run, x: Floats, costs: Floats) -> None:
    """JAYA: towards the best point and away from the worst."""
    for _ in range(run.iterations()):
        size = np.abs(x)
        step = run.uniform() * (run.best_x - size) - run.uniform() * (x[costs.argmax()] - size)
        run.keep_better(x, costs, run.clip(x + step))


@minimiser
def differential_evolution(run: Run, x: Floats, costs: Floats) -> None:
    """DE/rand/1/bin: each point is crossed with another plus the scaled difference of two more."""
    members = np.arange(run.size)
    for _ in range(run.iterations()):
        offsets = 1 + run.rng.random((run.size, run.size - 1)).argpartition((0, 1, 2), axis=1)[:, :3]
        base, plus, minus = x[(members + offsets.T) % run.size]
        crosses = run.uniform() < CROSSOVER
        crosses[members, run.rng.integers(run.dimension, size=run.size)] = True
        run.keep_better(x, costs, run.clip(np.where(crosses, base + DIFFERENTIAL_WEIGHT * (plus - minus), x)))


@minimiser
def gravitational_search(run: Run, x: Floats, costs: Floats) -> None:
    """GSA: the better a point, the heavier, and ever fewer of the heaviest pull. Every move is taken."""
    # The published constant is 100 in a box of ±100, so here it is half of the box.
    unit, velocity = np.where(run.span > 0, run.span / 2, 1), np.zeros_like(x)
    decay = min(GRAVITY_DECAY, FASTEST_DECAY * run.iterations())
    for progress in np.linspace(0, 1, run.iterations(), endpoint=False):
        attracting = max(round(run.size * (1 - progress * (1 - LAST_ATTRACTING_SHARE))), 1)
        heaviest = costs.argsort()[:attracting]
        place = (x - run.best_x) / unit
        squares = np.vecdot(place, place)
        distance = np.sqrt(
            np.maximum(squares[:, None] + squares[heaviest] - 2 * place @ place[heaviest].T, 0)
        )
        pull = run.rng.random(distance.shape) * _masses(costs)[heaviest] / np.maximum(distance, 1e-300)
        pull *= distance > 1e-6 * np.sqrt(squares)[:, None]  # nearer than that is one point, to rounding
        acceleration = pull @ place[heaviest] - pull.sum(axis=1, keepdims=True) * place
        velocity = run.uniform() * velocity + np.exp(-decay * progress) * unit * acceleration
        x = run.clip(x + velocity)
        costs = run.score(x)


def _masses(costs: Floats) -> Floats:
    """They sum to 1. The worst point, and any without a cost, weighs nothing."""
    known = np.isfinite(costs)
    masses = np.where(known, costs[known].max() - costs, 0) if known.any() else np.ones(len(costs))
    masses = masses if masses.any() else known.astype(float)
    return masses / masses.sum()
