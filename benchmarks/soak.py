"""A simulated year of random faults against the whole daemon, beside the same year without them."""

import gc
import sys
import threading
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import click
import pandas as pd
import psutil
import structlog
from joblib import Parallel, delayed
from tqdm import trange

from ems.steps import STEP_S
from ems.tariff import bill
from harness.chaos import CAUSES
from harness.rig import Rig
from harness.scratch import scratch_folder
from harness.sites import TAIPEI
from harness.soak import Soak, soak_site
from simulators.synthetic import synthetic

HISTORY_DAYS = 35
SPARED_SHARE = 1 / 4
"""In this last part of the run the daemon is not killed, since that would hide a leak."""
# What the daemon itself says of a fault, by the start of its alarm's name. The first that fits is blamed.
SYMPTOMS = {
    "reading_stale": "a meter was lost",
    "reading_frozen": "a meter was lost",
    "reading_implausible": "a meter was lost",
    "battery_": "the battery failed",
    "planner_": "the planner failed",
}
STOPPED, NO_SYMPTOM = "the daemon was killed or its clock set", "nothing was wrong at the time"


class Holdings(NamedTuple):
    memory_mb: float
    files: int
    threads: int
    history_mb: float
    other_state_mb: float

    @classmethod
    def now(cls, state):
        gc.collect()
        process, sizes = psutil.Process(), {path.name: path.stat().st_size / 1e6 for path in state.iterdir()}
        memory_mb, history_mb = process.memory_info().rss / 1e6, sizes.pop("state.sqlite", 0)
        return cls(memory_mb, process.num_fds(), threading.active_count(), history_mb, sum(sizes.values()))


@dataclass
class Outcome:
    windows: pd.DataFrame
    """The truth, and what was wrong in each."""
    peaks: pd.DataFrame | None
    thrown: Counter
    orders: int
    breaches: Counter
    examples: list
    working_s: float
    held: list[Holdings]
    """At the end of each day."""
    log_lines: int
    cpu_s: float


def symptom(rig):
    if not rig.daemon or rig.live.mode == "starting":
        return STOPPED
    names = [rig.live.reason, *(alarm.name for alarm in rig.view.alarms if alarm.name != "battery_drift")]
    return next((told for start, told in SYMPTOMS.items() for name in names if name.startswith(start)), None)


def count_log_lines():
    """They go to no file, since the disk is at times full."""
    counted = Counter()

    def count(_logger, level, _line):
        counted[level] += 1
        raise structlog.DropEvent

    structlog.configure([count])
    return counted


def live_through(start, days, step_s, fault_every_s, seed, grid_meter, causes):
    """With no `causes` only the bill is wanted, so that daemon decides alike and tells nobody."""
    span = start - timedelta(days=HISTORY_DAYS + 1), start + timedelta(days=days + 2)
    frame = synthetic("campus", *(each.date() for each in span), TAIPEI, seed)
    site = soak_site(grid_meter, step_s) if causes else soak_site(grid_meter, step_s, mqtt=None)
    with scratch_folder():
        lines, began_s = count_log_lines(), time.process_time()
        options = {"soc": 0.5, "site": site, "history_days": HISTORY_DAYS, "seed": seed, "step_s": step_s}
        rig = Rig(frame, start.timestamp(), **options).start(watched=bool(causes))
        soak, held, symptoms = Soak(rig, seed, fault_every_s, causes), [], defaultdict(Counter)
        for day in trange(days, desc="days", file=sys.stderr, disable=not causes, mininterval=10):
            if day == int(days * (1 - SPARED_SHARE)) - 1:
                soak.chaos.causes.discard("kill")
            for _ in range(86400 // step_s):
                soak.step()
                if told := symptom(rig):
                    symptoms[rig.campus.now // STEP_S * STEP_S][told] += 1
            held.append(Holdings.now(site.state_dir))
        windows = pd.DataFrame(rig.utility.windows).set_index("start_s")
        peaks, invariants = soak.finish() if causes else None, soak.invariants
    windows["symptom"] = pd.Series({at: max(told, key=told.get) for at, told in symptoms.items()}, dtype=str)
    return Outcome(
        windows.set_axis(pd.to_datetime(windows.index, unit="s", utc=True).tz_convert(TAIPEI)),
        peaks,
        Counter(each.cause for each in soak.chaos.thrown),
        soak.operator.orders,
        invariants.breaches,
        list(invariants.broken),
        invariants.working_s,
        held,
        lines.total(),
        time.process_time() - began_s,
    )


def costs(faulty, calm, plant):
    """A month's extra demand charge goes to the windows that raised its peak, by how far each did."""
    by_symptom = Counter()
    bills = (bill(each["grid_kw"], plant.tariff, plant.contract).months for each in (faulty, calm))
    for worse, better in zip(*bills, strict=True):
        by_symptom["energy, whatever the cause"] += worse.energy - better.energy
        extra, month = worse.total - worse.energy - (better.total - better.energy), worse.usage.month
        windows = faulty[(faulty.index >= month.start) & (faulty.index < month.end)]
        paid_kw = max(better.peak_kw, plant.contract.regular_kw)
        rises_kw = windows["demand_kw"].clip(paid_kw).cummax().diff().fillna(0)
        shares = rises_kw.groupby(windows["symptom"].fillna(NO_SYMPTOM)).sum() / rises_kw.sum()
        for told, share in (shares.dropna().to_dict() or {NO_SYMPTOM: 1}).items():
            by_symptom[f"peaks set while {told}"] += share * extra
    return by_symptom


def growth(outcome, first_day):
    first, last = outcome.held[first_day], outcome.held[-1]
    return (
        f"{first.memory_mb:.0f} to {last.memory_mb:.0f} MB, {first.files} to {last.files} files, "
        f"{first.threads} to {last.threads} threads"
    )


def figures(faulty, calm, days, step_s, plant):
    spared, settled = int(days * (1 - SPARED_SHARE)), days // 12
    peaks = faulty.peaks
    errors = peaks["recorded_kw"] / peaks["true_kw"] - 1
    history_kb = 1000 * (faulty.held[-1].history_mb - faulty.held[settled].history_mb) / (days - 1 - settled)
    idle, best, worst = (
        bill(power_kw, plant.tariff, plant.contract).total
        for power_kw in (calm.windows["net_kw"], calm.windows["grid_kw"], faulty.windows["grid_kw"])
    )
    other_mb = [each.other_state_mb for each in faulty.held]
    thrown = ", ".join(f"{cause} {count:,}" for cause, count in faulty.thrown.most_common())
    return {
        f"Faults in {days} days, in steps of {step_s} s": f"{faulty.thrown.total():,}: {thrown}",
        "Overrides and events, with or without faults": faulty.orders,
        "Breaches of an invariant": (faulty.breaches + calm.breaches).total(),
        "Time with the battery at work": f"{faulty.working_s / days / 86400:.0%}",
        f"Recorded against true peak, in {len(peaks)} months": f"{errors.min():+.2%} to {errors.max():+.2%}",
        f"Held over the last {days - spared} days of faults, with no restart": growth(faulty, spared),
        "Growth of the history in state.sqlite": f"{history_kb:.0f} kB a day",
        f"The rest of the state, on day {settled + 1} and at its largest": (
            f"{other_mb[settled]:.1f} and {max(other_mb):.1f} MB"
        ),
        "Log lines a day": f"{faulty.log_lines / days:.0f}",
        "Saving without faults, at the same contract": f"{idle - best:,.0f} NTD",
        "What the faults cost": f"{worst - best:,.0f} NTD, {(worst - best) / (idle - best):.1%} of it",
        **{
            f"of which {name}": f"{cost:z,.0f} NTD"
            for name, cost in costs(faulty.windows, calm.windows, plant).most_common()
        },
        "CPU time, both runs": f"{(faulty.cpu_s + calm.cpu_s) / 60:.1f} min",
    }


@click.command()
@click.option("--days", default=365, type=click.IntRange(4))
@click.option("--from", "start", default="2025-01-01", help="Money is right only from the first of a month.")
@click.option("--step-s", default=60, help="Of the campus and the daemon alike. It must divide a minute.")
@click.option("--fault-every-s", default=2000, help="On average.")
@click.option(
    "--without", multiple=True, type=click.Choice(list(CAUSES)), help="Spare it this kind of fault."
)
@click.option("--seed", default=0)
@click.option("--grid-meter", is_flag=True, help="A grid meter, in place of the load meter.")
def main(days, start, step_s, fault_every_s, without, seed, grid_meter):
    run = pd.Timestamp(start, tz=TAIPEI), days, step_s, fault_every_s, seed, grid_meter
    faulty, calm = Parallel(2)(delayed(live_through)(*run, each) for each in (CAUSES.keys() - without, ()))
    for breach in (*faulty.examples, *calm.examples):
        print(*breach, file=sys.stderr)
    print("| figure | measured |\n|---|---|")
    for name, figure in figures(faulty, calm, days, step_s, soak_site(grid_meter).plant()).items():
        print(f"| {name} | {figure} |")
    sys.exit(bool(faulty.breaches or calm.breaches))


if __name__ == "__main__":
    main()
