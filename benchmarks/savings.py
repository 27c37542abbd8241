"""Scores and times on the four real load years, with EMHASS and SAM in the same run.

Name some rows, such as `ssa lp plan`, to run only those. Everything takes about half an hour on two cores.
"""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks.rivals.traces import emhass_plan_seconds, emhass_trace, sam_traces
from benchmarks.sites import CAMPUSES, SITES, Score, Year, year_of
from ems.dispatch import Problem, make_dispatcher
from ems.planner.account import Account, demand_charge
from ems.steps import STEP_H
from ems.studies.backtest.replay import backtest

TIMED_DAYS = 20


def product(dispatcher: str, year: Year) -> list[pd.Series]:
    return [backtest(year.frame, year.plant(dispatcher), year.start)["battery_kw"]]


def emhass(year: Year) -> list[pd.Series]:
    return [emhass_trace(year.whole_net_kw, year.start, year.plant())]


def sam(year: Year) -> list[pd.Series]:
    return list(sam_traces(year.whole_net_kw, year.start, year.plant()).values())


# Each row: what makes its traces (the best one counts), on which tariff and sites.
ROWS: dict[str, tuple[Callable[[Year], list[pd.Series]], str, tuple[str, ...]]] = {
    "ssa": (partial(product, "ssa"), "ncue-2020", SITES),
    "lp": (partial(product, "lp"), "ncue-2020", SITES),
    "ssa-3stage": (partial(product, "ssa"), "taipower-university-3stage", CAMPUSES),
    "aro": (partial(product, "aro"), "ncue-2020", SITES),
    "hysga": (partial(product, "hysga"), "ncue-2020", ("faculty",)),
    "rule": (partial(product, "rule"), "ncue-2020", SITES),
    "emhass": (emhass, "ncue-2020", SITES),
    "sam": (sam, "ncue-2020", SITES),
}


def run(job: tuple[str, str]) -> tuple[tuple[str, str], Score, float, float]:
    """In a process of its own, so that the memory is this run's: the bound's programme included."""
    make_traces, tariff_name, _ = ROWS[job[0]]
    year = year_of(job[1], tariff_name)
    year.plant()
    began_s = time.perf_counter()
    traces = make_traces(year)
    taken_s = time.perf_counter() - began_s
    score = max((year.score(year.net_kw - each) for each in traces), key=lambda each: each.percent)
    return job, score, taken_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def print_years(rows: list[str]) -> None:
    jobs = [(row, site) for row in rows for site in ROWS[row][2]]
    print("| run | site | score, % | lost in energy | worst peak | seconds | MB |\n" + "|---" * 7 + "|")
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        for (row, site), score, taken_s, peak_mb in tqdm(pool.imap(run, jobs), total=len(jobs), disable=None):
            figures = f"{score.percent:.1f} | {score.energy_lost_percent:.1f} | {score.worst_month}"
            print(f"| {row} | {site} | {figures} | {taken_s:.0f} | {peak_mb:.0f} |", flush=True)


def print_plan_times() -> None:
    """One plan of 96 steps for each of some known summer days, the problem's statement included."""
    year = year_of("turin")
    plant, first = year.plant(), year.start + pd.DateOffset(months=6)
    days = [year.net_kw[first + pd.Timedelta(days=day) :][:96] for day in range(TIMED_DAYS)]
    month = plant.tariff.billing_month(first)
    account = Account(month, plant.tariff.demand_terms(month, plant.contract), np.zeros(1))
    emhass_s = np.median(emhass_plan_seconds(days, plant))
    print(f"\n| one plan | ms | times faster |\n|---|---|---|\n| emhass | {1000 * emhass_s:.1f} | 1 |")
    for name in ("lp", "ssa", "aro", "hysga"):
        dispatcher, times_s = make_dispatcher(name), []
        for day in days:
            buy, sell, period, *_ = plant.tariff.schedule(day.index)
            began_s = time.perf_counter()
            demand = demand_charge([account], period, account.paid_kw)
            dispatcher.dispatch(
                Problem(plant.battery, 0.5, STEP_H, day.to_numpy(), buy, sell, demand=demand), 96
            )
            times_s.append(time.perf_counter() - began_s)
        print(f"| {name} | {1000 * np.median(times_s):.1f} | {emhass_s / np.median(times_s):.1f} |")


def main() -> None:
    asked = sys.argv[1:] or [*ROWS, "plan"]
    if unknown := set(asked) - {*ROWS, "plan"}:
        sys.exit(f"no row {', '.join(sorted(unknown))}; the rows are {', '.join(ROWS)} and plan")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the `ems` command sets it; the workers inherit it
    if rows := [row for row in asked if row in ROWS]:
        print_years(rows)
    if "plan" in asked:
        print_plan_times()


if __name__ == "__main__":
    main()
