"""The whole daemon, with default settings, through a day's peak on each kind of meter, logger and battery."""

import sys
from functools import partial

import click
from tqdm import tqdm

from harness.peak_day import BATTERY_CASES, CASES, FADED_PEAK_KW, TIDY_PEAK_KW, run, run_faded
from harness.scratch import scratch_folder

RUNS = {name: (partial(run, case), TIDY_PEAK_KW) for name, case in (CASES | BATTERY_CASES).items()}
RUNS["faded to 70%, after a week; load 1,080 kW"] = run_faded, FADED_PEAK_KW


@click.command()
@click.option("--step-s", default=1, type=click.Choice([1, 2, 5, 10]), help="Simulated seconds to a tick.")
@click.argument("words", nargs=-1)
def main(step_s: int, words: tuple[str, ...]) -> None:
    """WORDS picks the cases whose names hold one of them."""
    names = [name for name in RUNS if not words or any(word in name for word in words)]
    print("| case | peak, kW | against the best | idle in the peak, s | past a limit, s |")
    print("|---|---|---|---|---|")
    for name in tqdm(names, file=sys.stderr, disable=None):
        run_case, best_kw = RUNS[name]
        with scratch_folder():
            found = run_case(step_s=step_s)
        against = f"{found.peak_kw / best_kw - 1:+z.1%}"
        print(f"| {name} | {found.peak_kw:.0f} | {against} | {found.idle_s} | {found.breaches} |", flush=True)


if __name__ == "__main__":
    main()
