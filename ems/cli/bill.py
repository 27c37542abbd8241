"""`ems bill`: the itemised bill."""

from dataclasses import replace
from typing import Any, Literal

import click
import pandas as pd

from ems.cli.flags.load import Source, contracted_plant, read_load, source_options
from ems.cli.flags.meter_file import reading_options
from ems.cli.flags.monthly_readings import Monthly, monthly_options
from ems.cli.flags.options import Number
from ems.cli.flags.output import Output, output_options
from ems.cli.flags.site_setup import Setup, setup_options
from ems.errors import InputError
from ems.meterfile import ReadOptions
from ems.report.terminal import print_blocks, print_json, print_notes
from ems.studies.bill.breakdown import by_year, energy_by
from ems.studies.bill.monthly_readings import Readings
from ems.studies.bill.page import bill_page, detail_tables, energy_table, heading, months_table, years_table
from ems.tariff import Bill, Tariff
from ems.tariff.billing import bill_usage

Unit = Literal["hour", "day", "month", "year"]


@click.command()
@source_options
@monthly_options
@setup_options(battery=False)
@click.option(
    "--power-factor", type=Number(1, 100, min_open=True), metavar="PERCENT", help="As on your bills."
)
@click.option("--by", type=click.Choice(["hour", "day", "month", "year"]), default="month", help="The rows.")
@output_options
@reading_options
def command(
    source: Source,
    monthly: Monthly,
    setup: Setup,
    power_factor: float | None,
    by: Unit,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Itemise the bill, from a meter file, monthly readings, or the history of the site in --config.

    \b
    ems bill meter.csv --tariff taipower-3stage --contract-kw 800
    ems bill --readings bills.csv --tariff taipower-university-3stage
    ems bill --sample --report bill.html
    """
    tariff, energy, grid_kw = setup.plant.tariff, None, None
    if readings := monthly.read(source, setup, reading):
        if by in ("hour", "day"):
            raise InputError(f"monthly readings can't be billed by {by}")
        name, bill, tariff = (
            readings.path.name,
            _from_readings(readings, setup, power_factor),
            readings.tariff,
        )
    else:
        load = read_load(
            source, setup, reading, history=bool(tariff.spec.preference or tariff.ratchet_months)
        )
        contract = contracted_plant(source, setup).contract
        bill = bill_usage(load.metered_usage(tariff, power_factor), tariff, contract)
        name, bill = load.name, replace(bill, notes=(*load.notes, *bill.notes))
        energy = energy_by(by, load, tariff) if by == "hour" or by == "day" else None
        grid_kw = load.studied(load.import_kw - load.export_kw)

    if output.as_json:
        print_json(_json(bill, tariff, by, energy))
    else:
        finer = [] if energy is None else [energy_table(energy, tariff)]
        table = years_table(bill, tariff) if by == "year" else months_table(bill, tariff)
        print_blocks(
            heading(name, bill, tariff), *finer, table, *([] if by == "year" else detail_tables(bill, tariff))
        )
    print_notes(bill.notes)
    output.write_report(lambda: bill_page(name, bill, tariff, grid_kw))


def _from_readings(readings: Readings, setup: Setup, power_factor: float | None) -> Bill:
    if not setup.has_contract and not all(row.contract_kw for row in readings.rows):
        raise InputError(f"{readings.path}: add a column named contract_kw, or give --contract-kw")
    if power_factor is not None:
        rows = (
            replace(row, usage=replace(row.usage, power_factor_percent=power_factor)) for row in readings.rows
        )
        readings = replace(readings, rows=tuple(rows))
    bill = readings.bill(setup.plant, setup.contract_flags)
    agreement = readings.agreement(bill)
    return replace(bill, notes=(*setup.notes, *bill.notes, *filter(None, [agreement])))


def _json(bill: Bill, tariff: Tariff, by: Unit, energy: pd.DataFrame | None) -> dict[str, Any]:
    result = {"tariff": tariff.name, "currency": tariff.currency, **bill.to_json()}
    if energy is not None:
        result[f"{by}s"] = energy.reset_index().to_dict("records")
    if by == "year":
        result["years"] = [
            ({} if account is None else {"account": account})
            | {"year": year, "months": len(part.months)}
            | {line: round(amount, 6) for line, amount in (part.lines | {"total": part.total}).items()}
            for account, year, part in by_year(bill)
        ]
    return result
