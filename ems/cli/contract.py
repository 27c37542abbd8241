"""`ems contract`: the contract with the lowest bill."""

from dataclasses import replace
from pathlib import Path

import click

from ems.cli.flags.foreknowledge import Foreknowledge, foreknowledge_options
from ems.cli.flags.load import Source, read_load, source_options
from ems.cli.flags.meter_file import reading_options
from ems.cli.flags.monthly_readings import Monthly, monthly_options
from ems.cli.flags.options import FILE, Number
from ems.cli.flags.output import Output, check_output, output_options, write_trace
from ems.cli.flags.site_setup import Setup, setup_options
from ems.errors import InputError
from ems.meterfile import ReadOptions
from ems.report.terminal import print_blocks, print_json, print_notes, progress
from ems.studies.contract.choose import check_has_contract, choose_contract, choose_from_readings
from ems.studies.contract.closed_loop import MAX_RUNS
from ems.studies.contract.foreseen import Foresee
from ems.studies.contract.page import contract_page, summary
from ems.studies.year_search.search import METHODS


@click.command()
@source_options
@monthly_options
@setup_options()
@foreknowledge_options
@click.option(
    "--all-contract-kinds",
    "all_kinds",
    is_flag=True,
    help="Also weigh the kinds that the tariff leaves optional.",
)
@click.option("--no-battery", is_flag=True, help="Only the contract without a battery, which takes no time.")
@click.option("--foresight", is_flag=True, help="Plan the battery on the known load: quick, and optimistic.")
@click.option(
    "--method",
    type=click.Choice(["lp", *METHODS]),
    help="With --foresight: exact (lp, the default), or sparrows or rabbits over bin packing.",
)
@click.option("--seed", type=click.IntRange(0, 10**9), metavar="N", help="Of the sparrows or rabbits.")
@click.option(
    "--ceiling-kw",
    type=Number(0, 1e7, min_open=True),
    metavar="KW",
    help="With --foresight: the most to import.",
)
@click.option("--runs", type=click.IntRange(1, MAX_RUNS), metavar="N", help="Backtests. Default: two a core.")
@click.option("--out", type=FILE, metavar="TRACE.csv", help="Write what the battery did, row by row.")
@output_options
@reading_options
def command(
    source: Source,
    monthly: Monthly,
    setup: Setup,
    known: Foreknowledge,
    all_kinds: bool,
    no_battery: bool,
    foresight: bool,
    method: str | None,
    seed: int | None,
    ceiling_kw: float | None,
    runs: int | None,
    out: Path | None,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Find the contract with the lowest yearly bill, without the battery and with it.

    The battery's figures come from backtests on all cores, which take a few minutes for a year.

    \b
    ems contract meter.csv --tariff taipower-3stage --report contract.html
    ems contract --readings bills.csv --tariff taipower-university-3stage
    ems contract --sample --foresight --method ssa --report year.html
    """
    check_has_contract(setup.plant)
    if no_battery + foresight + (runs is not None) > 1:
        raise InputError("give only one of --no-battery, --foresight and --runs")
    if not foresight and (method or ceiling_kw or seed is not None):
        raise InputError("--method, --seed and --ceiling-kw go with --foresight")
    if (known.hints or known.events) and (foresight or no_battery):
        raise InputError("--hints and --events are for backtests, so not for --foresight or --no-battery")
    check_output(out)
    if all_kinds:
        setup = replace(setup, plant=replace(setup.plant, tariff=setup.plant.tariff.with_all_contracts()))

    if readings := monthly.read(source, setup, reading):
        if foresight or runs or out or known.hints or known.events:
            raise InputError("the battery's figures need interval data, not --readings")
        study = choose_from_readings(
            readings, setup.plant, setup.contract_flags, last_year_only=not source.first_day
        )
        study = replace(study, notes=(*study.notes, *setup.notes))
    else:
        if out and no_battery:
            raise InputError("--out writes what the battery did, so it can't go with --no-battery")
        load = known.added_to(read_load(source, setup, reading, one_year=True), setup.plant.zone)
        how = Foresee(method or "lp", seed or 0, ceiling_kw) if foresight else None
        with progress("Planning with foresight" if foresight else "Backtesting") as advance:
            study = choose_contract(
                load, setup.plant, battery=not no_battery, foresight=how, runs=runs, progress=advance
            )
        if out and study.trace is not None:
            write_trace(out, study.trace, load)

    if output.as_json:
        print_json(study.to_json())
    else:
        print_blocks(*summary(study))
    print_notes(study.all_notes)
    output.write_report(lambda: contract_page(study))
