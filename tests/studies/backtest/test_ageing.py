import numpy as np
import pandas as pd
import pytest

from ems.battery import Battery
from ems.battery.rainflow import rainflow
from ems.studies.backtest.ageing import ageing

DAILY_CYCLES = pd.Series([0.9, 0.4] * 100 + [0.9])


def battery(**wear):
    linear = {"model": "linear", "price_per_kwh": 200, "health_loss_per_cycle": 0.0002}
    return Battery(capacity_kwh=10, wear=linear | wear)


def test_rainflow_gives_the_counts_of_the_astm_e1049_example():
    ranges, counts = rainflow(np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2]))
    assert pd.Series(counts).groupby(ranges).sum().to_dict() == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@pytest.mark.parametrize("seed", range(5))
def test_rainflow_accounts_for_every_move_even_with_rests(seed):
    path = np.random.default_rng(seed).integers(-2, 3, 500).cumsum().astype(float)
    ranges, counts = rainflow(path)
    assert 2 * ranges @ counts == np.abs(np.diff(path)).sum()
    assert (ranges.min(), ranges.max()) == (1, np.ptp(path))


def test_a_hundred_days_worked_by_hand():
    # 50 full cycles take 1% of health, which is a twentieth of the life.
    result = ageing(DAILY_CYCLES, battery(), 250, days=100, saving_a_year=2.5 * 365.25)
    assert result.equivalent_full_cycles == pytest.approx(50)
    assert [(band.depth_from, band.cycles) for band in result.rainflow if band.cycles] == [(0.4, 100)]
    assert (result.battery_price, result.wear_cost, result.saving_net_of_wear) == pytest.approx(
        (2000, 100, 150)
    )
    assert result.health_lost_a_year == pytest.approx(0.01 * 3.6525)
    assert result.expected_life_years == pytest.approx(2000 / 365.25)
    assert result.payback_years == pytest.approx(800 / 365.25)
    assert result.return_on_investment == pytest.approx(1.5)


def test_the_calendar_can_end_the_life_first():
    result = ageing(DAILY_CYCLES, battery(calendar_life_years=2), 250, days=100, saving_a_year=2.5 * 365.25)
    assert result.expected_life_years == 2
    assert result.return_on_investment == pytest.approx(2.5 * 730.5 / 2000 - 1)


def test_an_idle_battery_never_pays_back():
    result = ageing(pd.Series([0.5, np.nan, 0.5]), battery(), 0, days=1, saving_a_year=0)
    assert (result.wear_cost, result.payback_years, result.return_on_investment) == (0, None, -1)


def test_with_no_wear_model_only_cycles_are_counted():
    result = ageing(DAILY_CYCLES, Battery(), 250, days=100, saving_a_year=2.5 * 365.25)
    assert (result.equivalent_full_cycles, result.wear_cost) == (pytest.approx(50), None)
