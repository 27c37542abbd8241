"""The year's search against the exact answer: python -m benchmarks.year_search [--help]."""

import argparse
import time

import numpy as np
import pandas as pd

from benchmarks.sites import ZONE
from ems.meterfile import Meter, read_meter
from ems.plant import Plant
from ems.studies.contract.cheapest import best_contract, offer
from ems.studies.foresight import foresight
from ems.studies.load import Load
from ems.studies.year_search.search import METHODS, search_year
from ems.tariff import Contract, load_tariff
from harness.data import DATA


def measure(site: str, plant: Plant, method: str, seeds: int, hourly: bool) -> str:
    frame, tariff = read_meter(DATA / "sites" / f"{site}.csv", ZONE).frame, plant.tariff
    load = Load.of(site, Meter.from_frame(frame.resample("h").mean() if hourly else frame))
    load = load.between(pd.Timestamp(frame.index[-1].year, 1, 1, tz=ZONE), None)
    exact_kw = foresight(load.studied(load.net_kw), plant, choose_contract=True).trace["grid_kw"]
    without, exact = (
        best_contract(load.usage_of(kw, tariff), tariff).total for kw in (load.net_kw, exact_kw)
    )
    shares, began = [], time.process_time()
    for seed in range(seeds):
        plan = search_year(load, plant, method, seed)
        total = offer(load.usage_of(plan.trace["grid_kw"], tariff), tariff, plan.contract).total
        shares.append(100 * (without - total) / (without - exact))
    seconds = (time.process_time() - began) / seeds
    return f"| {site} | {min(shares):.1f} | {np.median(shares):.1f} | {max(shares):.1f} | {seconds:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", default=sorted(path.stem for path in DATA.glob("sites/*.csv")))
    parser.add_argument("--tariff", default="ncue-2020")
    parser.add_argument("--method", choices=METHODS, default="ssa")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--hourly", action="store_true")
    flags = parser.parse_args()
    plant = Plant(ZONE, load_tariff(flags.tariff), Contract())
    print("| Site | Worst, % of the exact saving | Median | Best | CPU s a run |\n|---|---|---|---|---|")
    for site in flags.sites:
        print(measure(site, plant, flags.method, flags.seeds, flags.hourly), flush=True)


if __name__ == "__main__":
    main()
