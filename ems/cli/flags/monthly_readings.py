"""The flags for monthly readings, which `ems bill` and `ems contract` take in place of a meter file."""

from dataclasses import dataclass, replace
from pathlib import Path

import click

from ems.cli.flags.load import Source
from ems.cli.flags.options import FILE, bundle
from ems.cli.flags.site_setup import Setup
from ems.errors import InputError
from ems.meterfile import ReadOptions
from ems.studies.bill.monthly_readings import Readings, read_readings


@dataclass(frozen=True)
class Monthly:
    readings: Path | None
    account: str | None

    def read(self, source: Source, setup: Setup, reading: ReadOptions) -> Readings | None:
        """None unless --readings was given."""
        if self.readings is None:
            if self.account is not None:
                raise InputError("--account goes with --readings")
            return None
        if source.file or source.sample or setup.prices_file:
            raise InputError("--readings can't be combined with a meter file, --sample or --prices")
        if reading.unit or reading.multiplier != 1:
            raise InputError("--readings takes kW and kWh as billed, with no --unit or --multiplier")
        readings = read_readings(self.readings, setup.plant, reading)
        if self.account is not None:
            if self.account not in readings.accounts:
                known = ", ".join(filter(None, readings.accounts)) or "no `account` column"
                raise InputError(f"{self.readings}: no account is named '{self.account}'; it has {known}")
            readings = readings.of_account(self.account)

        tariff, keys = setup.plant.tariff, [row.usage.month.key for row in readings.rows]
        first = tariff.billing_month(source.first_day).key if source.first_day else min(keys, default=0)
        last = tariff.billing_month(source.last_day).key if source.last_day else max(keys, default=0)
        if not (rows := tuple(row for row in readings.rows if first <= row.usage.month.key <= last)):
            raise InputError(f"{self.readings}: no bills in the span asked for")
        return replace(readings, rows=rows)


monthly_options = bundle(
    "monthly",
    Monthly,
    {
        "readings": click.option("--readings", type=FILE, help="Monthly readings, a row a bill."),
        "account": click.option("--account", metavar="NAME", help="One account of the readings."),
    },
)
"""Passes `monthly: Monthly`."""
