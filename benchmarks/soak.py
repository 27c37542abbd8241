"""Thirty simulated days of random faults against the whole daemon: its invariants, and what it hoards."""

import gc
import sys
import threading
import time
from datetime import date

import click
import psutil
from tqdm import trange

from harness.chaos import Chaos, Invariants
from harness.rig import Rig
from harness.scratch import scratch_folder
from harness.sites import TAIPEI, at, campus_site
from simulators.synthetic import synthetic

FAULT_EVERY_S = 2000


def holdings() -> tuple[float, int, int]:
    gc.collect()
    process = psutil.Process()
    return process.memory_info().rss / 1e6, process.num_fds(), threading.active_count()


@click.command()
@click.option("--days", default=30, type=click.IntRange(2, 60))
@click.option("--tick-s", default=1, type=click.IntRange(1, 5), help="Simulated seconds between ticks.")
@click.option("--seed", default=0)
@click.option("--grid-meter", is_flag=True, help="One grid meter, in place of load and PV meters.")
def main(days: int, tick_s: int, seed: int, grid_meter: bool) -> None:
    frame = synthetic("campus", date(2025, 8, 1), date(2025, 11, 30), TAIPEI, seed)
    with scratch_folder() as folder:
        site = campus_site(grid_meter=grid_meter)
        rig = Rig(frame, at("2025-09-15"), soc=0.5, site=site, history_days=35, seed=seed).start()
        rig.tick_s = tick_s
        # The daemon is never restarted here, since that would hide a leak.
        chaos, invariants = Chaos(rig, seed, FAULT_EVERY_S, kills_daemon=False), Invariants(rig)
        began_s = time.process_time()
        for day in trange(days, desc="days", file=sys.stderr):
            for _ in range(86400):
                chaos.step()
                invariants.check()
            if day == 0:
                first = holdings()
        last, cpu_s = holdings(), time.process_time() - began_s
        month = rig.view.month
        state_mb = sum(path.stat().st_size for path in site.state_dir.iterdir()) / 1e6
        lines = len((folder / "daemon.log").read_text().splitlines())
    for breach in invariants.broken:
        print(breach, file=sys.stderr)

    print("| figure | measured |\n|---|---|")
    print(f"| Faults in {days} days, a tick every {tick_s} s | {chaos.thrown.total():,} |")
    print(f"| Breaches of an invariant | {invariants.breaches.total()} |")
    print(f"| Time with the battery at work | {invariants.working_s / days / 86400:.0%} |")
    peaks = f"{rig.month_peak_kw:.1f} and {invariants.peaks_kw[month.label]:.1f} kW"
    print(f"| The last month's peak, as recorded and in truth | {peaks} |")
    growth = f"{first[0]:.0f} to {last[0]:.0f} MB, {last[0] / first[0] - 1:+.1%}"
    print(f"| Memory from the first day to the last | {growth} |")
    print(f"| Open files | {first[1]} to {last[1]} |")
    print(f"| Threads | {first[2]} to {last[2]} |")
    print(f"| State on disk | {state_mb:.1f} MB |")
    print(f"| Log lines a day | {lines / days:.0f} |")
    print(f"| CPU time | {cpu_s / 60:.1f} min |")


if __name__ == "__main__":
    main()
