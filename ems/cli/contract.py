"""`ems contract`: the contract with the lowest bill."""

from dataclasses import replace
from functools import partial

import click

from ems.cli.flags.load import Source, read_load, source_options
from ems.cli.flags.meter_file import reading_options
from ems.cli.flags.monthly_readings import Monthly, monthly_options
from ems.cli.flags.output import Output, output_options
from ems.cli.flags.site_setup import Setup, setup_options
from ems.errors import InputError
from ems.meterfile import ReadOptions
from ems.meterfile.notes import counted
from ems.report.terminal import print_blocks, print_json, print_notes, progress
from ems.studies.bill.monthly_readings import Readings
from ems.studies.contract.advice import Advice, scaled
from ems.studies.contract.cheapest import offer
from ems.studies.contract.closed_loop import MAX_RUNS, with_backtests
from ems.studies.contract.page import contract_page, summary
from ems.studies.contract.study import ContractStudy, study_without_battery, with_foresight
from ems.studies.load import Load
from ems.studies.parallel import cores


@click.command()
@source_options
@monthly_options
@setup_options()
@click.option("--no-battery", is_flag=True, help="Only the contract without a battery, which takes no time.")
@click.option("--foresight", is_flag=True, help="Plan the battery on the known load: quick, and optimistic.")
@click.option("--runs", type=click.IntRange(1, MAX_RUNS), metavar="N", help="Backtests. Default: two a core.")
@output_options
@reading_options
def command(
    source: Source,
    monthly: Monthly,
    setup: Setup,
    no_battery: bool,
    foresight: bool,
    runs: int | None,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Find the contract with the lowest yearly bill, without the battery and with it.

    The battery's figures come from backtests on all cores, which take a few minutes for a year.

    \b
    ems contract meter.csv --tariff taipower-3stage --report contract.html
    ems contract --readings bills.csv --tariff taipower-university-3stage
    ems contract --sample --foresight
    """
    if not setup.plant.tariff.contract_kinds:
        raise InputError(f"the tariff {setup.plant.tariff.name} has no contract to choose")
    if no_battery + foresight + (runs is not None) > 1:
        raise InputError("give only one of --no-battery, --foresight and --runs")

    if readings := monthly.read(source, setup, reading):
        if foresight or runs:
            raise InputError("the battery's figures need interval data, not --readings")
        study = _from_readings(readings, setup, last_year_only=source.first_day is None)
    else:
        load = read_load(source, setup, reading, one_year=True)
        study = study_without_battery(load, setup.plant)
        if not no_battery:
            study = _with_battery(study, load, 0 if foresight else runs or min(max(2 * cores(), 4), 16))

    if output.as_json:
        print_json(study.to_json())
    else:
        print_blocks(*summary(study))
    print_notes(study.all_notes)
    output.write_report(lambda: contract_page(study))


def _with_battery(study: ContractStudy, load: Load, runs: int) -> ContractStudy:
    load.check_long_enough_to_plan()
    click.echo(f"Without the battery: {study.without.best.contract}. Planning it with foresight", err=True)
    study = with_foresight(study, load)
    if not runs or study.with_battery is None:
        return study
    with progress(f"Running {counted(runs, 'backtest')}") as advance:
        return with_backtests(study, load, study.with_battery, runs, advance)


def _from_readings(readings: Readings, setup: Setup, *, last_year_only: bool) -> ContractStudy:
    if len(readings.accounts) > 1:
        accounts = ", ".join(map(str, readings.accounts))
        raise InputError(f"{readings.path}: choose one of its accounts with --account: {accounts}")
    rows = sorted(readings.rows, key=lambda row: row.usage.month)
    notes: tuple[str, ...] = ()
    if last_year_only and len(rows) > 12:
        rows, notes = rows[-12:], ("The last twelve bills are studied. --from and --to choose others.",)
    readings = replace(readings, rows=tuple(rows))
    usage, tariff = readings.usage(), setup.plant.tariff
    advice = Advice.of(usage, tariff).with_what_ifs(partial(scaled, usage))
    contract = readings.bill(setup.plant, setup.contract_flags).months[-1].contract
    present = offer(usage, tariff, contract) if contract.held() else None
    span = f"{rows[0].usage.month.label} to {rows[-1].usage.month.label}"
    name = " ".join(filter(None, [readings.path.name, readings.accounts[0]]))
    return ContractStudy(name, span, setup.plant, advice, present, notes)
