"""How far the replay's score is from the whole daemon's, on the real load years.

A year takes the daemon about five minutes. With --ticks it checks its long ticks instead, against one
every second, on the hardest days; each day then takes half a minute.
"""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import pandas as pd

from benchmarks.savings import print_row
from benchmarks.sites import SITES, Year, year_of
from ems.meterfile import Meter
from ems.plant import DISPATCHER_NAMES
from ems.report.terminal import progress
from ems.studies.backtest.daemon_run import run_daemon
from ems.studies.backtest.study import replayed
from ems.studies.load import Load
from ems.tariff import bill

DEFAULT_SITES = ("turin", "music")


def load_of(year: Year, start: pd.Timestamp, end: pd.Timestamp | None = None) -> Load:
    return Load.of("site", Meter.from_frame(year.frame)).between(start, end)


def scores(site: str, dispatcher: str) -> dict[str, object]:
    year = year_of(site)
    load, plant = load_of(year, year.start), year.plant(dispatcher)
    began_s = time.process_time()
    with progress(site) as advance:
        traces = [run_daemon(load, plant, progress=advance)[0]]
    cpu_s = time.process_time() - began_s
    traces.append(replayed(load, plant))
    daemon, replay = (year.score(trace["grid_kw"]) for trace in traces)
    daemon_kw, replay_kw = (trace["grid_kw"].resample("MS").max() for trace in traces)
    return {
        "site": site,
        "replay": replay.percent,
        "daemon": daemon.percent,
        "lost": replay.percent - daemon.percent,
        "of it in energy": daemon.energy_lost_percent - replay.energy_lost_percent,
        "monthly peaks apart, kW": " ".join(f"{each:+.0f}" for each in daemon_kw - replay_kw),
        "CPU min": cpu_s / 60,
    }


def ticks(site: str, dispatcher: str, days: int) -> dict[str, object]:
    """On the days in a row that have the most energy above the contract."""
    year = year_of(site)
    plant = year.plant(dispatcher)
    over_kw = (year.net_kw - plant.contract.regular_kw).clip(lower=0)
    end = over_kw.resample("D").sum().rolling(days).sum().idxmax() + pd.Timedelta(days=1)
    load = load_of(year, end - pd.Timedelta(days=days), end)
    row: dict[str, object] = {"site": site, "days": load.span}
    for name, options in (("1 s", {"longest_tick_s": 1}), ("long", {})):
        with progress(site) as advance:
            trace, _ = run_daemon(load, plant, progress=advance, **options)
        row[f"peak at {name}, kW"] = float(trace["grid_kw"].max())
        row[f"energy at {name}, NTD"] = round(
            bill(trace["grid_kw"], plant.tariff, plant.contract).lines["energy"]
        )
        row[f"end charge at {name}, %"] = 100 * float(trace["soc"].iloc[-1])
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--site", nargs="+", choices=(*SITES, "all"), default=DEFAULT_SITES)
    parser.add_argument("--dispatcher", choices=DISPATCHER_NAMES, default="ssa")
    parser.add_argument("--ticks", type=int, metavar="DAYS", help="instead, compare ticks on so many days")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="sites at a time")
    asked = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the `ems` command sets it; the workers inherit it
    measure = partial(ticks, days=asked.ticks) if asked.ticks else scores
    sites = SITES if "all" in asked.site else asked.site
    with ProcessPoolExecutor(asked.jobs, get_context("spawn")) as pool:
        for number, row in enumerate(pool.map(partial(measure, dispatcher=asked.dispatcher), sites)):
            if not number:
                print_row(*row)
                print_row(*["---"] * len(row))
            print_row(*row.values())


if __name__ == "__main__":
    main()
