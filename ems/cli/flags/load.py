"""Gives a study its load: from a meter file, from the site's own history, or a synthetic year."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import click
import pandas as pd

from drivers.errors import DriverError
from ems.cli.flags.options import FILE, bundle
from ems.cli.flags.site_setup import Setup
from ems.errors import EmsError, InputError
from ems.meterfile import Meter, ReadOptions, read_meter
from ems.meterfile.prices import read_price_file
from ems.meterfile.table.dates import YEARS
from ems.plant import Plant
from ems.report.terminal import progress
from ems.site import Site
from ems.studies.caveats import SYNTHETIC_LOAD, says_it_is_synthetic
from ems.studies.load import Load
from ems.studies.wind_speed import SPEED, read_wind_speed, with_wind
from ems.tariff import Contract

SAMPLE_HISTORY_FROM, SAMPLE_FROM, SAMPLE_TO = date(2024, 7, 1), date(2025, 1, 1), date(2025, 12, 31)
SAMPLE_CONTRACT = Contract(regular_kw=800)
LONGEST_HORIZON = timedelta(days=2)
DATE = click.DateTime(["%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S"])


@dataclass(frozen=True)
class Source:
    file: Path | None
    sample: bool
    first_day: datetime | None
    last_day: datetime | None

    def span(self, plant: Plant) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
        """The start, and the end that it stops short of."""
        start = _instant("--from", self.first_day, plant)
        end = _instant("--to", self.last_day, plant, days_later=1)
        if start and end and start >= end:
            raise InputError("--to is before --from")
        return start, end


source_options = bundle(
    "source",
    Source,
    {
        "file": click.argument("file", metavar="[DATA.csv]", type=FILE, required=False),
        "sample": click.option("--sample", is_flag=True, help="Use a synthetic year instead of a file."),
        "first_day": click.option(
            "--from", "first_day", type=DATE, metavar="DATE", help="The first day. Earlier rows are history."
        ),
        "last_day": click.option("--to", "last_day", type=DATE, metavar="DATE", help="The last day."),
    },
)
"""Passes `source: Source`."""


def read_load(
    source: Source, setup: Setup, reading: ReadOptions, *, one_year: bool = False, history: bool = True
) -> Load:
    """With `one_year` and no --from, longer data is cut to its last twelve whole billing months.

    `history` is whether the year before the span is worth fetching from a site's store.
    """
    plant = setup.plant
    start, end = source.span(plant)
    if source.file and source.sample:
        raise InputError("give a meter file or --sample, not both")
    if source.file:
        load = _from_file(source.file, setup, reading)
    elif source.sample:
        load = _from_sample(setup)
    elif setup.site and setup.site.meters:
        load = _from_store(setup.site.model_copy(update={"zone": plant.zone}), plant, start, end, history)
    else:
        raise InputError("give a meter file, --config for a site with meters, or --sample to try it out")

    load = load.between(start, end)
    if one_year and start is None:
        load = load.last_whole_year(plant.tariff)
    return _with_prices(load, setup, reading).noting(*setup.notes)


def contracted_plant(source: Source, setup: Setup) -> Plant:
    """For a study that can't do without a contract. The synthetic campus comes with its own."""
    if setup.has_contract:
        return setup.plant
    if source.sample:
        return replace(setup.plant, contract=SAMPLE_CONTRACT)
    name = setup.plant.tariff.name
    raise InputError(f"the tariff {name} needs a contract: give --contract-kw; `ems contract` finds the best")


def _instant(flag: str, day: datetime | None, plant: Plant, days_later: int = 0) -> pd.Timestamp | None:
    if day is None:
        return None
    if day.year not in YEARS:
        raise InputError(f"{flag}: the year must be between {YEARS[0]} and {YEARS[-1]}")
    if day.hour == day.minute == 0:
        day += timedelta(days_later)
    return pd.Timestamp(day).tz_localize(plant.zone, ambiguous=True, nonexistent="shift_forward")


def _from_file(path: Path, setup: Setup, reading: ReadOptions) -> Load:
    meter = read_meter(path, setup.plant.zone, reading)
    if setup.site and setup.site.wind:
        meter = with_wind(meter, read_wind_speed(path, setup.plant.zone, reading), setup.site.wind)
    if says_it_is_synthetic(path):
        return Load.of(f"{path.name} (synthetic)", meter).noting(SYNTHETIC_LOAD)
    return Load.of(path.name, meter)


def _from_sample(setup: Setup) -> Load:
    from ems.simulation.loads import synthetic_load

    synthetic, zone = synthetic_load(setup.site), setup.plant.zone
    frame = synthetic.frame(SAMPLE_HISTORY_FROM, SAMPLE_TO, zone)
    meter = Meter.from_frame(frame[["load_kw", "pv_kw"]])
    if setup.site and setup.site.wind:
        meter = with_wind(meter, frame[SPEED], setup.site.wind)
    load = Load.of(str(synthetic), meter).noting(SYNTHETIC_LOAD)
    return replace(load, start=pd.Timestamp(SAMPLE_FROM, tz=zone))


def _from_store(
    site: Site, plant: Plant, start: pd.Timestamp | None, end: pd.Timestamp | None, history: bool
) -> Load:
    """By default the last twelve billing months and this one."""
    from ems.telemetry.stores import open_history

    now = pd.Timestamp.now("UTC").floor("15min").tz_convert(plant.zone)
    end = min(end or now, now)
    month = plant.tariff.billing_month(start or end - pd.Timedelta(seconds=1)).key - (0 if start else 12)
    edges = [plant.tariff.calendar.month(month - 12 if history else month, plant.zone).start]
    while edges[-1] < end:
        edges.append(min(plant.tariff.billing_month(edges[-1]).end, end))
    step_s = 60 if plant.tariff.window == "rolling" or plant.tariff.window_minutes < 15 else 900

    parts = []
    with _reaching_the_site(), closing(open_history(site)) as store, progress("Reading history") as advance:
        for first, last in pairwise(edges):
            parts.append(store.windows(first, last, step_s))
            advance(len(parts) / (len(edges) - 1))
    if not any(part["coverage"].any() for part in parts):
        raise InputError(f"the site's history has no readings before {end:%Y-%m-%d %H:%M}")
    load = Load.of_history(site.name, pd.concat(parts))
    return load.between(pd.Timestamp(plant.tariff.calendar.month(month, plant.zone).start), None)


def _with_prices(load: Load, setup: Setup, reading: ReadOptions) -> Load:
    site_prices = setup.site.prices if setup.site else None
    if path := setup.prices_file or (site_prices and site_prices.file):
        read = read_price_file(path, setup.plant.zone, reading.for_another_file())
        notes = (f"{path.name}: {warning}" for warning in read.warnings)
        return replace(load, prices=read.frame).noting(*notes)
    if setup.site and site_prices:
        from ems.telemetry.prices_and_hints import read_prices

        with _reaching_the_site():
            prices = read_prices(setup.site.outlook_sources, load.start, load.end + LONGEST_HORIZON)
        return replace(load, prices=prices)
    return load


@contextmanager
def _reaching_the_site() -> Iterator[None]:
    try:
        yield
    except DriverError as error:
        raise EmsError(str(error)) from None
