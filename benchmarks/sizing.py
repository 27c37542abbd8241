"""The speed of the shares and sizing studies, and the swarm against the scan, on synthetic data."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ems.progress import quietly
from ems.studies.shares.mix import Owners, solve
from ems.studies.sizing.island import Island
from ems.studies.sizing.stand_alone import Range, scan, swarm
from ems.studies.sizing.studyfile import StandAlone
from simulators.synthetic import synthetic

SIZES = Range(most_panels=499, most_strings=199)
OWNERS = 200
SEEDS = 10


def seconds(work: Callable[[], object]) -> str:
    start = time.perf_counter()
    work()
    return f"{time.perf_counter() - start:.2f} s"


def many_owners(load_kw: pd.Series) -> pd.DataFrame:
    """Each has the same load, shifted and with noise."""
    random = np.random.default_rng(0)
    noise = random.lognormal(0, 0.2, (OWNERS, len(load_kw)))
    loads_kw = {f"home {n}": np.roll(load_kw, random.integers(96)) * noise[n] for n in range(OWNERS)}
    return pd.DataFrame(loads_kw, load_kw.index.rename("time")).round(3)


def share_command_seconds(loads_kw: pd.DataFrame) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "loads.csv"
        loads_kw.to_csv(path)
        command = [sys.executable, "-m", "ems", "share", str(path), "--json"]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def share_rows(load_kw: pd.Series) -> list[tuple[str, str]]:
    loads_kw, hourly_kw = many_owners(load_kw), many_owners(load_kw.resample("h").mean())
    solver_s = seconds(lambda: solve(Owners.of("synthetic", loads_kw)))
    return [
        (f"shares of {OWNERS} owners over a 15-minute year, once read", solver_s),
        ("the whole command, reading included", share_command_seconds(loads_kw)),
        ("the whole command on an hourly year", share_command_seconds(hourly_kw)),
    ]


def main() -> None:
    home = synthetic("pv-home", date(2025, 1, 1), date(2025, 12, 31), ZoneInfo("Asia/Taipei"))
    month, year = (
        Island.of(StandAlone(measured_array_kw=5), rows["load_kw"], rows["pv_kw"])
        for rows in (home[: 720 * 4], home)
    )
    best = scan(month, SIZES, quietly).best
    found = [swarm(month, SIZES, seed, quietly).best for seed in range(SEEDS)]
    gaps = [each.annual_cost / best.annual_cost - 1 for each in found]
    rows = [
        (f"scan of {SIZES.sizes:,} sizes over 720 hours", seconds(lambda: scan(month, SIZES, quietly))),
        ("the same over a year", seconds(lambda: scan(year, SIZES, quietly))),
        ("swarm over a year", seconds(lambda: swarm(year, SIZES, 0, quietly))),
        (
            "swarms that find the scan's cost, 720 hours",
            f"{gaps.count(0)} of {SEEDS}, worst {max(gaps):+.2%}",
        ),
        *share_rows(home["load_kw"]),
    ]
    print("| shares and sizing | figure |\n|---|---|")
    for row in rows:
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
