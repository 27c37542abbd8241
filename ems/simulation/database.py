"""The site's InfluxDB as the simulated meters write to it, and the guard on real sites' data."""

import ipaddress
from dataclasses import replace
from urllib.parse import urlsplit

from ems.errors import InputError
from ems.simulation.feeds import layout
from ems.site import Site
from ems.site.feeds import StoredFormat
from ems.site.services import InfluxDB
from ems.telemetry.connect import tls_context
from simulators.campus import Campus
from simulators.influx import MARKER, Database, InfluxFeed, Series

OWN_PREFIX = "ems_"


def influx_feed(site: Site, table: InfluxDB, campus: Campus, source: str) -> InfluxFeed:
    database = Database(
        table.url,
        table.database,
        table.retention_policy,
        login=(table.username, table.password.reveal()) if table.username and table.password else None,
        token=table.token.reveal() if table.token else None,
        tls=tls_context(table.ca_file) if table.ca_file else None,
    )
    stored: dict[str, StoredFormat] = {meter.name: meter.influxdb for meter in site.meters if meter.influxdb}
    if readings := site.battery_readings:
        stored[campus.battery.power_meter.name] = readings.power
        stored[campus.battery.soc_meter.name] = readings.soc
    series = [Series(name, each.measurement, layout(each), each.tags) for name, each in stored.items()]
    return InfluxFeed(campus, database, series, source)


def create_databases(database: Database, table: InfluxDB) -> None:
    records = (
        replace(database, name=table.records_database, retention_policy=None)
        if table.records_database
        else None
    )
    for each in filter(None, (database, records)):
        if not each.exists():
            each.create()


def refuse_real_database(feed: InfluxFeed) -> None:
    """Made-up points would spoil a real site's forecasts and bills, and are hard to take out again."""
    if cause := _sign_of_real_use(feed):
        raise InputError(
            f"the database '{feed.database.name}' at {feed.database.url} {cause}, and the simulators would "
            "write made-up data into it. Use a copy of the site file that names a new database on this "
            "machine, or give --force."
        )


def _sign_of_real_use(feed: InfluxFeed) -> str | None:
    database = feed.database
    if not _is_loopback(urlsplit(database.url).hostname or ""):
        return "is not at a loopback address"
    if not database.exists():
        return None
    measurements = database.measurements()
    if MARKER not in measurements:
        others = [name for name in measurements if not name.startswith(OWN_PREFIX)]
        return f"holds data from elsewhere ({others[0]!r})" if others else None
    simulated_until, _ = database.newest(MARKER, "source")
    for measurement, field_name in {(each.measurement, each.layout.fields[0]) for each in feed.series}:
        if database.newest(measurement, field_name)[0] > simulated_until:
            return f"holds data newer than the last simulation ({measurement!r})"
    return None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
