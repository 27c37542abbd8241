"""The price of a level, the energy kept back, and the live search."""

import numpy as np
import pytest

from ems.forecast import Forecast
from ems.planner.horizon import Horizons
from ems.planner.level_costs import LevelCosts
from ems.planner.rehearsal import Rehearsal, searched
from ems.planner.rest_of_month import RestOfMonth
from ems.planner.risk import choose_stance
from ems.search import MINIMISERS
from ems.studies.backtest.replay import backtest
from ems.tariff.peak_book import Peaks
from tests.planner.campus import at, campus, history_of, plant
from tests.planner.test_hard_days import hindsight_kw

FULL_SOC = np.full(96, 0.9)


def situation(frame, time, contract_kw):
    site, now = plant(contract_kw), at(time)
    history, horizon = history_of(frame, now), Horizons(site).at(now, None)
    rest = RestOfMonth(site, history, now.toordinal())
    return (
        site.battery,
        horizon,
        rest.accounts(horizon.months, Peaks(np.zeros(1))),
        LevelCosts(site, history, rest),
    )


def certain_day(peak_kw):
    """A month's last day, known in full from the moment that its load passes the contract."""
    frame = campus("2025-06-16", 16, peak_kw=peak_kw, noise=0)
    now = frame.loc["2025-06-30"].query("load_kw > 650").index[0]
    battery, horizon, accounts, costs = situation(frame, now.tz_localize(None), 650)
    load_kw = frame.load_kw[now:].to_numpy()[:96]
    stance = choose_stance(battery, 0.9, Forecast(np.tile(load_kw, (4, 1)), True), horizon, accounts, costs)
    return battery, horizon, stance, load_kw[:56]


@pytest.mark.parametrize(("night_kw", "earned_per_kw"), [(300, 0), (700, 9 * (4 * 0.85**2 - 1.68))])
def test_a_higher_level_earns_only_where_the_nights_leave_no_room_to_charge(night_kw, earned_per_kw):
    frame = campus("2025-06-02", 30, peak_kw=0, noise=0).assign(load_kw=night_kw)
    _, _, (june, _), costs = situation(frame, "2025-06-23 12:00", 740)
    cost, days_left = costs.of(june, june.groups[0]), 5  # weekdays
    assert (cost.at(30) - cost.at(10)) / 20 == pytest.approx(223.6 - days_left * earned_per_kw, abs=2)


def test_what_the_night_cannot_replace_is_not_sold_before_a_day_at_risk():
    frame = campus("2025-05-26", 31, peak_kw=130, noise=0.03).add([400, 0])
    trace = backtest(frame, plant(780, "ssa"), at("2025-06-23"))
    assert trace.soc[at("2025-06-25 07:15")] > 0.88
    assert trace.soc[at("2025-06-24 22:15")] < 0.55


def test_with_the_day_known_nothing_is_spent_early_and_the_rehearsal_costs_what_hindsight_would():
    battery, horizon, stance, load_kw = certain_day(900)
    rehearsal = Rehearsal(battery, 0.9, horizon, stance.exposure, FULL_SOC)
    assert stance.level_now_kw == pytest.approx(load_kw[0])  # no energy is spent below the day's level
    charge = stance.exposure.cost.at
    costs = rehearsal.cost(np.array([[0.0, 0, 0], [-1, 0, 0]]))
    assert costs[0] <= costs[1]
    assert costs[0] == pytest.approx(charge(hindsight_kw(load_kw) - 650), rel=0.1)


@pytest.mark.parametrize(("peak_kw", "is_searched"), [(450, False), (900, True)])
def test_the_search_is_paid_for_only_where_the_level_is_at_stake(peak_kw, is_searched):
    battery, horizon, stance, _ = certain_day(peak_kw)
    runs = []

    def counted(*arguments):
        runs.append(MINIMISERS["ssa"](*arguments))
        return runs[-1]

    searched(stance, battery, 0.9, horizon, FULL_SOC, counted, seed=0)
    assert bool(runs) == is_searched
