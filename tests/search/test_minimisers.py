"""What every minimiser promises, and the figures published for some."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ems.search import MINIMISERS, Budget
from ems.search.polish import polish
from ems.search.run import Run
from ems.studies.compare.functions import FUNCTIONS, rastrigin, rosenbrock, sphere

every_minimiser = pytest.mark.parametrize("minimise", MINIMISERS.values(), ids=list(MINIMISERS))
EDGE = np.ones(4)
TARGET = np.array([0.3, -0.6, 0.1, 0.8])


def bowl(x):
    return sphere(x - TARGET)


class Witness:
    def __init__(self, cost):
        self.cost, self.batches = cost, []

    def __call__(self, x):
        self.batches.append(x.copy())
        return self.cost(x)

    @property
    def points(self):
        return np.concatenate(self.batches)


@every_minimiser
@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    spans=st.lists(st.sampled_from([0, 1e-3, 1, 7, 1e6]), min_size=1, max_size=6),
    population=st.integers(4, 15),
    extra=st.integers(0, 150),
    start_count=st.integers(0, 20),
    seed=st.integers(0, 1000),
)
@pytest.mark.filterwarnings("error")
def test_keeps_its_budget_its_box_and_its_best(minimise, spans, population, extra, start_count, seed):
    rng = np.random.default_rng(seed)
    lower = rng.uniform(-3, 3, len(spans))
    upper = lower + spans
    starts = rng.uniform(lower, upper, (min(start_count, population + extra), len(spans)))
    witness, given_starts = Witness(rastrigin), starts.copy()

    result = minimise(witness, lower, upper, Budget(population, population + extra), seed, starts)

    points = witness.points
    assert result.evaluations == len(points) <= population + extra
    assert ((lower <= points) & (points <= upper)).all()
    np.testing.assert_array_equal(points[: len(starts)], starts)
    np.testing.assert_array_equal(starts, given_starts)
    assert result.cost == result.history[-1] == rastrigin(points).min() == rastrigin(result.x)
    assert (np.diff(result.history) <= 0).all()


@every_minimiser
def test_the_seed_alone_decides(minimise):
    first, again, other = (minimise(bowl, -EDGE, EDGE, Budget(10, 60), seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.x, again.x)
    assert (first.x != other.x).any()


@every_minimiser
def test_does_far_better_than_blind_sampling_away_from_the_origin(minimise):
    found = np.median([minimise(bowl, -EDGE, EDGE, Budget(20, 2000), seed).cost for seed in range(5)])
    blind = np.median(bowl(np.random.default_rng(0).uniform(-1, 1, (5, 2000, 4))).min(axis=1))
    assert found < blind / 5


@every_minimiser
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.filterwarnings("error")
def test_steers_clear_of_points_without_a_cost(minimise, bad):
    result = minimise(lambda x: np.where(x[:, 0] > 0.2, bad, bowl(x)), -EDGE, EDGE, Budget(20, 600))
    assert result.x[0] <= 0.2
    assert result.cost < 0.3


@pytest.mark.parametrize("name", sorted(set(MINIMISERS) - {"hysga"}))
def test_spends_the_whole_budget_a_population_at_a_time(name):
    witness = Witness(bowl)
    MINIMISERS[name](witness, -EDGE, EDGE, Budget(20, 207))
    assert [len(batch) for batch in witness.batches] == [20] * 10 + [7]


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("sphere", 0, 1e-90),
        ("schwefel", 0, 1e-90),
        ("rosenbrock", 4.6e-4, 4.6e-2),
        ("quartic", 2.5e-5, 2.5e-3),
    ],
)
def test_rabbits_reach_the_published_means(name, low, high):
    task, rabbits = FUNCTIONS[name].task(30), MINIMISERS["aro"]
    runs = [
        rabbits(task.cost_for(seed), task.lower, task.upper, Budget(50, 50_000), seed) for seed in range(5)
    ]
    assert low <= np.mean([run.cost for run in runs]) < high


def test_gravitational_search_reaches_its_published_mean_on_the_sphere():
    task = FUNCTIONS["sphere"].task(30)
    assert MINIMISERS["gsa"](sphere, task.lower, task.upper, Budget(50, 50_000)).cost < 7.3e-11


def test_differential_evolution_converges_as_scipy_s_does():
    from scipy.optimize import differential_evolution

    same = {"strategy": "rand1bin", "mutation": 0.5, "recombination": 0.9, "updating": "deferred"}
    same |= {"popsize": 10, "maxiter": 49, "init": "random", "tol": 0, "polish": False}
    theirs = [differential_evolution(bowl, [(-1, 1)] * 4, seed=seed, **same).fun for seed in range(5)]
    ours = [MINIMISERS["de"](bowl, -EDGE, EDGE, Budget(40, 2000), seed).cost for seed in range(5)]
    assert np.log10(ours).mean() == pytest.approx(np.log10(theirs).mean(), abs=0.7)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_polish_finds_the_bottom_of_a_valley_in_any_unit_of_cost(unit):
    result = MINIMISERS["hysga"](lambda x: unit * rosenbrock(x), -2 * EDGE, 2 * EDGE, Budget(20, 2000))
    np.testing.assert_allclose(result.x, 1, atol=1e-3)


def test_the_polish_rests_on_a_bound_and_pays_one_call_for_a_gradient():
    witness = Witness(bowl)
    run = Run(witness, -EDGE, EDGE / 2, Budget(10, 200), seed=0)
    run.first_population(None)
    polish(run)
    np.testing.assert_allclose(run.best_x, np.minimum(TARGET, 0.5), atol=1e-6)
    assert {len(batch) for batch in witness.batches[1:]} == {1, 4}


@pytest.mark.parametrize("cost", [rastrigin, lambda x: np.abs(x).max(axis=1), lambda x: bowl(x).round(1)])
def test_the_polish_never_makes_a_result_worse(cost):
    for seed in range(10):
        run = Run(cost, -EDGE, EDGE, Budget(10, 90), seed)
        before = run.first_population(None)[1].min()
        polish(run)
        assert cost(run.best_x[None])[0] == run.best_cost <= before


def test_scipy_is_loaded_only_for_the_polish():
    program = "import sys, ems.search; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize(("lower", "upper"), [([1], [0]), ([0], [np.inf]), ([np.nan], [1]), ([], [])])
def test_refuses_bounds_that_are_no_box(lower, upper):
    with pytest.raises(ValueError, match="bounds"):
        MINIMISERS["ssa"](bowl, lower, upper, Budget(10, 100))
