"""The year's search against the exact answer: python -m benchmarks.year_search [--help]."""

import argparse
import time

import numpy as np
import pandas as pd

from benchmarks.sites import ZONE
from ems.meterfile import Meter, read_meter
from ems.plant import Plant
from ems.studies.contract.cheapest import best_contract, highest_kw, offer
from ems.studies.contract.foreseen import Foresee
from ems.studies.foresight import foresight
from ems.studies.load import Load
from ems.studies.year_search.search import METHODS, search_year
from ems.tariff import Contract, load_tariff
from harness.data import DATA


def last_year(site: str, hourly: bool) -> Load:
    frame = read_meter(DATA / "sites" / f"{site}.csv", ZONE).frame
    load = Load.of(site, Meter.from_frame(frame.resample("h").mean() if hourly else frame))
    return load.between(pd.Timestamp(frame.index[-1].year, 1, 1, tz=ZONE), None)


def measure(load: Load, plant: Plant, methods: list[str], seeds: int, ceiling_kw: float | None) -> None:
    tariff = plant.tariff
    limited = Foresee(ceiling_kw=ceiling_kw).to_plan_for(plant)
    exact_kw = foresight(load.studied(load.net_kw), limited, choose_contract=True).trace["grid_kw"]
    without, exact = (
        best_contract(load.usage_of(kw, tariff), tariff).total for kw in (load.net_kw, exact_kw)
    )
    for method in methods:
        shares, peaks_kw, began = [], [], time.process_time()
        for seed in range(seeds):
            plan = search_year(load, plant, method, seed, ceiling_kw)
            usage = load.usage_of(plan.trace["grid_kw"], tariff)
            shares.append(100 * (without - offer(usage, tariff, plan.contract).total) / (without - exact))
            peaks_kw.append(highest_kw(usage))
        seconds = (time.process_time() - began) / seeds
        figures = min(shares), np.median(shares), max(peaks_kw), exact_kw.max(), seconds
        print(f"| {load.name} | `{method}` |", *(f"{each:.1f} |" for each in figures), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", default=sorted(path.stem for path in DATA.glob("sites/*.csv")))
    parser.add_argument("--tariff", default="ncue-2020")
    parser.add_argument("--all-contract-kinds", action="store_true")
    parser.add_argument("--method", choices=METHODS, help="Default: each.")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--hourly", action="store_true")
    parser.add_argument("--ceiling", type=float, help="On import, as a share of the site's own peak.")
    flags = parser.parse_args()
    tariff = load_tariff(flags.tariff)
    plant = Plant(ZONE, tariff.with_all_contracts() if flags.all_contract_kinds else tariff, Contract())
    methods = [flags.method] if flags.method else list(METHODS)
    print("| Site | Method | Worst, % of the exact saving | Median | Peak, kW | Exact peak | CPU s a run |")
    print("|---" * 7 + "|")
    for site in flags.sites:
        load = last_year(site, flags.hourly)
        ceiling_kw = flags.ceiling and flags.ceiling * load.studied(load.net_kw).max()
        measure(load, plant, methods, flags.seeds, ceiling_kw)


if __name__ == "__main__":
    main()
