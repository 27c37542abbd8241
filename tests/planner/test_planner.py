from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from ems.battery import Battery
from ems.forecast import History
from ems.planner import Planner, plain_plan
from ems.planner.holding import Needs
from ems.plant import DISPATCHER_NAMES, Grid
from tests.planner.campus import TAIPEI, at, campus, history_of, plant

FRAME = campus("2025-05-05", 70)


def plan_at(time, site, soc=0.9, peaks_kw=None, frame=FRAME, **more):
    now = at(time, site.zone)
    peaks_kw = np.zeros(len(site.tariff.demand_periods)) if peaks_kw is None else np.array(peaks_kw, float)
    return Planner(site, history_of(frame, now), **more).plan(now, soc, frame.load_kw[now], peaks_kw)


def test_the_table_of_needs_agrees_with_stepping_the_battery():
    battery, rng = Battery(), np.random.default_rng(1)
    over_kw = 250 * np.sin(np.arange(60) / 7)[:, None] + rng.normal(0, 30, (1, 10))
    needs = Needs(battery, over_kw, np.ones((60, 1), bool), np.zeros((1, 1)), np.linspace(0, 400, 60))
    holdable_kw = np.maximum(needs.holdable_kw(np.array([0.5])), needs.unavoidable_kw)

    def lowest_soc(path_kw):
        soc = lowest = 0.5
        for power_kw in path_kw:
            soc = min(soc - (power_kw / 0.85 if power_kw > 0 else power_kw * 0.85) / 4 / 1260, 0.9)
            lowest = min(lowest, soc)
        return lowest

    assert holdable_kw.min() > 0
    for path_kw, rise_kw in zip(over_kw.T, holdable_kw, strict=True):
        assert lowest_soc(path_kw - rise_kw - 3) > 0.1 > lowest_soc(path_kw - rise_kw + 3)


def test_a_peak_that_can_be_held_is_held_at_the_contract_with_energy_kept_for_it():
    plan = plan_at("2025-06-25 10:00", plant(650))
    assert plan.level_kw[0] == 650
    assert plan.reserve_soc[0] > 0.2


def test_nothing_is_defended_below_the_months_peak():
    plan = plan_at("2025-06-25 13:00", plant(650), peaks_kw=[900])
    assert (plan.level_kw == 900).all()
    assert (plan.reserve_soc == 0.1).all()


def test_a_new_month_starts_from_the_contract():
    plan = plan_at("2025-06-30 20:00", plant(700), peaks_kw=[900])
    assert (plan.charge_level_kw[:16] == 900).all()
    assert (plan.charge_level_kw[16:] == 700).all()


def test_without_a_contract_a_new_month_starts_near_the_expected_peak(tmp_path):
    path = tmp_path / "demand.toml"
    path.write_text('[[demand]]\nname = "all"\n[[rates]]\nbuy_per_kwh = 0.1\ndemand_per_kw = 15\n')
    plan = plan_at("2025-07-01 00:00", plant(0, tariff=path), soc=0.2)
    assert 400 < plan.charge_level_kw[0] < 600
    assert plan.power_kw[0] < -100


def test_a_cheap_period_is_not_defended_with_energy_that_a_dear_one_needs():
    # Outside summer 11:00 to 14:00 is off-peak, where an overshoot costs a fifth.
    frame = campus("2025-01-06", 60, peak_kw=700, noise=0.02)
    plan = plan_at("2025-02-25 12:00", plant(600, tariff="taipower-university-3stage"), 0.6, frame=frame)
    off_peak_kw, partial_kw = plan.level_kw[0], plan.level_kw[9]
    assert off_peak_kw > partial_kw + 100


def test_tomorrows_risk_never_raises_tonights_charging():
    plan = plan_at("2025-06-24 23:00", plant(450), soc=0.1)
    assert plan.level_kw.max() > 480
    assert (plan.charge_level_kw == 450).all()


@pytest.mark.parametrize("dispatcher", DISPATCHER_NAMES)
@pytest.mark.parametrize("soc", [0.02, 0.99])
def test_a_state_of_charge_outside_its_limits_walks_back(dispatcher, soc):
    plan = plan_at("2025-06-25 18:00", plant(800, dispatcher), soc)
    assert abs(plan.soc[0] - 0.5) < abs(soc - 0.5)
    assert ((plan.soc[4:] > 0.1 - 1e-9) & (plan.soc[4:] < 0.9 + 1e-9)).all()


@pytest.mark.parametrize("dispatcher", DISPATCHER_NAMES)
def test_the_battery_is_not_emptied_because_the_horizon_ends(dispatcher):
    assert plan_at("2025-06-25 10:00", plant(900, dispatcher)).soc[-1] > 0.85


def test_the_dispatcher_runs_on_surprise_and_hourly_once_it_has_work():
    planner = Planner(plant(800, "ssa"), history_of(FRAME, at("2025-06-25")), measure_gap=True)
    script = [("09:00", 0.9), ("09:15", 0.9), ("09:30", 0.6), ("10:00", 0.6), ("18:45", 0.6), ("19:00", 0.6)]
    plans = [planner.plan(at(f"2025-06-25 {time}"), soc, 400, np.zeros(1)) for time, soc in script]
    assert [plan.cost is not None for plan in plans] == [True, False, True, False, True, True]
    assert -1e-6 < plans[0].gap < 0.001 * plans[0].cost


def test_charging_keeps_under_the_grids_limit():
    grid = Grid(import_limit_kw=500, import_penalty_per_kwh=10)
    plan = plan_at("2025-06-24 23:00", plant(900, grid=grid), soc=0.1)
    assert plan.charge_level_kw[0] == pytest.approx(500)


@pytest.mark.parametrize(("day", "steps_to_dear"), [("2025-03-30", 122 - 48), ("2025-10-26", 130 - 48)])
def test_prices_follow_the_wall_clock_on_short_and_long_days(day, steps_to_dear):
    rome = ZoneInfo("Europe/Rome")
    twelve_hours_in = at(day, rome) + np.timedelta64(12, "h")
    plan = Planner(plant(zone=rome), History(rome)).plan(twelve_hours_in, 0.5, 400, np.zeros(1))
    assert np.argmax(plan.price_per_kwh > 3) == steps_to_dear


@pytest.mark.parametrize(("time", "sign"), [("02:00", -1), ("12:00", 0), ("19:00", 1)])
def test_the_plain_plan_charges_at_night_and_empties_in_the_evening(time, sign):
    plan = plain_plan(plant(745), at(f"2025-06-25 {time}").astimezone(TAIPEI), 0.5, 400, np.zeros(1))
    assert np.sign(plan.power_kw[0].round(6)) == sign
    assert plan.level_kw[0] == 745


@pytest.mark.parametrize("dispatcher", ["ssa", "aro", "hysga"])
@pytest.mark.parametrize("hour", [0, 4, 8, 10, 15, 19, 23])
def test_at_any_hour_a_heuristic_keeps_the_battery_as_full_as_the_exact_plan(dispatcher, hour):
    heuristic, exact = (
        plan_at(f"2025-06-25 {hour}:00", plant(900, name), 0.7) for name in (dispatcher, "lp")
    )
    assert heuristic.soc[:8] == pytest.approx(exact.soc[:8], abs=0.03)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(15))
def test_an_awkward_site_still_gets_a_plan_made_of_numbers(seed):
    rng = np.random.default_rng(seed)
    tariff = rng.choice(["ncue-2020", "taipower-2stage", "taipower-university-3stage"])
    battery = Battery(power_kw=rng.choice([0.5, 50, 1000]), capacity_kwh=rng.choice([1, 1260, 50_000]))
    site = plant(rng.choice([0, 300, 5000]), DISPATCHER_NAMES[seed % 5], str(tariff), battery=battery)
    site = replace(
        site, planning=site.planning.model_copy(update={"horizon_hours": int(rng.choice([24, 48]))})
    )
    frame = campus("2025-04-20", 45, pv_kw=rng.choice([0, 2000])) * rng.choice([0, 1, 1, 1])
    frame.loc[rng.random(len(frame)) < rng.choice([0, 0.2, 0.9])] = np.nan
    now = at("2025-05-31") + np.timedelta64(int(rng.integers(86_400)), "s")
    history = history_of(frame.iloc[rng.choice([0, 3500, 3900]) :], now)
    prices = pd.DataFrame(
        {"buy_per_kwh": rng.normal(1, 2, 72)}, pd.date_range(at("2025-05-31"), periods=72, freq="h")
    )
    peaks_kw = np.zeros(len(site.tariff.demand_periods))
    net_kw = [None, -300.0, 0.0, 900.0][rng.integers(4)]
    plan = Planner(site, history).plan(
        now, rng.random(), net_kw, peaks_kw, prices=None if seed % 4 else prices
    )
    assert np.isfinite([plan.level_kw, plan.reserve_soc, plan.power_kw, plan.soc, plan.net_kw]).all()
    assert (plan.charge_level_kw <= plan.level_kw).all()
    assert (np.abs(plan.power_kw) <= battery.power_kw + 1e-6).all()
