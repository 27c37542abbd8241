"""`ems share`: splits a jointly owned system among its owners."""

from dataclasses import replace
from pathlib import Path

import click
import pandas as pd

from ems.cli.flags.load import Source, read_load, source_options
from ems.cli.flags.meter_file import reading_options
from ems.cli.flags.options import FILE, Number
from ems.cli.flags.output import Output, check_output, output_options, writing
from ems.cli.flags.site_setup import Setup, setup_options
from ems.errors import InputError
from ems.meterfile import ReadOptions, read_columns
from ems.report.terminal import print_blocks, print_json, print_notes
from ems.studies.caveats import SYNTHETIC_LOAD, says_it_is_synthetic
from ems.studies.shares.mix import Owners, sift_owners
from ems.studies.shares.page import shares_page, summary
from ems.studies.shares.study import ShareStudy


@click.command()
@source_options
@setup_options(tariff=False, battery=False)
@click.option(
    "--method", type=click.Choice(["solver", "scan", "random"]), help="Default: all that can finish."
)
@click.option("--step", type=Number(0.01, 50), metavar="PERCENT", help="The scan's step. Default: 1.")
@click.option("--draws", type=click.IntRange(1, 10**7), default=10_000, metavar="N", help="Default: 10,000.")
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Of the random draws.")
@click.option("--out", type=FILE, metavar="MIXED.csv", help="Write the steadiest mixed load, for `ems size`.")
@output_options
@reading_options
def command(
    source: Source,
    setup: Setup,
    method: str | None,
    step: float | None,
    draws: int,
    seed: int,
    out: Path | None,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Find the shares whose mix of the owners' loads is steadiest, beside the split by consumption.

    The file has a time column and a kW column for each owner; --column picks some of them. With --config
    instead, each load meter of the site is an owner.

    \b
    ems share config/owners.csv --report shares.html
    ems share loads.csv --step 0.5 --out mixed.csv
    """
    check_output(out)
    steps = round(100 / (step or 1))
    if step and abs(steps * step - 100) > 1e-6:
        raise InputError(f"--step: {step:g} doesn't divide 100")
    name, loads_kw, notes = _read_loads(source, setup, reading)
    study = ShareStudy.of(
        name, Owners.of(name, loads_kw), notes, method, steps if step else None, draws, seed
    )

    if output.as_json:
        print_json(study.to_json())
    else:
        print_blocks(*summary(study))
    print_notes(study.notes)
    if out:
        with writing(out) as file:
            study.owners.mixed_kw(study.answer.least).round(6).to_csv(
                file, index_label="time", lineterminator="\n"
            )
    output.write_report(lambda: shares_page(study))


def _read_loads(source: Source, setup: Setup, reading: ReadOptions) -> tuple[str, pd.DataFrame, list[str]]:
    site = setup.site
    if source.sample or not (source.file or site):
        raise InputError(
            "give a file of loads, such as config/owners.csv, or --config for a site with meters"
        )
    if source.file:
        read = read_columns(source.file, setup.plant.zone, reading, names=reading.columns, power=True)
        start, end = source.span(setup.plant)
        loads_kw = read.frame.truncate(start, end).drop(index=[end], errors="ignore")
        if loads_kw.empty:
            raise InputError(f"{source.file}: no readings between --from and --to")
        loads_kw, doubts = (loads_kw, []) if reading.columns else sift_owners(loads_kw)
        if says_it_is_synthetic(source.file):
            return f"{source.file.name} (synthetic)", loads_kw, [SYNTHETIC_LOAD, *read.warnings, *doubts]
        return source.file.name, loads_kw, [*read.warnings, *doubts]
    assert site is not None
    by_meter = {}
    for meter in site.meters:
        if meter.role == "load" and meter.name in (reading.columns or [meter.name]):
            alone = site.model_copy(update={"meters": (meter,), "prices": None})
            load = read_load(source, replace(setup, site=alone), reading)
            by_meter[meter.name] = load.studied(load.frame["load_kw"])
    return site.name, pd.DataFrame(by_meter), []
