"""`ems backtest`: the controller over past data."""

from pathlib import Path

import click

from ems.cli.flags.foreknowledge import Foreknowledge, foreknowledge_options
from ems.cli.flags.load import Source, contracted_plant, read_load, source_options
from ems.cli.flags.meter_file import reading_options
from ems.cli.flags.options import FILE
from ems.cli.flags.output import Output, check_output, output_options, write_trace
from ems.cli.flags.site_setup import Setup, setup_options
from ems.meterfile import ReadOptions
from ems.report.terminal import print_blocks, print_json, print_notes, progress
from ems.studies.backtest.page import backtest_page, summary
from ems.studies.backtest.study import replayed, saving_of


@click.command()
@source_options
@setup_options()
@foreknowledge_options
@click.option(
    "--daemon",
    is_flag=True,
    help="Run the whole daemon against a simulated site, with noise and delays. Slower, and closer to life.",
)
@click.option("--out", type=FILE, metavar="TRACE.csv", help="Write what the battery did, row by row.")
@output_options
@reading_options
def command(
    source: Source,
    setup: Setup,
    known: Foreknowledge,
    daemon: bool,
    out: Path | None,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Replay the daemon's own forecaster, planner and control law over past data, and bill the result.

    \b
    ems backtest meter.csv --contract-kw 750 --from 2025-01-01 --out trace.csv
    ems backtest --sample --from 2025-09-01 --to 2025-09-30 --report backtest.html
    ems backtest meter.csv --config site.toml --from 2025-07-01 --to 2025-07-31 --daemon
    """
    check_output(out)
    load = known.added_to(read_load(source, setup, reading, one_year=True), setup.plant.zone)
    plant = contracted_plant(source, setup)
    if daemon:
        from ems.studies.backtest.daemon_run import run_daemon

        with progress("Running the daemon") as advance:
            trace, notes = run_daemon(load, plant, setup.site, advance)
        load = load.noting(*notes)
    else:
        with progress("Replaying") as advance:
            trace = replayed(load, plant, advance)
    if out:
        write_trace(out, trace, load)
    click.echo("Planning with foresight, for the bound", err=True)
    saving = saving_of(load, plant, trace)

    if output.as_json:
        print_json(saving.to_json() | {"method": "daemon" if daemon else "replay"})
    else:
        print_blocks(*summary(saving))
    print_notes(saving.notes)
    output.write_report(lambda: backtest_page(saving, setup.site.lead_acid if setup.site else None, daemon))
