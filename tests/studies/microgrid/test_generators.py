"""Economic dispatch against brute force, the textbook rule and the minimisers."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ems.errors import InputError
from ems.studies.microgrid.fleet import Fleet, Unit
from ems.studies.microgrid.generators import (
    USUAL_CONTEST,
    cheapest_schedule,
    sample_costs,
    servable_hours,
    try_minimisers,
)
from ems.studies.microgrid.hour import Hour
from ems.studies.microgrid.optimum import Optimum
from ems.studies.microgrid.studyfile import Uncertainty
from tests.studies.microgrid.examples import GENERATORS, scenario_of

SCENARIO = scenario_of(GENERATORS)
HOURS = SCENARIO.hours()


@pytest.fixture(scope="module")
def schedule():
    return cheapest_schedule(HOURS)


def random_hour(seed, unit_count):
    """Servable, with any prices: negative ones, and selling above buying."""
    rng = np.random.default_rng(seed)
    fleet = Fleet([SCENARIO.file.units[index] for index in rng.choice(6, unit_count, replace=False)])
    wind_kw, limit_kw = rng.choice([0, 1], 2) * rng.uniform(0, 30, 2)
    load_kw = rng.uniform(fleet.least_kw, fleet.most_kw + wind_kw + limit_kw)
    return Hour(fleet, np.float64(load_kw), wind_kw, limit_kw, limit_kw, *rng.uniform(-3, 9, 2))


def test_a_units_cost_is_the_published_formula():
    expected = 0.0275 * 50**2 + 1.75 * 50 + abs(16 * math.sin(0.038 * (20 - 50)))
    assert HOURS[0].fleet.unit_costs(np.full(6, 50.0))[0] == pytest.approx(expected)


def test_every_hour_is_balanced_within_every_limit(schedule):
    fleet = HOURS[0].fleet
    supplied_kw = schedule.units_kw.sum(axis=1) + schedule.wind_kw + schedule.grid_kw
    np.testing.assert_allclose(supplied_kw, SCENARIO.load_kw, rtol=0, atol=1e-9)
    assert ((fleet.min_kw - 1e-9 <= schedule.units_kw) & (schedule.units_kw <= fleet.max_kw + 1e-9)).all()
    assert (np.abs(schedule.grid_kw) <= 50).all()
    assert (schedule.wind_kw <= SCENARIO.wind_kw).all()


def test_without_valve_points_the_units_run_at_equal_incremental_cost():
    """At 9.148 a kWh, linear + 2·quadratic·P is the same for all three."""
    rows = [(150, 600, 561, 7.92, 0.001562), (100, 400, 310, 7.85, 0.00194), (50, 200, 78, 7.97, 0.00482)]
    keys = "min_kw", "max_kw", "constant", "linear", "quadratic"
    fleet = Fleet([Unit(name="unit", **dict(zip(keys, row, strict=True))) for row in rows])
    power_kw = Optimum(fleet).dispatch(Hour(fleet, np.float64(850), np.float64(0), 0, 0, 0, 0))
    np.testing.assert_allclose(power_kw, [393.2, 334.6, 122.2], atol=0.1)


@pytest.mark.parametrize("seed", range(25))
def test_the_optimum_matches_brute_force(seed):
    hour = random_hour(seed, unit_count=2)
    fleet = hour.fleet
    first_kw, wind_kw, grid_kw = np.meshgrid(
        np.linspace(fleet.min_kw[0], fleet.max_kw[0], 300),
        np.linspace(0, hour.wind_kw, 21),
        np.linspace(-hour.export_limit_kw, hour.import_limit_kw, 41),
    )
    power_kw = np.stack([first_kw, hour.load_kw - first_kw - wind_kw - grid_kw], axis=-1)
    trade = np.where(grid_kw > 0, hour.buy_per_kwh, hour.sell_per_kwh) * grid_kw
    is_possible = ((fleet.min_kw <= power_kw) & (power_kw <= fleet.max_kw)).all(axis=-1)
    brute = (fleet.unit_costs(power_kw).sum(axis=-1) + trade)[is_possible].min()

    assert brute - 2 <= Optimum(fleet, steps=2000).cost(hour) <= brute + 0.1


@pytest.mark.parametrize("seed", range(25))
def test_a_passive_grid_never_costs_less_than_an_active_one(seed):
    active = random_hour(seed, unit_count=4)
    optimum = Optimum(active.fleet, steps=500)
    assert optimum.cost(replace(active, export_limit_kw=0)) >= optimum.cost(active) - 1e-9


@pytest.mark.parametrize("seed", range(25))
def test_any_candidate_is_balanced_exactly(seed):
    hour = random_hour(seed, unit_count=5)
    fleet = hour.fleet
    power_kw = hour.balanced(np.random.default_rng(seed).uniform(fleet.min_kw, fleet.max_kw, (50, 5)))
    grid_kw = hour.grid_kw(power_kw.sum(axis=1))
    wind_kw = hour.load_kw - power_kw.sum(axis=1) - grid_kw
    assert ((fleet.min_kw - 1e-9 <= power_kw) & (power_kw <= fleet.max_kw + 1e-9)).all()
    assert (np.abs(grid_kw) <= hour.import_limit_kw + 1e-9).all()
    assert ((wind_kw >= -1e-9) & (wind_kw <= hour.wind_kw + 1e-9)).all()


def test_units_with_no_range_leave_the_rest_to_the_grid():
    fleet = Fleet([Unit(name="fixed", min_kw=40, max_kw=40, linear=2)])
    schedule = cheapest_schedule([Hour(fleet, np.float64(55), np.float64(5), 20, 0, 3, 3)])
    assert (schedule.grid_kw[0], schedule.cost[0]) == (10, 110)


def test_circle_search_comes_within_half_a_percent_and_never_beats_the_optimum(schedule):
    (trial,) = try_minimisers(HOURS, replace(USUAL_CONTEST, methods=("csa",), seeds=3))
    assert -1e-5 < trial.costs.min() / schedule.cost.sum() - 1 < 0.005


def test_the_cost_range_follows_from_the_uncertainty(schedule):
    certain = sample_costs(HOURS, Uncertainty(load_sigma=0, wind_sigma=0), count=2)
    np.testing.assert_allclose(certain.costs, schedule.cost.sum(), rtol=1e-4)

    # With the grid taking up every error at one price, the deviation is that price times theirs.
    fleet = Fleet([Unit(name="fixed", min_kw=40, max_kw=40, linear=2)])
    hours = [Hour(fleet, np.float64(400), np.float64(100), 1000, 1000, 3, 3)] * 4
    sampled = sample_costs(hours, Uncertainty(), count=4000)
    assert sampled.costs.std() == pytest.approx(3 * math.sqrt(4 * (0.36 * 400 + 0.64 * 100)), rel=0.04)


def test_draws_that_cannot_be_served_are_counted():
    at_the_limit = replace(HOURS[0], load_kw=np.float64(435 + 50), wind_kw=np.float64(0))
    sampled = sample_costs([HOURS[0], at_the_limit], Uncertainty(), count=1000)
    np.testing.assert_allclose(sampled.unserved_share, [0, 0.5], atol=0.05)


def test_hours_that_cannot_be_served_are_named():
    with pytest.raises(InputError) as refusal:
        servable_hours(scenario_of(GENERATORS, load_kw=[300, 500, 485, 60] + [300] * 20, wind_kw=0))
    too_high, too_low = str(refusal.value).splitlines()
    assert "hour 2 (01:00) cannot be served: its load of 500 kW is 15 kW more" in too_high
    assert "hour 4 (03:00) cannot be served: its load of 60 kW is 7 kW too little" in too_low
