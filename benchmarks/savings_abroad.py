"""The closed loop under tariffs from abroad, against the bound and SAM's look-behind dispatch."""

import argparse
import json
import time
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.rivals.follow import follow
from benchmarks.rivals.traces import SAM
from benchmarks.sites import CAMPUSES, ZONE, year_of
from ems.battery import Battery
from ems.plant import Plant
from ems.studies.backtest.replay import backtest
from ems.studies.foresight import foresight
from ems.tariff import Contract, bill, load_tariff
from harness.data import DATA

RECORDS = ("ratchet", "sce-tou8", "blocks", "half-hour")
SAM_CHARGE_LIMITS_KW = (75, 150, 1000)
SAM_CHARGE_LIMIT_ON_RATES_KW = 200  # at full power it sets new peaks by charging
BATTERY = {
    name: getattr(Battery(), name)
    for name in (
        "power_kw",
        "capacity_kwh",
        "charge_efficiency",
        "discharge_efficiency",
        "soc_min",
        "soc_max",
    )
}


@cache
def sam_peak_shaving(site: str) -> list[list[float]]:
    """It doesn't read the tariff, so one run serves every record."""
    return SAM.call(
        "benchmarks.rivals.sam_worker:year",
        net_kw=year_of(site).net_kw.tolist(),
        first_weekday=year_of(site).start.weekday(),
        buy_per_kwh=[],
        demand_tiers=[],
        battery=BATTERY,
        settings=[{"mode": "peak shaving", "charge_limit_kw": limit} for limit in SAM_CHARGE_LIMITS_KW],
        foresight=False,
    )


def sam_grids_kw(site: str, name: str) -> list[pd.Series]:
    net_kw = year_of(site).net_kw
    on_rates = SAM.call(
        "benchmarks.rivals.sam_record_worker:year",
        net_kw=net_kw.tolist(),
        first_weekday=year_of(site).start.weekday(),
        record=json.loads((DATA / "urdb" / f"{name}.json").read_text())["items"][0],
        battery=BATTERY,
        charge_limit_kw=SAM_CHARGE_LIMIT_ON_RATES_KW,
    )
    # SAM's cells are not the reference battery, so its powers are held to that battery's limits.
    return [
        net_kw - follow(each, net_kw.tolist(), BATTERY, 0.5)[0]
        for each in (*sam_peak_shaving(site), on_rates)
    ]


def scores(site: str, name: str) -> tuple[float, float, float]:
    """Our share of the bound's saving and SAM's best, in percent, and the processor seconds of our year."""
    year, plant = year_of(site), Plant(ZONE, load_tariff(DATA / "urdb" / f"{name}.json"), Contract())
    began_s = time.process_time()
    ours_kw = backtest(year.frame, plant, year.start)["grid_kw"]
    seconds = time.process_time() - began_s
    grids_kw = year.net_kw, foresight(year.net_kw, plant).trace["grid_kw"], ours_kw, *sam_grids_kw(site, name)
    without, bound, ours, *theirs = (bill(each, plant.tariff, plant.contract).total for each in grids_kw)
    return (
        100 * (without - ours) / (without - bound),
        100 * (without - min(theirs)) / (without - bound),
        seconds,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", nargs="+", default=RECORDS)
    parser.add_argument(
        "--sites", nargs="+", default=["faculty"], help=f"the figures take {' '.join(CAMPUSES)}"
    )
    asked = parser.parse_args()
    print("| Record | Site | Ours, % | SAM's best, % | Processor seconds |\n|---|---|---|---|---|")
    for name in asked.records:
        found = []
        for site in asked.sites:
            found.append(scores(site, name))
            print(f"| {name} | {site} | {' | '.join(f'{each:.1f}' for each in found[-1])} |", flush=True)
        print(
            f"| {name} | mean | {' | '.join(f'{each:.1f}' for each in np.mean(found, axis=0))} |", flush=True
        )


if __name__ == "__main__":
    main()
