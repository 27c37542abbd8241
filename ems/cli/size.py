"""`ems size`: how large a system to buy."""

from dataclasses import replace
from pathlib import Path

import click

from ems.cli.flags.load import Source, read_load, source_options
from ems.cli.flags.meter_file import reading_options
from ems.cli.flags.options import FILE, Number
from ems.cli.flags.output import Output, output_options
from ems.cli.flags.site_setup import Setup, setup_options
from ems.errors import InputError
from ems.meterfile import ReadOptions
from ems.report.files import check_writable
from ems.report.terminal import print_blocks, print_json, print_notes, progress
from ems.report.wording import Caveat
from ems.studies.contract.closed_loop import MAX_RUNS
from ems.studies.load import Load
from ems.studies.sizing import grid_connected_page as battery_size
from ems.studies.sizing import stand_alone_page as stand_alone
from ems.studies.sizing.grid_connected import GridStudy, backtest_winner, plan_sizes
from ems.studies.sizing.island import Island
from ems.studies.sizing.stand_alone import StandAloneStudy
from ems.studies.sizing.studyfile import GridConnected, SizeFile
from ems.studies.sizing.sun import read_sun
from ems.tomlfile import load_toml

DEFAULT_RUNS = 4


@click.command()
@click.argument("study_path", metavar="STUDY.toml", type=FILE)
@source_options
@click.option("--lpsp", type=Number(0, 100), metavar="PERCENT", help="Stand-alone: the share of hours short.")
@click.option("--sun", type=FILE, help="Stand-alone: irradiance or PV power, if not in the load's file.")
@click.option("--method", type=click.Choice(["scan", "pso"]), help="Stand-alone. Default: both.")
@click.option("--seed", type=click.IntRange(0), metavar="N", help="Stand-alone: of the swarm.")
@click.option("--foresight", is_flag=True, help="Grid-connected: no backtest. Quick, and optimistic.")
@click.option(
    "--runs", type=click.IntRange(1, MAX_RUNS), metavar="N", help="Grid-connected: backtests. Default: 4."
)
@setup_options(contract=False, battery=False)
@output_options
@reading_options
def command(
    study_path: Path,
    source: Source,
    lpsp: float | None,
    sun: Path | None,
    method: str | None,
    seed: int | None,
    foresight: bool,
    runs: int | None,
    setup: Setup,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Size a grid-connected battery with its contract, or a stand-alone PV and battery system.

    STUDY.toml says which, and holds the prices. The load is from DATA.csv, from the site in --config, or else
    from what STUDY.toml names.

    \b
    ems size config/size-campus.toml meter.csv --tariff taipower-3stage
    ems size config/size-stand-alone.toml --lpsp 2 --report size.html
    """
    if study_path.suffix.lower() in (".csv", ".xlsx"):
        raise InputError(f"{study_path}: the study comes first: ems size config/size-campus.toml DATA.csv")
    file = load_toml(study_path, SizeFile)
    if not (source.file or source.sample or (setup.site and setup.site.meters)):
        source = replace(source, file=file.data, sample=file.sample)
        print_notes(
            [f"No load was given, so {file.data.name} is used, as {study_path} says."] if file.data else []
        )
    if output.report and file.data:
        check_writable(output.report, [file.data])

    caveats = [Caveat(file.caveat)] if file.caveat else []
    study: StandAloneStudy | GridStudy
    if file.stand_alone:
        _refuse_unused(study_path, foresight=foresight or None, runs=runs)
        spec = file.stand_alone.model_copy(update={} if lpsp is None else {"lpsp_percent": lpsp})
        load = read_load(source, replace(setup, notes=()), reading).noting(*caveats)  # no tariff is used
        sunshine, notes = read_sun(spec, sun, source.file, load, reading)
        island = Island.of(spec, load.studied(load.frame["load_kw"]), sunshine)
        with progress("Trying sizes") as advance:
            study = alone = StandAloneStudy.of(
                load.name, island, method, seed or 0, [*load.notes, *notes], advance
            )
        blocks, page = stand_alone.summary(alone), lambda: stand_alone.stand_alone_page(alone)
    else:
        assert file.grid_connected is not None
        _refuse_unused(study_path, lpsp=lpsp, sun=sun, method=method, seed=seed)
        load = read_load(source, setup, reading, one_year=True).noting(*caveats)
        study = tied = _grid_connected(
            file.grid_connected, load, setup, 0 if foresight else runs or DEFAULT_RUNS
        )
        blocks, page = battery_size.summary(tied), lambda: battery_size.battery_size_page(tied)

    if output.as_json:
        print_json(study.to_json())
    else:
        print_blocks(*blocks)
    print_notes(study.notes)
    output.write_report(page)


def _refuse_unused(path: Path, **flags: object) -> None:
    if given := [name for name, value in flags.items() if value is not None]:
        raise InputError(f"--{given[0]} doesn't apply to the kind of study in {path}")


def _grid_connected(spec: GridConnected, load: Load, setup: Setup, runs: int) -> GridStudy:
    with progress("Planning each size") as advance:
        study = plan_sizes(load, setup.plant, spec, advance)
    if not runs:
        return study
    with progress("Backtesting the best") as advance:
        return backtest_winner(study, runs, advance)
