import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from ems.errors import InputError
from ems.studies.backtest.replay import backtest
from ems.studies.foresight import foresight
from ems.tariff import bill
from tests.planner.campus import at, campus, plant

FRAME = campus("2025-05-05", 53, pv_kw=100)
START = at("2025-06-24")


def total(grid_kw, site):
    return bill(grid_kw, site.tariff, site.contract).total


@pytest.mark.parametrize("dispatcher", ["lp", "ssa"])
def test_rewriting_the_future_changes_no_earlier_decision(dispatcher):
    site, instant = plant(520, dispatcher), at("2025-06-25 11:15")
    frame = FRAME.loc[:"2025-06-25"]
    rewritten = frame.copy()
    rewritten.loc[instant:] *= 1.6
    original, other = (backtest(each, site, START) for each in (frame, rewritten))
    pd.testing.assert_frame_equal(
        original[original.index < instant], other[other.index < instant], check_exact=True
    )
    assert not np.allclose(original.battery_kw[instant:], other.battery_kw[instant:])


@pytest.mark.parametrize("dispatcher", ["lp", "ssa", "aro"])
def test_most_of_the_best_possible_saving_is_earned_and_never_more(dispatcher):
    site = plant(560, dispatcher)
    trace = backtest(FRAME, site, START)
    without, best = total(trace.net_kw, site), total(foresight(trace.net_kw, site).trace.grid_kw, site)
    assert 0.9 < (without - total(trace.grid_kw, site)) / (without - best) <= 1


def test_a_peak_too_big_to_hold_is_spread_rather_than_spent_on_its_first_part():
    frame = campus("2025-05-05", 51, peak_kw=700, noise=0.02)
    planned, plain = (backtest(frame, plant(500, name), START) for name in ("lp", "rule"))
    best_kw = foresight(planned.net_kw, plant(500)).trace.grid_kw.max()
    assert planned.grid_kw.max() < best_kw + 25
    assert plain.grid_kw.max() > best_kw + 150


@pytest.mark.parametrize("step", ["1min", "10min", "15min", "1h"])
def test_a_trace_obeys_the_battery_at_any_step(step):
    frame = FRAME.loc["2025-06-10":"2025-06-24"].resample(step).mean().ffill()
    frame.loc["2025-06-24 20:00":"2025-06-24 20:59"] = np.nan
    rows_done = []
    trace = backtest(frame, plant(600), START, progress=rows_done.append)
    hours = pd.Timedelta(step) / pd.Timedelta("1h")
    assert trace.index.equals(frame[START:].index)
    assert sum(rows_done) == len(trace)
    assert trace.soc.between(0.1 - 1e-9, 0.9 + 1e-9).all()
    assert trace.battery_kw.abs().max() <= 1000
    assert trace.grid_kw.min() >= -1e-9
    assert (trace.battery_kw[trace.net_kw.isna()] == 0).all()
    assert trace.grid_kw.resample("30min").mean().max() < 600 * 1.005 < trace.net_kw.max()
    stored_kwh = (
        -np.where(trace.battery_kw > 0, trace.battery_kw / 0.85, trace.battery_kw * 0.85).sum() * hours
    )
    assert stored_kwh == pytest.approx((trace.soc.iloc[-1] - 0.5) * 1260)


def test_charging_never_sets_the_peak():
    trace = backtest(FRAME, plant(400), START)
    paid_kw = np.maximum(trace.grid_kw.cummax().shift(fill_value=0), 400)
    assert (trace.battery_kw < 0).sum() > 20
    assert (trace.grid_kw <= paid_kw + 1e-6)[trace.battery_kw < 0].all()


def test_the_bound_equals_an_independent_linear_programme():
    site, net_kw = plant(450), (FRAME.load_kw - FRAME.pv_kw).loc["2025-06-24"]
    price, net = site.tariff.schedule(net_kw.index).buy_per_kwh, net_kw.to_numpy()
    # Columns: charge and discharge in each step, then the three tiers of excess.
    stored = np.hstack([np.tri(96) * 0.85 / 4, -np.tri(96) / 0.85 / 4, np.zeros((96, 3))])
    imported = np.hstack([np.eye(96), -np.eye(96), -np.ones((96, 3))])
    result = linprog(
        np.concatenate([price / 4, -price / 4, 223.6 * np.array([1, 2, 3])]),
        np.vstack([stored, -stored, imported]),
        np.concatenate([np.full(192, 504), 450 - net]),
        bounds=[(0, 1000)] * 96 + [(0, each) for each in net] + [(0, 22.5), (0, 22.5), (0, None)],
    )
    bound = foresight(net_kw, site)
    assert bound.cost == pytest.approx(result.fun + price @ net / 4 + 450 * 223.6)
    assert total(bound.trace.grid_kw, site) == pytest.approx(bound.cost)


def test_data_that_is_all_gaps_has_no_bound():
    with pytest.raises(InputError, match="half known"):
        foresight(FRAME.load_kw * np.nan, plant())
