"""The bound under tariffs without a contract: its cost is the bill's, and no other plan's is lower."""

import numpy as np
import pytest

from ems.battery import Battery
from ems.plant import Plant
from ems.studies.foresight import foresight
from ems.tariff import Contract, bill
from tests.tariff.loads import TAIPEI, flat, own_tariff

EVENING = '{ name = "b", when = [{ hours = ["16:00-21:00"] }] }'
RATES = "\n[[rates]]\nbuy_per_kwh = 0.1\ndemand_per_kw = "
TARIFFS = {
    "plain": f'demand = [{{ name = "a" }}]{RATES}10',
    "overlapping": f'demand = [{{ name = "a" }}, {EVENING}]{RATES}{{ a = 10, b = 25 }}',
    "daily": f'demand = [{{ name = "a", per = "day" }}, {EVENING}]{RATES}{{ a = 1, b = 5 }}',
    "ratchet": f'demand = [{{ name = "a", ratchet = {{ percent = 100 }} }}, {EVENING}]{RATES}10',
    "rising blocks": f'demand = [{{ name = "a" }}]{RATES}[{{ up_to_kw = 700, price = 0 }}, {{ price = 9 }}]',
    "hour": f'window_minutes = 60\ndemand = [{{ name = "a" }}]{RATES}10',
    "rolling, taxed": 'window_minutes = 30\nwindow = "rolling"\ntax = [{ percent = 9 }]\n'
    f"demand = [{EVENING}]{RATES}10",
}


def test_each_bound_is_billed_at_its_cost_and_beats_the_others(tmp_path):
    net_kw = flat(500, "2025-07-30", "2025-08-03")
    daytime = np.sin(np.pi * np.arange(len(net_kw)) / 96) ** 2
    net_kw += daytime * np.linspace(400, 100, len(net_kw)) + np.random.default_rng(0).normal(
        0, 40, len(net_kw)
    )
    tariffs = [own_tariff(tmp_path, text) for text in TARIFFS.values()]
    bounds = [
        foresight(net_kw, Plant(TAIPEI, each, Contract(), Battery(capacity_kwh=600))) for each in tariffs
    ]
    for name, tariff, own in zip(TARIFFS, tariffs, bounds, strict=True):
        totals = [bill(each.trace["grid_kw"], tariff, Contract()).total for each in (own, *bounds)]
        assert totals[0] == pytest.approx(own.cost) == min(totals), name
        assert sum(total > totals[0] + 1 for total in totals) >= len(bounds) - 1, name


def test_blocks_per_kw_make_a_peak_worth_shaving_with_no_demand_charge(tmp_path):
    text = "rates = [{ buy_per_kwh = [{ up_to_kwh_per_kw = 20, price = 1 }, { price = 0.05 }] }]"
    net_kw = flat(500, "2025-08-01", "2025-08-04")
    net_kw.iloc[150] = 900
    assert (
        foresight(net_kw, Plant(TAIPEI, own_tariff(tmp_path, text), Contract())).trace["grid_kw"].max() < 500
    )


@pytest.mark.parametrize(("minutes", "step"), [(5, "5min"), (10, "5min"), (10, "10min"), (30, "5min")])
def test_the_bound_is_billed_at_its_cost_under_a_window_of_any_length(tmp_path, minutes, step):
    tariff = own_tariff(tmp_path, f"window_minutes = {minutes}\n{TARIFFS['plain']}")
    net_kw = flat(500, "2025-08-01", "2025-08-03", step)
    net_kw += np.random.default_rng(0).uniform(-200, 200, len(net_kw))
    plant = Plant(TAIPEI, tariff, Contract(), Battery(power_kw=150))
    bound = foresight(net_kw, plant)
    assert bill(bound.trace["grid_kw"], tariff, Contract()).total == pytest.approx(bound.cost)
    assert bound.cost < bill(net_kw, tariff, Contract()).total - 500


def test_the_bound_shaves_nothing_below_the_floor_that_earlier_months_set(tmp_path):
    tariff = own_tariff(tmp_path, f'demand = [{{ name = "a", ratchet = {{ percent = 80 }} }}]{RATES}10')
    net_kw = flat(500, "2025-08-01", "2025-08-03")
    net_kw.iloc[150] = 900
    july = {12 * 2025 + 6: np.array([1000.0])}
    bound = foresight(net_kw, Plant(TAIPEI, tariff, Contract()), earlier_peaks_kw=july)
    assert bound.cost == pytest.approx(
        bill(bound.trace["grid_kw"], tariff, Contract(), earlier_peaks_kw=july).total
    )
