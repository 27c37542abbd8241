"""What holds for every dispatcher."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from ems.dispatch import make_dispatcher, paths
from ems.dispatch.walk import walk
from ems.plant import DISPATCHER_NAMES
from ems.simulation.loads import synthetic_load
from ems.site import load_site
from ems.studies.compare.day import day_problem
from harness.data import ROOT
from tests.dispatch.problems import HOURS, campus_day, random_problem

SLACK = 1e-7


@pytest.fixture
def short_searches(monkeypatch):
    """Limits hold for every candidate, however little was searched."""
    monkeypatch.setattr(paths, "FIRST_EVALUATIONS_PER_KNOT", 20)
    monkeypatch.setattr(paths, "WARM_EVALUATIONS_PER_KNOT", 10)


def share_of_exact_saving(problem, name):
    idle, exact, found = problem.cost(
        np.array(
            [
                np.full(problem.steps, problem.soc),
                *(make_dispatcher(n).dispatch(problem) for n in ("lp", name)),
            ]
        )
    )
    return (idle - found) / (idle - exact)


def assert_within_limits(problem, path):
    """From the problem's own fields, not from the limits that it derives."""
    battery, power_kw = problem.battery, problem.power_kw(path)
    grid_kw = problem.net_kw - power_kw
    assert (np.abs(power_kw) <= battery.power_kw + SLACK).all()
    assert (grid_kw >= np.minimum(problem.net_kw, -problem.grid.export_limit_kw) - SLACK).all()
    assert (grid_kw <= np.maximum(problem.net_kw, problem.charge_level_kw) + SLACK).all()

    # A state of charge that is out of its limits, or under the reserve, is on its way back at full speed.
    most_in_kw = np.clip(problem.charge_level_kw - problem.net_kw, 0, battery.power_kw)
    most_out_kw = np.clip(problem.net_kw + problem.grid.export_limit_kw, 0, battery.power_kw)
    too_low = path < np.clip(problem.reserve_soc, battery.soc_min, battery.soc_max) - SLACK
    too_high = path > battery.soc_max + SLACK
    np.testing.assert_allclose(power_kw[too_low], -most_in_kw[too_low], atol=1e-5)
    np.testing.assert_allclose(power_kw[too_high], most_out_kw[too_high], atol=1e-5)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.filterwarnings("error")
def test_no_plan_breaks_a_limit_or_beats_the_exact_one(seed, short_searches):
    problem = random_problem(seed, steps=[1, 2, 10, 10][seed % 4])
    exact_cost = problem.cost(make_dispatcher("lp").dispatch(problem))
    for name in DISPATCHER_NAMES:
        dispatcher = make_dispatcher(name, seed)
        for path in (dispatcher.dispatch(problem), dispatcher.dispatch(problem, elapsed_steps=1)):
            assert_within_limits(problem, path)
            assert problem.cost(path) >= exact_cost - 1e-5, name


@pytest.mark.parametrize("name", DISPATCHER_NAMES)
@pytest.mark.parametrize(("soc", "first_kw"), [(0.0, -400), (1.0, 400)])
def test_a_state_of_charge_outside_its_limits_walks_back(name, soc, first_kw, short_searches):
    problem = campus_day(soc=soc, net_kw=np.full(96, 400.0), charge_level_kw=800.0)
    path = make_dispatcher(name).dispatch(problem)
    assert problem.power_kw(path)[0] == pytest.approx(first_kw)
    assert 0.1 - SLACK <= path[1:].min() <= path[1:].max() <= 0.9 + SLACK


@pytest.mark.parametrize("name", DISPATCHER_NAMES)
@pytest.mark.filterwarnings("error")
def test_a_battery_with_nowhere_to_move_stays_put(name, short_searches):
    problem = campus_day(net_kw=np.zeros(96), charge_level_kw=0.0)
    np.testing.assert_allclose(make_dispatcher(name).dispatch(problem), 0.5)


@pytest.mark.parametrize("name", ["ssa", "aro", "hysga"])
@pytest.mark.parametrize("extra_kw", [0, 250])
def test_searches_come_near_the_optimum_whether_or_not_the_level_can_be_held(name, extra_kw):
    assert share_of_exact_saving(campus_day(net_kw=campus_day().net_kw + extra_kw), name) > 0.97


@pytest.mark.parametrize("home", ["wind-home", "pv-home"])
@pytest.mark.parametrize("day", [date(2025, 1, 15), date(2025, 7, 15)])
def test_path_searches_earn_nearly_all_of_a_homes_exact_saving(home, day):
    site = load_site(ROOT / "config" / f"{home}.toml")
    frame = synthetic_load(site).frame(day, day, site.zone)
    wind_kw = site.wind.power_kw(frame["wind_m_per_s"].to_numpy()) if site.wind else 0
    problem = day_problem(frame["load_kw"] - frame["pv_kw"] - wind_kw, site.plant(), None, has_contract=True)
    assert min(share_of_exact_saving(problem, name) for name in ("aro", "hysga")) > 0.97


def test_the_rule_keeps_back_what_cheap_hours_cannot_restore_before_a_reserve():
    problem = campus_day(reserve_soc=np.where(HOURS[-1] == HOURS, 0.7, 0))
    path = make_dispatcher("rule").dispatch(problem)
    assert (problem.net_kw - problem.power_kw(path)).max() == pytest.approx(800)
    assert path[-1] == pytest.approx(0.7)
    assert make_dispatcher("rule").dispatch(replace(problem, reserve_soc=0.0)).min() == pytest.approx(0.1)


@pytest.mark.parametrize("steps", [1, 2, 7, 96])
def test_the_walk_is_a_plain_loop(steps):
    rng = np.random.default_rng(steps)
    moves, low, high = rng.normal(0, 0.3, (5, steps)), rng.uniform(0, 0.4, steps), rng.uniform(0.4, 1, steps)
    expected = [np.full(5, 0.5)]
    for step in range(steps):
        expected.append(np.clip(expected[-1] + moves[:, step], low[step], high[step]))
    np.testing.assert_allclose(walk(0.5, moves, low, high), np.transpose(expected[1:]))
