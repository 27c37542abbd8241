"""`ems compare` on test functions and on a day whose optimum can be worked out on paper."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from ems.errors import InputError
from ems.search import MINIMISERS, Budget
from ems.studies.compare.day import day_of
from ems.studies.compare.functions import FUNCTIONS
from ems.studies.compare.trials import Contest, run_trials
from harness.data import ROOT
from tests.studies.microgrid.examples import run, run_json

QUICK = ("--seeds", 2, "--evaluations", 400, "--methods", "aro,pso")
WEDNESDAY = "2025-07-16"
# From half full: fill up at night, empty by day. What is left is worth what refilling costs, 1.68 / 0.85.
SAVING = 0.8 * 1260 * (4.00 * 0.85 - 1.68 / 0.85)


@pytest.fixture
def flat_load(tmp_path):
    times = pd.date_range("2025-07-15", periods=72, freq="h", name="time")
    pd.DataFrame({"load_kw": 500.0 + 100 * (times.day == 17)}, times).to_csv(tmp_path / "load.csv")
    return tmp_path / "load.csv"


@pytest.mark.parametrize(
    ("name", "at_ones", "at_twos"),
    [
        ("sphere", 3, 12),
        ("schwefel", 14, 56),
        ("rosenbrock", 0, 802),
        ("quartic", 6, 96),
        ("rastrigin", 3, 12),
    ],
)
def test_the_functions_are_the_standard_ones(name, at_ones, at_twos):
    np.testing.assert_allclose(FUNCTIONS[name].formula(np.array([[1.0] * 3, [2.0] * 3])), [at_ones, at_twos])


def test_a_shifted_function_has_its_zero_in_the_box_and_off_the_origin():
    task = FUNCTIONS["shifted-sphere"].task(5)
    result = MINIMISERS["hysga"](task.cost_for(0), task.lower, task.upper, Budget(10, 300))
    assert result.cost < 1e-9
    assert np.abs(result.x).max() > 10


def test_every_method_starts_from_the_same_population():
    trials = run_trials(FUNCTIONS["quartic"].task(5), Contest(tuple(MINIMISERS), Budget(10, 200), seeds=3))
    assert len({tuple(trial.curves[:, 0]) for trial in trials}) == 1
    assert len({tuple(trial.costs) for trial in trials}) == len(MINIMISERS)


def test_the_statistics_are_those_of_the_runs(tmp_path):
    result = run_json("compare", "--functions", "shifted-sphere", *QUICK, "--report", tmp_path / "page.html")
    task, (rabbits, _) = FUNCTIONS["shifted-sphere"].task(30), result["functions"][0]["methods"]
    costs = [
        MINIMISERS["aro"](task.cost_for(0), task.lower, task.upper, Budget(50, 400), s).cost for s in (0, 1)
    ]
    assert rabbits["costs"] == costs
    expected = [min(costs), np.mean(costs), np.std(costs, ddof=1), np.mean(costs)]
    assert [rabbits[key] for key in ("best", "mean", "spread", "gap")] == pytest.approx(expected)
    assert "<svg" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("space", ["path", "packing"])
def test_a_day_is_held_against_its_exact_optimum(flat_load, space):
    result = run_json(
        "compare", flat_load, "--day", WEDNESDAY, "--contract-kw", 900, "--space", space, *QUICK
    )
    assert result["idle_cost"] == pytest.approx(500 * (15 * 4.00 + 9 * 1.68))
    assert result["idle_cost"] - result["optimum"] == pytest.approx(SAVING)
    for method in result["methods"]:
        assert 97 <= method["saving_percent"] <= 100 + 1e-6


def test_a_sweep_moves_the_saving_as_the_arithmetic_says(flat_load, tmp_path):
    def savings(*sweep):
        points = run_json("compare", flat_load, "--day", WEDNESDAY, *QUICK, "--sweep", *sweep)["sweep"][
            "points"
        ]
        return {point["value"]: point["idle_cost"] - point["optimum"] for point in points}

    assert savings("battery-size", "--factors", "2,0.5") == pytest.approx({630: SAVING / 2, 2520: SAVING * 2})
    assert savings("price", "--factors", "2") == pytest.approx({8: SAVING * 2})
    dearer = savings("peak-price", "--factors", "1.5", "--report", tmp_path / "page.html")
    assert dearer == pytest.approx({6: SAVING + 0.8 * 1260 * 0.85 * 2})
    assert (tmp_path / "page.html").read_text().count("<svg") == 3


@pytest.mark.parametrize("lever", ["feed-in", "grid-limit"])
def test_a_better_feed_in_price_or_grid_limit_lowers_the_wind_homes_cost(lever):
    home = ("--config", ROOT / "config" / "wind-home.toml", "--sample", "--day", WEDNESDAY)
    points = run_json("compare", *home, *QUICK, "--sweep", lever, "--factors", "0.2,1")["sweep"]["points"]
    assert points[0]["optimum"] > points[1]["optimum"]


def test_the_usual_day_is_the_whole_one_with_the_highest_peak():
    times = pd.date_range("2025-03-28 12:00", "2025-03-31 23:00", freq="h", tz="Europe/Rome")
    net_kw = pd.Series(np.select([times.day == 28, times.day == 29, times.day == 30], [9.0, 8, 7], 1), times)
    net_kw.iloc[20] = np.nan
    assert list(day_of(net_kw, None)) == [7] * 92
    assert len(day_of(net_kw, date(2025, 3, 31))) == 96
    with pytest.raises(InputError, match="all of 2025-03-29"):
        day_of(net_kw, date(2025, 3, 29))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--methods", "ssa,simplex"], "'simplex' is not one of"),
        (["--evaluations", 10], "less than the population"),
        (["--evaluations", 10**7, "--seeds", 1000], "the limit is"),
        (["--sweep", "price"], "a meter file, --sample or --config"),
        (["--contract-kw", 700], "a meter file, --sample or --config"),
        (["--sample", "--functions", "sphere"], "for test functions"),
        (["--sample", "--factors", "1,2"], "needs --sweep"),
        (["--sample", "--sweep", "price", "--factors", "1,nan"], "not a finite number"),
        (["--sample", "--sweep", "grid-limit"], "has none to scale"),
    ],
)
def test_flags_that_make_no_sense_are_refused(arguments, message):
    result = run("compare", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
