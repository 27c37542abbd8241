"""The closed loop, replayed under each rule that Taipower's tariffs lack."""

import numpy as np
import pandas as pd
import pytest

from ems.battery import Battery
from ems.forecast import History
from ems.planner.account import open_accounts
from ems.planner.peak_prices import PeakPrices
from ems.plant import Planning, Plant
from ems.studies.backtest.replay import backtest
from ems.studies.foresight import foresight
from ems.tariff import Contract, bill
from ems.tariff.peak_book import Peaks
from tests.tariff.loads import TAIPEI, at, flat, own_tariff

EVENING = '{ name = "evening", when = [{ hours = ["18:00-21:00"] }] }'
RATES = "\n[[rates]]\nbuy_per_kwh = 0.1\ndemand_per_kw = "
START = at("2025-08-29")


def humps(step="15min"):
    """Every day alike: 600 kW, with 900 from 9 to 15 h and 700 from 18 to 21 h."""
    load_kw = flat(600, "2025-08-01", "2025-09-01", step)
    hour = load_kw.index.hour
    load_kw += 300 * ((hour >= 9) & (hour < 15)) + 100 * ((hour >= 18) & (hour < 21))
    return pd.DataFrame({"load_kw": load_kw + np.random.default_rng(0).normal(0, 5, len(hour)), "pv_kw": 0.0})


@pytest.mark.parametrize(
    ("tariff", "lower_in_the_evening"),
    [
        (f'demand = [{{ name = "all" }}, {EVENING}]{RATES}{{ all = 30, evening = 3 }}', False),
        (f'demand = [{{ name = "all" }}, {EVENING}]{RATES}{{ all = 5, evening = 30 }}', True),
        (f'demand = [{{ name = "all", per = "day" }}]{RATES}3', False),
    ],
    ids=["all hours dearer", "evening dearer", "daily"],
)
def test_each_charge_is_defended_at_its_own_price(tmp_path, tariff, lower_in_the_evening):
    plant = Plant(TAIPEI, own_tariff(tmp_path, tariff), Contract(), Battery(capacity_kwh=1000))
    trace = backtest(humps(), plant, START)
    grids_kw = trace["net_kw"], trace["grid_kw"], foresight(trace["net_kw"], plant).trace["grid_kw"]
    without, ours, bound = (bill(each, plant.tariff, plant.contract).total for each in grids_kw)
    assert 0.75 < (without - ours) / (without - bound) <= 1
    assert (trace["grid_kw"].between_time("18:00", "20:45").max() < 600) == lower_in_the_evening


@pytest.mark.parametrize(
    ("minutes", "step", "shaves"), [(10, "15min", True), (5, "5min", True), (30, "15min", False)]
)
def test_a_window_spends_its_own_budget_and_no_others(tmp_path, minutes, step, shaves):
    text = f'window_minutes = {minutes}\ndemand = [{{ name = "all", contracts = ["regular"] }}]'
    text += f"{RATES}9\nbasic_per_kw = 1"
    load_kw = flat(500, "2025-08-29", "2025-08-30", step)
    load_kw["2025-08-29 12:15":"2025-08-29 12:29"] = 900
    plant = Plant(
        TAIPEI, own_tariff(tmp_path, text), Contract(regular_kw=700), planning=Planning(dispatcher="rule")
    )
    trace = backtest(pd.DataFrame({"load_kw": load_kw, "pv_kw": 0.0}), plant, START)
    assert bill(trace["grid_kw"], plant.tariff, plant.contract).months[0].peak_kw == pytest.approx(700)
    assert trace["battery_kw"].max() == pytest.approx(200 * shaves, abs=1e-6)


@pytest.mark.parametrize(
    ("earlier_kw", "at_kw", "months_billed"), [(0, 700, 1), (0, 1300, 4), (2000, 1900, 1), (2000, 600, 0)]
)
def test_under_a_ratchet_a_new_peak_costs_every_month_that_it_is_billed_in(
    tmp_path, earlier_kw, at_kw, months_billed
):
    """The battery would hold about 850 kW, so only a peak well above that is billed again.

    One under the floor is billed in the month after the older peak has lapsed.
    """
    tariff = own_tariff(
        tmp_path, f'demand = [{{ name = "all", ratchet = {{ percent = 100, months = 3 }} }}]{RATES}10'
    )
    plant, history, month = Plant(TAIPEI, tariff, Contract()), History(TAIPEI), tariff.billing_month(START)
    history.record(humps()[:START] * 1.1)
    peaks = Peaks(np.zeros(1), {month.key - 1: np.array([earlier_kw])})
    [account] = open_accounts(plant, [month], peaks, PeakPrices(plant, history, START.toordinal()))
    lower, higher = account.terms.marginal_cost(np.array([[at_kw], [at_kw + 1.0]]))
    assert higher - lower == pytest.approx(10 * months_billed)
