"""The six example units over a day: the optimum's speed, and every minimiser's gap to it."""

import time
from dataclasses import replace

from benchmarks.environments import ROOT
from ems.search import MINIMISERS
from ems.studies.microgrid.generators import USUAL_CONTEST, cheapest_schedule, try_minimisers
from ems.studies.microgrid.scenario import Scenario
from ems.studies.microgrid.studyfile import StudyFile
from ems.tomlfile import load_toml

EXAMPLE = ROOT / "config" / "generators.toml"
CONTEST = replace(USUAL_CONTEST, methods=tuple(MINIMISERS), seeds=30)


def main() -> None:
    scenario = Scenario.inline(EXAMPLE, load_toml(EXAMPLE, StudyFile))
    began = time.perf_counter()
    optimum = cheapest_schedule(scenario.hours()).cost.sum()
    seconds = time.perf_counter() - began
    passive = cheapest_schedule(scenario.with_grid_mode("passive").hours()).cost.sum()

    print("| Figure | Measured |\n|---|---|")
    print(f"| A day's generator optimum | {seconds:.2f} s |")
    print(f"| Its cost, active and passive grid | {optimum:,.2f} and {passive:,.2f} |")
    for trial in try_minimisers(scenario.hours(), CONTEST):
        gaps = trial.costs / optimum - 1
        figure = f"`{trial.method}` above the optimum: best, mean and worst of {CONTEST.seeds} seeds"
        print(f"| {figure} | {gaps.min():.3%}, {gaps.mean():.3%}, {gaps.max():.3%} |")


if __name__ == "__main__":
    main()
