"""Reaches InfluxDB and the broker. Nothing is written or published."""

import time
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, timedelta

from drivers.errors import DriverError
from ems.check.findings import Finding, failed, kw, ok, warning
from ems.control.window import WINDOW_PULSE
from ems.site import Site
from ems.site.metering import Metering
from ems.site.outlook_sources import OutlookSources
from ems.site.services import InfluxDB, Mqtt
from ems.steps import STEPS_PER_DAY
from ems.telemetry.connect import connect_influx, connect_mqtt
from ems.telemetry.live import InfluxSource
from ems.telemetry.prices_and_hints import read_hints, read_prices, read_weather
from ems.telemetry.samples import Source
from ems.telemetry.stores import open_history

BROKER_WAIT_S = 15
HISTORY_DAYS = 14
MAX_SKEW_S = 2


def check_influxdb(table: InfluxDB, metering: Metering, now: datetime) -> Iterator[Finding]:
    try:
        with closing(InfluxSource(table, metering)) as source, closing(connect_influx(table)) as influx:
            leads_s = source.skew_s(now)
            yield ok("influxdb", f"{influx.label} answers; version {influx.version()}")
    except DriverError as error:
        yield failed("influxdb", error)
        return
    for name, lead_s in leads_s.items():
        if lead_s > MAX_SKEW_S:
            yield warning(name, f"has points dated {lead_s:,.0f} s ahead of this machine; check both clocks")
    try:
        with closing(connect_influx(table, for_records=True)) as influx:
            influx.check_writable()
    except DriverError as error:
        yield failed("records", f"cannot be written: {error}")


def check_history(site: Site, now: datetime) -> Iterator[Finding]:
    try:
        with closing(open_history(site)) as history:
            known = history.windows(now - timedelta(days=HISTORY_DAYS), now)["net_kw"].dropna()
    except DriverError as error:
        yield failed("history", error)
        return
    days = len(known) / STEPS_PER_DAY
    if days < HISTORY_DAYS / 2:
        yield warning(
            "history", f"{days:.1f} of the last {HISTORY_DAYS} days; the forecast improves as it grows"
        )
    else:
        yield ok("history", f"{days:.1f} of the last {HISTORY_DAYS} days; highest net load {kw(known.max())}")


def check_outlook(sources: OutlookSources, now: datetime) -> Iterator[Finding]:
    try:
        ahead = {
            f"hint {name}": each for name, each in read_hints(sources, now, now + timedelta(days=1)).items()
        }
        if sources.weather and sources.position:
            for name, each in read_weather(sources.weather, sources.position, past_days=0).items():
                ahead[name] = each[(each.index >= now) & (each.index < now + timedelta(days=1))]
        prices = read_prices(sources, now, now + timedelta(days=1))
    except DriverError as error:
        yield failed("hints and prices", error)
        return
    if prices is not None:
        ahead |= {str(name): column.dropna() for name, column in prices.items()}
    for name, series in ahead.items():
        if series.empty:
            yield warning(name, "has no values for the next 24 hours, so plans are made without it")
        else:
            yield ok(name, f"{series.min():g} to {series.max():g}, until {series.index[-1]:%Y-%m-%d %H:%M}")


def check_broker(table: Mqtt) -> Iterator[Finding]:
    with closing(connect_mqtt(table)) as link:
        link.start()
        deadline = time.monotonic() + BROKER_WAIT_S
        while not link.connected and not link.fault and time.monotonic() < deadline:
            time.sleep(0.02)
        if link.connected:
            yield ok("mqtt", f"{link.label} accepts the connection")
        else:
            yield failed("mqtt", link.fault or f"{link.label}: no answer in time")


def check_pulse(pulse: Source, now: datetime) -> Iterator[Finding]:
    try:
        pulse.latest(now)
    except DriverError as error:
        yield failed(WINDOW_PULSE, error)
    else:
        yield ok(WINDOW_PULSE, "can be read; the daemon raises an alarm if none comes for three windows")
