"""`ems compare`: minimisers side by side."""

from dataclasses import replace
from datetime import datetime
from typing import Any

import click
from click.core import ParameterSource

from ems.cli.flags.load import DATE, Source, read_load, source_options
from ems.cli.flags.meter_file import reading_options
from ems.cli.flags.options import Number
from ems.cli.flags.output import Output, output_options
from ems.cli.flags.searching import ContestFlags, Names, contest_options
from ems.cli.flags.site_setup import Setup, setup_options
from ems.errors import InputError
from ems.meterfile import ReadOptions
from ems.progress import part_of
from ems.report.terminal import print_blocks, print_json, print_notes, progress
from ems.studies.compare import day, functions, sweep
from ems.studies.compare import functions_page as compare_functions
from ems.studies.compare.day_page import DayReport

MAX_FACTORS = 25
NOT_OF_A_DAY = "names", "dimension", "methods", "seeds", "evaluations", "population", "as_json", "report"


class Factors(click.ParamType):
    name = "0.5,1,..."

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, ...]:
        factors = sorted({Number(0.01, 100).convert(each, param, ctx) for each in value.split(",")})
        if len(factors) > MAX_FACTORS:
            self.fail(f"give at most {MAX_FACTORS} factors.", param, ctx)
        return tuple(factors)


@click.command()
@contest_options
@click.option(
    "--functions",
    "names",
    type=Names(functions.FUNCTIONS),
    help="Of sphere, schwefel, rosenbrock, quartic, rastrigin, and each with shifted- before it.",
)
@click.option("--dimension", type=click.IntRange(2, 200), metavar="N", help="Of the functions. Default: 30.")
@click.option("--day", "when", type=DATE, metavar="DATE", help="Default: the day with the highest peak.")
@click.option("--space", type=click.Choice(day.SPACES), help="What is searched on a day. Default: path.")
@click.option(
    "--sweep", "lever", type=click.Choice(list(sweep.LEVERS)), help="Repeat the day with this scaled."
)
@click.option("--factors", type=Factors(), help="What the sweep scales by. Default: 0.5,0.75,1,1.25,1.5.")
@output_options
@source_options
@setup_options()
@reading_options
def command(
    flags: ContestFlags, output: Output, names: tuple[str, ...] | None, dimension: int | None, **of_day: Any
) -> None:
    """Compare minimisers at an equal number of evaluations, over many seeds.

    With DATA.csv, --sample or --config they plan one day of the site's battery, beside the exact optimum.
    Otherwise they minimise standard test functions.
    """
    source, setup = of_day["source"], of_day["setup"]
    if source.file or source.sample or setup.site:
        if names or dimension:
            raise InputError("--functions and --dimension are for test functions; leave out the site's data")
        _on_day(flags, output, **of_day)
    elif flag := _first_flag_of_a_day():
        raise InputError(f"{flag} is for a site's day: give a meter file, --sample or --config")
    else:
        _on_functions(
            flags, output, names or tuple(functions.FUNCTIONS), dimension or functions.USUAL_DIMENSION
        )


def _first_flag_of_a_day() -> str | None:
    context = click.get_current_context()
    for option in context.command.params:
        is_given = context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
        if is_given and option.name not in NOT_OF_A_DAY:
            return option.opts[0]
    return None


def _on_functions(flags: ContestFlags, output: Output, names: tuple[str, ...], dimension: int) -> None:
    contest = flags.over(functions.USUAL_CONTEST, problems=len(names))
    with progress("Comparing") as advance:
        result = functions.compare_on_functions(names, dimension, contest, advance)
    if output.as_json:
        print_json(compare_functions.to_json(result))
    else:
        print_blocks(*compare_functions.blocks(result))
    output.write_report(lambda: compare_functions.page(result))


def _on_day(
    flags: ContestFlags,
    output: Output,
    source: Source,
    setup: Setup,
    reading: ReadOptions,
    when: datetime | None,
    space: str | None,
    lever: str | None,
    factors: tuple[float, ...] | None,
) -> None:
    if factors and not lever:
        raise InputError("--factors needs --sweep, which names what to scale")
    factors, space = (factors or sweep.USUAL_FACTORS) if lever else (), space or day.SPACES[0]
    usual = replace(day.USUAL_CONTEST, seeds=sweep.USUAL_SEEDS) if lever else day.USUAL_CONTEST
    contest = flags.over(usual, problems=1 + len(factors))

    if when:
        midnight = when.replace(hour=0, minute=0, second=0)
        source = replace(source, first_day=midnight, last_day=midnight)
    load = read_load(source, setup, reading)
    net_kw = day.day_of(load.studied(load.net_kw), when.date() if when else None)
    problem = day.day_problem(net_kw, setup.plant, load.prices, setup.has_contract)
    notes = [*load.notes, *([] if setup.has_contract else ["Without --contract-kw, demand is not priced."])]

    with progress("Comparing") as advance:
        share = len(factors) / (1 + len(factors))
        swept = None
        if lever:
            swept = sweep.sweep(problem, lever, factors, space, contest, lambda done: advance(done * share))
        result = day.compare_on_day(problem, space, contest, part_of(advance, len(factors), 1 + len(factors)))
    report = DayReport(
        load.name, net_kw.index[0].date(), space, contest, result, swept, setup.plant.tariff.currency, notes
    )
    if output.as_json:
        print_json(report.to_json())
    else:
        print_blocks(*report.blocks())
    print_notes(report.notes)
    output.write_report(report.page)
