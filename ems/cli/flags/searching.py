"""Flags of the studies that run several minimisers side by side."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import click

from ems.cli.flags.options import bundle
from ems.errors import InputError
from ems.search import MINIMISERS
from ems.search.run import MIN_POPULATION, Budget
from ems.studies.compare.trials import Contest

MAX_EVALUATIONS = 500_000_000
"""For one command, which then takes up to an hour or so."""


class Names(click.ParamType):
    """Some of the choices, separated by commas."""

    name = "a,b,..."

    def __init__(self, choices: Iterable[str]) -> None:
        self._choice = click.Choice(list(choices), case_sensitive=False)

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(self._choice.convert(name.strip(), param, ctx) for name in value.split(","))
        )


@dataclass(frozen=True)
class ContestFlags:
    methods: tuple[str, ...] | None
    seeds: int | None
    evaluations: int | None
    population: int | None

    def over(self, usual: Contest, problems: int) -> Contest:
        """The command's usual contest, with the flags laid over it."""
        population = self.population or usual.budget.population
        evaluations = self.evaluations or usual.budget.evaluations
        if evaluations < population:
            raise InputError(f"--evaluations: {evaluations} is less than the population, {population}")
        methods, seeds = self.methods or usual.methods, self.seeds or usual.seeds
        if (total := problems * len(methods) * seeds * evaluations) > MAX_EVALUATIONS:
            raise InputError(
                f"that is {total:,} evaluations in all, and the limit is {MAX_EVALUATIONS:,}; "
                "ask for fewer --seeds, --evaluations or --methods"
            )
        return Contest(methods, Budget(population, evaluations), seeds)


contest_options = bundle(
    "flags",
    ContestFlags,
    {
        "methods": click.option("--methods", type=Names(MINIMISERS), help=f"Of {', '.join(MINIMISERS)}."),
        "seeds": click.option(
            "--seeds", type=click.IntRange(1, 1000), metavar="N", help="Runs of each method."
        ),
        "evaluations": click.option(
            "--evaluations", type=click.IntRange(1, 10**7), metavar="N", help="Of the cost, in one run."
        ),
        "population": click.option(
            "--population",
            type=click.IntRange(MIN_POPULATION, 1000),
            metavar="N",
            help="Points moved at once.",
        ),
    },
)
"""Passes `flags: ContestFlags`."""
