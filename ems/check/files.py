"""Checks that need no network: the files and secrets that the site file names, and risky settings."""

import ipaddress
import os
from collections.abc import Iterator
from datetime import datetime
from urllib.parse import urlsplit

from ems.check.findings import Finding, failed, kw, ok, warning
from ems.site import Site
from ems.site.values import Secret
from ems.telemetry.connect import connect_influx, connect_mqtt
from ems.telemetry.live import direct_sources
from ems.telemetry.modbus import connect_battery
from ems.telemetry.prices_and_hints import read_prices


def check_files(site: Site, now: datetime) -> Iterator[Finding]:
    """Raises InputError for anything that would stop the daemon from starting."""
    if site.influxdb:
        connect_influx(site.influxdb).close()
    if site.mqtt:
        connect_mqtt(site.mqtt).close()
    if site.modbus:
        connect_battery(site.modbus, site.battery).close()
    for source in direct_sources(site.metering, site.mqtt, site.window_pulse).values():
        source.close()
    secrets = _secrets(site)
    for secret in secrets.values():
        secret.reveal()
    if site.prices and site.prices.file:
        read_prices(site.outlook_sources, now, now)

    tariff = site.plant().tariff
    battery = f"{kw(site.battery.power_kw)}, {site.battery.capacity_kwh:,g} kWh"
    yield ok("site file", f"{site.name} in {site.zone.key}, tariff {tariff.name}, battery {battery}")
    for note in filter(None, (tariff.outdated_warning(now.astimezone(site.zone).date()), *tariff.spec.notes)):
        yield warning("tariff", note)
    for key, secret in secrets.items():
        if secret.file and os.access(secret.file, os.F_OK) and secret.file.stat().st_mode & 0o004:
            yield warning(key, f"every user may read {secret.file}; chmod it to 600")
    yield from _check_exposure(site)

    nearest = next(
        folder for folder in (site.state_dir, *site.state_dir.parents) if os.access(folder, os.F_OK)
    )
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        yield failed("state", f"cannot write to {site.state_dir}")


def _secrets(site: Site) -> dict[str, Secret]:
    tables = {"influxdb": site.influxdb, "mqtt": site.mqtt, "web": site.web}
    return {
        f"{name}.{key}": value
        for name, table in tables.items()
        for key, value in table or ()
        if isinstance(value, Secret)
    }


def _check_exposure(site: Site) -> Iterator[Finding]:
    if (influxdb := site.influxdb) and (influxdb.password or influxdb.token):
        url = urlsplit(influxdb.url)
        if url.scheme == "http" and not _is_loopback(url.hostname or ""):
            yield warning("influxdb", "its credentials cross the network unencrypted; use https")
    mqtt = site.mqtt
    if mqtt and (mqtt.password or mqtt.commands) and not mqtt.tls and not _is_loopback(mqtt.host):
        yield warning("mqtt", "its credentials cross the network unencrypted; set tls = true")
    if not _is_loopback(site.web.host):
        yield warning(
            "web", f"the page listens on {site.web.host} without TLS; put a proxy with TLS before it"
        )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
