from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from ems.battery import Battery
from ems.dispatch import Problem
from ems.dispatch.programme import Solver
from ems.meterfile import Meter
from ems.plant import Plant
from ems.simulation.loads import synthetic_load
from ems.studies.contract.cheapest import offer
from ems.studies.foresight import foresight
from ems.studies.load import Load
from ems.studies.year_search.month import Month
from ems.studies.year_search.packing import MonthPacking
from ems.studies.year_search.search import search_year
from ems.tariff import Contract, bill, load_tariff
from ems.tariff.usage import measure
from tests.tariff.loads import flat

ZONE = ZoneInfo("Asia/Taipei")
FORTNIGHT = ("--sample", "--from", "2025-09-24", "--to", "2025-10-07", "--foresight")
CLOCK_H = np.arange(72.0) % 24
NIGHT_AND_DAY = np.where((CLOCK_H >= 8) & (CLOCK_H < 20), 4.0, 1.5)


def packed_kw(problem, caps_kw, curves):
    half = np.full(len(curves), 0.5)
    paths = MonthPacking(problem, CLOCK_H).paths(half, caps_kw, curves, half)
    return paths, problem.power_kw(paths)


@pytest.mark.parametrize("seed", range(10))
def test_every_candidate_is_feasible(seed):
    rng = np.random.default_rng(seed)
    battery = Battery(power_kw=rng.uniform(20, 400), capacity_kwh=rng.uniform(100, 2000))
    net_kw, prices = rng.uniform(-200, 900, 72), rng.uniform(-1, 6, (2, 72))
    problem = Problem(battery, 0.5, 1, net_kw, *prices)
    paths, power_kw = packed_kw(problem, rng.uniform(0, 1200, (20, 1)), rng.uniform(-1, 1, (20, 4)))
    assert 0.1 - 1e-9 <= paths.min() <= paths.max() <= 0.9 + 1e-9
    assert np.abs(power_kw).max() <= battery.power_kw + 1e-6
    assert (power_kw <= np.maximum(net_kw, 0) + 1e-6).all()


def test_overflow_comes_first_and_the_curves_place_the_rest():
    net_kw = np.where(CLOCK_H == 19, 900.0, 400)
    problem = Problem(Battery(), 0.5, 1, net_kw, NIGHT_AND_DAY, 0 * net_kw)
    at_2_and_9, at_5_and_16 = [2 / 12, -3 / 12, 0, 0], [5 / 12, 4 / 12, 0, 0]
    _, power_kw = packed_kw(problem, np.full((2, 1), 600.0), np.array([at_2_and_9, at_5_and_16]))
    assert (net_kw - power_kw).max() == pytest.approx(600)
    second_day = power_kw[:, 24:48]
    assert second_day.argmax(axis=1).tolist() == [9, 16]
    assert second_day[:, 7].round().tolist() == [0, -200]
    assert second_day.clip(0).sum(axis=1) == pytest.approx(1008 * 0.85)


def test_a_middle_price_waits_for_a_whole_day_of_the_lowest():
    saturday_to_monday = np.where((np.arange(72) >= 24) & (np.arange(72) < 48), 1.5, NIGHT_AND_DAY)
    saturday_to_monday[8:20] = 2
    problem = Problem(Battery(), 0.5, 1, np.full(72, 400.0), saturday_to_monday, np.zeros(72))
    paths, power_kw = packed_kw(problem, np.full((1, 1), 430.0), np.zeros((1, 4)))
    assert power_kw[0, 8:20] == pytest.approx(0)
    assert paths.max() == pytest.approx(0.9)


@pytest.mark.parametrize(("method", "tariff"), [("ssa", "ncue-2020"), ("aro", "taipower-2stage")])
def test_it_comes_near_the_exact_saving_and_its_trace_gives_its_bill(ems, tmp_path, method, tariff):
    flags = ("--tariff", tariff, "--method", method, "--out", "trace.csv")
    result = ems.json("contract", *FORTNIGHT, *flags, *(("--report", "year.html") * (method == "ssa")))
    found, exact = result["with_battery"], result["search"]["exact"]
    saved, possible = (result["without_battery"]["total"] - each["total"] for each in (found, exact))
    assert result["net_saving"] == pytest.approx(saved)
    assert 0.95 < result["search"]["share_of_exact"] == pytest.approx(saved / possible)
    assert saved < possible * 1.001

    names = {kind: "--" + kind.replace("_kw", "_contract_kw").replace("_", "-") for kind in found["contract"]}
    contract = [
        part for kind, kw in found["contract"].items() for part in (names[kind].replace("regular-", ""), kw)
    ]
    assert ems.json("bill", "trace.csv", "--tariff", tariff, *contract)["total"] == pytest.approx(
        found["total"]
    )
    if method == "ssa":
        page = (tmp_path / "year.html").read_text()
        assert all(
            each in page for each in ("whole span", "Convergence", "Each bar is a bin", "exact saving")
        )


def test_hourly_load_with_a_gap_needs_no_solver_and_is_scored_by_the_real_bill(monkeypatch):
    monkeypatch.setattr(Solver, "solve", lambda *_: pytest.fail("the exact solver was called"))
    frame = synthetic_load(None).frame(date(2025, 7, 1), date(2025, 7, 9), ZONE).resample("h").mean()
    frame.iloc[30:40] = np.nan
    load = Load.of("hourly", Meter.from_frame(frame[["load_kw", "pv_kw"]]))
    plant = Plant(ZONE, load_tariff("ncue-2020"), Contract())
    plan = search_year(load, plant, "ssa")
    trace = plan.trace
    assert np.diff(trace["soc"], prepend=0.5) == pytest.approx(
        plant.battery.soc_change(trace["battery_kw"], 1)
    )
    billed = offer(load.usage_of(trace["grid_kw"], plant.tariff), plant.tariff, plan.contract).total
    assert plan.costs[-1] == pytest.approx(billed)
    assert plan.costs[-1] < plan.costs[0]


@pytest.mark.parametrize("method", ["ssa", "lp"])
def test_a_ceiling_is_kept_or_said_to_be_out_of_reach(ems, meter, tmp_path, method):
    flags = (
        "contract",
        meter,
        "--foresight",
        "--method",
        method,
        "--tariff",
        "taipower-2stage",
        "--ceiling-kw",
    )
    ems(*flags, 345, "--out", "trace.csv")
    assert pd.read_csv(tmp_path / "trace.csv")["grid_kw"].max() <= 345.001
    assert "Warning: No plan was found that keeps under" in ems(*flags, 200, "--to", "2025-07-28").stderr


def test_a_method_needs_foresight(ems, meter):
    assert "go with --foresight" in ems.refusal("contract", meter, "--method", "ssa")


def test_a_period_that_the_season_lacks_does_not_lift_the_caps():
    net_kw, tariff = flat(300, "2025-01-06", "2025-01-07"), load_tariff("taipower-3stage")
    (usage,) = measure(net_kw, tariff).months
    month = Month(Plant(ZONE, tariff, Contract()), usage, net_kw, tariff.schedule(net_kw.index), 1)
    partial_only = Contract(partial_kw=400).kw(tariff.contract_kinds)
    assert (month.caps_kw(partial_only[None], np.array([350.0])) == 400).all()


def test_the_exact_plan_is_still_the_best_where_prices_change_within_a_row():
    frame = synthetic_load(None).frame(date(2025, 7, 1), date(2025, 7, 6), ZONE).resample("h").mean()
    net_kw, tariff = frame["load_kw"], load_tariff("ncue-2020").with_all_contracts()  # peak from 07:30
    plant = Plant(ZONE, tariff, Contract(regular_kw=600, off_peak_kw=300))
    exact = foresight(net_kw, plant)
    assert bill(exact.trace["grid_kw"], tariff, plant.contract).total == pytest.approx(exact.cost)


def test_it_comes_near_with_several_kinds_of_contract_in_a_season_that_lacks_a_period(ems, meter):
    meter.write_text(meter.read_text().replace("2025/07/", "2025/01/").replace("2025/08/", "2025/02/"))
    flags = ("--tariff", "taipower-3stage", "--to", "2025-01-31", "--foresight", "--method", "ssa")
    assert ems.json("contract", meter, *flags)["search"]["share_of_exact"] > 0.95
