"""Scores and times on the real load years. With no flag: the default dispatcher on every site.

Each flag takes several values, or `all`, and every combination is run. A year takes the product under
half a minute, `aro` and `hysga` longer, and EMHASS with hourly plans a quarter of an hour.
"""

import argparse
import os
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor
from scipy import stats
from tqdm import tqdm

from benchmarks.rivals.traces import emhass_plan_seconds, emhass_trace, sam_traces
from benchmarks.sites import CAMPUSES, HELD_OUT, SITES, ZONE, Year, year_of
from ems.dispatch import Problem, make_dispatcher
from ems.meterfile import Meter
from ems.meterfile.hints import read_hint_file
from ems.planner.account import Account, demand_charge
from ems.plant import DISPATCHER_NAMES
from ems.steps import STEP_H
from ems.studies.backtest.replay import backtest
from ems.studies.contract.choose import choose_contract
from ems.studies.load import Load
from ems.tariff import Contract
from harness.data import DATA

TIMED_DAYS = 20


def ours(year: Year, contract: Contract, name: str, search: bool = True, **more) -> list[pd.Series]:
    return [backtest(year.frame, year.plant(name, contract, search), year.start, **more)["battery_kw"]]


def with_weather(year: Year, contract: Contract, is_forecast: bool) -> list[pd.Series]:
    """Measured weather taken as a forecast is foresight: it shows the most that a forecast could give."""
    hints = read_hint_file(DATA / "turin-weather.csv", ZONE)
    return ours(year, contract, "ssa", hints=hints, hints_are_forecast=is_forecast)


def emhass(year: Year, contract: Contract, model: str | None, hours: int) -> list[pd.Series]:
    return [emhass_trace(year.whole_net_kw, year.start, year.plant(contract=contract), model, hours)]


def sam(year: Year, contract: Contract) -> list[pd.Series]:
    return list(sam_traces(year.whole_net_kw, year.start, year.plant(contract=contract)).values())


# What makes each run's traces. The best one counts.
RUNS: dict[str, Callable[[Year, Contract], list[pd.Series]]] = {
    **{name: partial(ours, name=name) for name in DISPATCHER_NAMES},
    "no-search": partial(ours, name="ssa", search=False),
    "weather-measured": partial(with_weather, is_forecast=False),
    "weather-foreseen": partial(with_weather, is_forecast=True),
    "emhass-daily": partial(emhass, model=None, hours=24),
    "emhass-knn-daily": partial(emhass, model="KNeighborsRegressor", hours=24),
    "emhass-ridge-daily": partial(emhass, model="RidgeRegression", hours=24),
    "emhass-hourly": partial(emhass, model=None, hours=1),
    "emhass-knn-hourly": partial(emhass, model="KNeighborsRegressor", hours=1),
    "emhass-ridge-hourly": partial(emhass, model="RidgeRegression", hours=1),
    "sam": sam,
}
CHOICES = {
    "run": tuple(RUNS),
    "tariff": ("ncue-2020", "taipower-university-3stage"),
    "kwh": ("1260", "750", "2000"),
    "contract": ("bound", "+5%", "advised"),
    "site": (*SITES, *HELD_OUT),
}


class Case(NamedTuple):
    run: str
    tariff: str
    kwh: str
    contract: str
    site: str


def contract_for(year: Year, choice: str) -> Contract:
    if choice == "advised":
        load = Load.of("site", Meter.from_frame(year.frame)).between(year.start, None)
        contract = choose_contract(load, year.plant(), runs=4).with_battery.best.contract
        get_reusable_executor().shutdown()  # or this process waits five minutes for its idle workers
        return contract
    share = 1.05 if choice == "+5%" else 1
    return Contract(**{f"{kind}_kw": round(kw * share) for kind, kw in year.bound.contract.held().items()})


def measure(case: Case) -> dict:
    """In a process of its own, so that the memory is this case's: the bound's programme included."""
    year = year_of(case.site, case.tariff, float(case.kwh))
    contract = contract_for(year, case.contract)
    began_s = sum(os.times()[:4])
    traces = RUNS[case.run](year, contract)
    cpu_s = sum(os.times()[:4]) - began_s
    score = max((year.score(year.net_kw - each, contract) for each in traces), key=lambda each: each.percent)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return case._asdict() | {"kW": contract.regular_kw} | asdict(score) | {"cpu_s": cpu_s, "MB": peak_mb}


def print_row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{each:.1f}" if isinstance(each, float) else str(each) for each in cells),
        "|",
        flush=True,
    )


def print_cases(cases: list[Case], jobs: int) -> None:
    rows = []
    with ProcessPoolExecutor(jobs, max_tasks_per_child=1) as pool:
        for row in tqdm(pool.map(measure, cases), total=len(cases), disable=None):
            if not rows:
                print_row(*row)
                print_row(*["---"] * len(row))
            print_row(*row.values())
            rows.append(row)

    # One site's cases share its few deciding days, so the interval counts sites, not cases.
    print("\n| run | sites | mean score | 90% interval |\n|---|---|---|---|")
    by_site = pd.DataFrame(rows).groupby(["run", "site"], sort=False)["percent"].mean()
    groups = {"campuses": CAMPUSES, "held out": HELD_OUT}
    for run, (group, sites) in product(by_site.index.unique("run"), groups.items()):
        if len(scores := by_site[run].reindex(sites).dropna()) > 1:
            half = stats.t.ppf(0.95, len(scores) - 1) * scores.sem()
            print_row(run, f"{group} ({len(scores)})", scores.mean(), f"±{half:.1f}")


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
    parser = argparse.ArgumentParser(description=__doc__)
    for name, choices in CHOICES.items():
        default = SITES if name == "site" else choices[:1]
        parser.add_argument(
            f"--{name}",
            nargs="+",
            choices=(*choices, "all"),
            default=default,
            metavar="|".join(choices).replace("%", "%%"),
        )
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="cases at a time")
    parser.add_argument("--plan-times", action="store_true", help="instead, time one plan against EMHASS")
    asked = vars(parser.parse_args())
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the `ems` command sets it; the workers inherit it
    if asked["plan_times"]:
        return print_plan_times()
    cases = map(
        Case._make,
        product(*(all_of if "all" in asked[name] else asked[name] for name, all_of in CHOICES.items())),
    )
    return print_cases(
        [each for each in cases if each.site == "turin" or "weather" not in each.run], asked["jobs"]
    )


if __name__ == "__main__":
    main()
