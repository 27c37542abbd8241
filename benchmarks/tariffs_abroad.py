"""Monthly bills against SAM's Utilityrate5, on real records of the Utility Rate Database and random ones."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.random_records import random_record
from benchmarks.rivals.traces import SAM
from benchmarks.sites import ZONE, year_of
from ems.tariff import Contract, bill, load_tariff
from harness.data import DATA

TOLERANCE = 0.001
YEAR = pd.date_range("2018-01-01", "2019-01-01", freq="15min", tz=ZONE, inclusive="left")
"""SAM's year starts on a Monday and has no leap day."""


def loads_kw() -> dict[str, np.ndarray]:
    faculty = year_of("faculty").frame.iloc[-len(YEAR) :]
    sun = (faculty["pv_kw"] / faculty["pv_kw"].mean()).to_numpy()
    load_kw = faculty["load_kw"].to_numpy()
    return {
        "faculty": load_kw - faculty["pv_kw"].to_numpy(),
        "steelworks": year_of("steelworks").net_kw.to_numpy(),
        "exporting at noon": load_kw - 0.35 * load_kw.mean() * sun,
        "exporting over whole months": load_kw - 0.95 * load_kw.mean() * sun,
    }


def our_totals(record: dict, net_kw: np.ndarray) -> tuple[np.ndarray, bool]:
    """Less any daily fixed charge, which SAM is not given; and whether a month ends with spare kWh."""
    steps = max(int(record.get("demandwindow", 15)) // 15, 1)
    means_kw = pd.Series(net_kw.reshape(-1, steps).mean(axis=1), YEAR[::steps])
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "record.json")).write_text(json.dumps(record))
        # SAM's window is its time step, so it nets within a window: an exporter is given the same means.
        grid_kw, tariff = means_kw if net_kw.min() < 0 else pd.Series(net_kw, YEAR), load_tariff(path)
    months = bill(grid_kw, tariff, Contract()).months
    per_day = record["fixedchargefirstmeter"] if record.get("fixedchargeunits") == "$/day" else 0
    totals = [each.total - per_day * (each.usage.month.end - each.usage.month.start).days for each in months]
    return np.array(totals), tariff.spec.nets_kwh and any(each.usage.credit_left for each in months)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, default=50, help="how many records to make up for each load")
    count, loads = parser.parse_args().random, loads_kw()
    given = [json.loads(path.read_text())["items"][0] for path in sorted((DATA / "urdb").glob("*.json"))]
    print("| Records | Load | Within 0.1% | Largest difference | Of the rest, carry kWh over | SAM refuses |")
    print("|---|---|---|---|---|---|")
    for index, name in enumerate(loads):
        made_up = [random_record(index * count + each) for each in range(count)]
        for kind, records in (("given", given), ("random", made_up)):
            theirs = SAM.call(
                "benchmarks.rivals.sam_bill_worker:bills",
                loads_kw={name: loads[name].tolist()},
                cases=[(record, name) for record in records],
            )
            gaps, carried = [], 0
            for record, totals in zip(records, theirs, strict=True):
                if totals:
                    ours, carries_kwh = our_totals(record, loads[name])
                    gaps.append((np.abs(ours - totals) / np.maximum(np.abs(totals), 1)).max())
                    carried += gaps[-1] > TOLERANCE and carries_kwh
            agree = f"{sum(gap <= TOLERANCE for gap in gaps)} of {len(gaps)}"
            print(
                f"| {kind} | {name} | {agree} | {max(gaps):.4%} | {carried} | {theirs.count(None)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
