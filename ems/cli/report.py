"""`ems report`: a month's statement, from the daemon's own records."""

import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import click

from ems.cli.flags.language import language_option
from ems.cli.flags.options import FILE, Number
from ems.cli.flags.output import check_output, writing
from ems.daemon.state.lock_and_token import state_folders
from ems.errors import InputError
from ems.language import Language
from ems.meterfile import ReadOptions
from ems.plant import Plant
from ems.site import load_site
from ems.statement.figures import work_out
from ems.statement.order import MAX_FIGURE, Order, UtilityFigures
from ems.statement.page import written
from ems.studies.bill.monthly_readings import read_readings


@click.command()
@click.option("--config", required=True, type=FILE, help="The site file.")
@click.option("--month", metavar="YYYY-MM", help="The billing month. Default: the last that has ended.")
@click.option("--out", type=FILE, metavar="FILE.html", help="Where to write the statement.")
@language_option
@click.option("--utility-kwh", type=Number(0, MAX_FIGURE), help="The month's energy on the utility's bill.")
@click.option("--utility-peak-kw", type=Number(0, MAX_FIGURE), help="The highest demand on that bill.")
@click.option("--utility-total", type=Number(-MAX_FIGURE, MAX_FIGURE), help="The amount of that bill.")
@click.option("--readings", type=FILE, help="The utility's figures by period and line, as for `ems bill`.")
@click.option("--account", metavar="NAME", help="One account of the readings.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def command(
    config: Path,
    month: str | None,
    out: Path | None,
    language: Language,
    utility_kwh: float | None,
    utility_peak_kw: float | None,
    utility_total: float | None,
    readings: Path | None,
    account: str | None,
    as_json: bool,
) -> None:
    """Write a month's statement, whether or not the daemon is running.

    Given the utility's own figures, it shows where they differ from ours, and the likely cause.
    """
    site = load_site(config)
    check_output(out)
    if account is not None and readings is None:
        raise InputError("--account goes with --readings")
    plant = site.plant()
    if month is None:
        current = plant.tariff.billing_month(datetime.now(site.zone))
        month = plant.tariff.calendar.month(current.key - 1, site.zone).label
    utility = _read_utility(readings, account, plant, month) if readings else UtilityFigures()
    given = {"import_kwh": utility_kwh, "peak_kw": utility_peak_kw, "total": utility_total}
    utility = replace(utility, **{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]

    statement = work_out(Order(site, state_folders(site)[0], month, language, utility))
    if out or not as_json:
        page = written(statement)
        click.echo(f"{page.title}\n\n{page.summary}", err=as_json)
        if out:
            with writing(out) as file:
                file.write(page.html)
    if as_json:
        click.echo(json.dumps(statement.to_json(), indent=2))


def _read_utility(path: Path, account: str | None, plant: Plant, month: str) -> UtilityFigures:
    readings = read_readings(path, plant, ReadOptions())
    for warning in readings.warnings:
        click.echo(f"Note: {warning}", err=True)
    rows = [row for row in readings.rows if row.usage.month.label == month]
    rows = [row for row in rows if account in (None, row.usage.account)]
    if not rows:
        raise InputError(
            f"{path}: has no bill for {month}" + (f" and the account '{account}'" if account else "")
        )
    if len(rows) > 1:
        raise InputError(f"{path}: has {len(rows)} bills for {month}; choose one with --account")
    row, tariff = rows[0], plant.tariff
    return UtilityFigures(
        float(row.usage.import_kwh.sum()),
        float(row.usage.peaks_kw.max()) if tariff.spec.demand else None,
        row.total,
        dict(zip(tariff.periods, row.usage.import_kwh.tolist(), strict=True)),
        dict(zip(tariff.demand_periods, row.usage.peaks_kw.tolist(), strict=True))
        if len(tariff.demand_periods) > 1
        else {},
        row.printed,
        row.contract_kw,
    )
