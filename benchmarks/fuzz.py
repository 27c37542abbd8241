"""Fuzzes every parser, under a cap on memory and on each case's CPU time. Fails if it finds a fault."""

import resource
import tempfile
import time
from pathlib import Path

import click

from harness.fuzz import TARGETS, search

MOST_MEMORY_BYTES = 2 * 10**9


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(TARGETS)))
@click.option("--cases", default=1000, show_default=True, help="For each parser.")
@click.option("--seed", default=1, show_default=True)
def main(names: tuple[str, ...], cases: int, seed: int) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))
    faults: dict[str, list[str]] = {}
    print("| damaged input | results | refusals | faults | CPU |\n|---|---|---|---|---|")
    for name in names or TARGETS:
        start_s = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            found = search(TARGETS[name], Path(folder), cases, seed)
        counts = f"{found.results:,} | {found.refusals:,} | {len(found.faults)}"
        print(f"| {name} | {counts} | {time.process_time() - start_s:.0f} s |", flush=True)
        faults |= {f"{name}: {place}": steps for place, steps in found.faults.items()}
    for place, steps in faults.items():
        print(place, *steps, sep="\n    ")
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
