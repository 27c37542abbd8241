"""The whole daemon, with default settings, through a day's peak on each kind of meter and logger."""

import sys

import click
from tqdm import tqdm

from harness.peak_day import CASES, TIDY_PEAK_KW, run
from harness.scratch import scratch_folder


@click.command()
@click.option("--step-s", default=1, type=click.Choice([1, 2, 5, 10]), help="Simulated seconds to a tick.")
@click.argument("words", nargs=-1)
def main(step_s: int, words: tuple[str, ...]) -> None:
    """WORDS picks the cases whose names hold one of them."""
    names = [name for name in CASES if not words or any(word in name for word in words)]
    print(f"| case | peak, kW | against {TIDY_PEAK_KW} | idle in the peak, s | past a limit, s |")
    print("|---|---|---|---|---|")
    for name in tqdm(names, file=sys.stderr, disable=None):
        with scratch_folder():
            found = run(CASES[name], step_s=step_s)
        against = f"{found.peak_kw / TIDY_PEAK_KW - 1:+z.1%}"
        print(f"| {name} | {found.peak_kw:.0f} | {against} | {found.idle_s} | {found.breaches} |", flush=True)


if __name__ == "__main__":
    main()
