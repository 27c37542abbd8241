"""Demand response against the published case, a general solver and sums done on paper."""

import numpy as np
import pytest
from scipy.optimize import minimize

from ems.studies.microgrid.curtailment import Customer, curtail
from ems.studies.microgrid.generators import cheapest_schedule
from ems.studies.microgrid.response import respond
from tests.studies.microgrid.examples import RESPONSE, run_json, scenario_of

PUBLISHED_HOURS = np.array([5, 7, 9, 12, 15, 17, 19, 20])
PUBLISHED_KW = [
    [0, 0.34, 2.41, 2.56, 4.65, 2.53, 1.29, 0],
    [0.514, 1.04, 2.66, 2.78, 4.42, 2.76, 1.78, 0.221],
    [1.17, 1.56, 2.77, 2.85, 4.08, 2.84, 2.11, 0.947],
]
OFFER = {"participation_percent": 40, "price_per_kwh": 4, "incentive_hours": [12, 13]}


@pytest.fixture(scope="module")
def example():
    return run_json("dr", RESPONSE)


def elastic(load_kw, **programme):
    scenario = scenario_of(
        RESPONSE, load_kw=load_kw, wind_kw=0, units=[], contract=None, elasticity=programme
    )
    return respond(scenario)


def test_the_published_three_customer_case(example):
    curtailed_kw = np.array([each["curtailed_kw"] for each in example["customers"]])
    np.testing.assert_allclose(curtailed_kw[:, PUBLISHED_HOURS - 1], PUBLISHED_KW, rtol=0, atol=0.02)
    np.testing.assert_allclose(curtailed_kw.sum(axis=1), [30, 35, 40])
    payments = [each["payment"] for each in example["customers"]]
    np.testing.assert_allclose(payments, [132.53, 166.11, 202.21], rtol=0, atol=0.01)


def test_each_programme_costs_its_loads_dispatch_plus_its_payments(example):
    programmes = example["programmes"]
    assert list(programmes) == ["none", "elasticity", "contract"]
    assert (programmes["none"]["peak_kw"], round(programmes["none"]["load_factor"], 3)) == (421, 0.764)
    for each in programmes.values():
        dispatch = cheapest_schedule(scenario_of(RESPONSE, load_kw=each["load_kw"]).hours())
        assert each["total_cost"] == pytest.approx(dispatch.cost.sum() + each["payments"])
    sweep = programmes["elasticity"]["sweep"]
    assert programmes["elasticity"]["total_cost"] == min(each["total_cost"] for each in sweep)
    assert sweep[0]["incentive"] == 0.5 < programmes["elasticity"]["incentive"] < sweep[-1]["incentive"] == 5


@pytest.mark.parametrize("seed", range(12))
def test_contracts_match_a_general_solver_given_every_constraint(seed):
    rng = np.random.default_rng(seed)
    quadratic, linear, limit_kwh = rng.uniform([0.5, 0, 1], [2, 3, 15], (3, 3)).T
    willingness, worth, budget = np.sort(rng.random(3)), rng.uniform(-1, 12, 5), rng.uniform(5, 120)

    def gains(curtailed_kw, payments):
        return (
            payments - quadratic * (curtailed_kw**2).sum(1) - linear * (1 - willingness) * curtailed_kw.sum(1)
        )

    def slack(x):
        curtailed_kw, payments = x[:15].reshape(3, 5), x[15:]
        gain = gains(curtailed_kw, payments)
        return np.r_[gain, np.diff(gain), budget - payments.sum(), limit_kwh - curtailed_kw.sum(axis=1), x]

    def loss(x):
        return x[15:].sum() - (x[:15].reshape(3, 5) @ worth).sum()

    customers = [
        Customer(name="one", quadratic=a, linear=b, willingness=c, daily_limit_kwh=d)
        for a, b, c, d in zip(quadratic, linear, willingness, limit_kwh, strict=True)
    ]
    ours = np.concatenate(curtail(customers, worth, budget), axis=None)
    general = minimize(loss, np.zeros(18), constraints={"type": "ineq", "fun": slack}, tol=1e-10)
    assert slack(ours).min() > -1e-9
    assert loss(ours) == pytest.approx(general.fun, abs=1e-4)


def test_daily_limits_and_the_budget_start_afresh_each_day():
    contract = scenario_of(RESPONSE).file.contract.model_dump() | {"daily_budget": 200}
    response = respond(
        scenario_of(RESPONSE, load_kw=[300] * 72, units=[], elasticity=None, contract=contract)
    )
    assert response.own.outcomes["contract"].payments == pytest.approx(600)
    assert response.own.outcomes["contract"].total_cost is None
    np.testing.assert_allclose(*np.split(response.contracts.curtailed_kw[:, :48], 2, axis=1))


def test_the_load_follows_the_elasticity_formula():
    outcome = elastic([100] * 24, **OFFER, own=-0.3, cross=0.01).own.sweep[2.0]
    offered_kw, other_kw = 100 * (1 + 0.4 * (-0.3 + 0.01) * 2 / 4), 100 * (1 + 0.4 * 2 * 0.01 * 2 / 4)
    np.testing.assert_allclose(outcome.load_kw, [other_kw] * 12 + [offered_kw] * 2 + [other_kw] * 10)
    assert outcome.payments == pytest.approx(2 * 2 * (100 - offered_kw))
    assert outcome.total_cost == pytest.approx(4 * outcome.load_kw.sum() + outcome.payments)


def test_a_matrix_row_is_the_hour_whose_load_moves():
    matrix = np.zeros((24, 24))
    matrix[12, 12], matrix[3, 12] = -0.5, 0.25
    load_kw = elastic([100] * 24, **OFFER, matrix=matrix.tolist()).own.sweep[4.0].load_kw
    assert {hour: kw for hour, kw in enumerate(load_kw.round(9)) if kw != 100} == {3: 110, 12: 80}


def test_with_one_price_the_best_incentive_is_half_of_it():
    assert elastic([100] * 24, **OFFER, own=-0.3).own.incentive == 2


def test_nobody_sheds_more_than_their_load():
    assert elastic([100] * 24, **OFFER, own=-50).own.sweep[5.0].load_kw.min() == pytest.approx(60)


def test_a_programme_can_make_a_day_servable():
    load_kw = [300] * 12 + [510] + [300] * 11
    response = respond(scenario_of(RESPONSE, load_kw=load_kw, wind_kw=0))
    assert response.own.outcomes["none"].total_cost == np.inf
    assert "hour 13 (12:00) cannot be served" in next(
        note for note in response.notes if note.startswith("Programme none:")
    )
    assert response.own.outcomes["elasticity"].peak_kw <= 485
