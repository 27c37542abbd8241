"""Makes drivers from the site file. Secrets are read here, and no connection is opened yet."""

import ssl
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.errors import network_cause
from drivers.influxql import Selection
from drivers.mqtt import Message, MqttLink
from ems.errors import InputError
from ems.site.meters import Series
from ems.site.services import InfluxDB, Mqtt
from ems.site.values import as_credential

if TYPE_CHECKING:
    from drivers.influx import Influx

SLOW_TIMEOUT_S = 30


def connect_influx(table: InfluxDB, *, slow: bool = False, for_records: bool = False) -> "Influx":
    """`slow` is for work that nothing waits on, such as a day of history."""
    from drivers.influx import Influx  # a large library, which a site on the embedded source never needs

    if table.ca_file:
        tls_context(table.ca_file)  # names a bad file now, not at the first request
    secret = table.password or table.token
    elsewhere = table.records_database if for_records else None
    return Influx(
        table.url,
        elsewhere or table.database,
        retention_policy=None if elsewhere else table.retention_policy,
        username=table.username,
        secret=secret.reveal() if secret else None,
        ca_file=table.ca_file,
        timeout_s=max(table.timeout_s, SLOW_TIMEOUT_S) if slow else table.timeout_s,
    )


def selection(series: Series) -> Selection:
    return Selection(series.measurement, series.field, series.tags)


def connect_mqtt(
    table: Mqtt, will: Message | None = None, on_connect: Callable[[], None] | None = None
) -> MqttLink:
    return MqttLink(
        table.host,
        table.port,
        username=table.username,
        password=table.password.reveal() if table.password else None,
        tls=tls_context(table.ca_file, table.cert_file, table.key_file) if table.tls else None,
        will=will,
        on_connect=on_connect,
    )


def tls_context(
    ca_file: Path | None, cert_file: Path | None = None, key_file: Path | None = None
) -> ssl.SSLContext:
    """Always verifies the server's certificate and name."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: not usable as PEM certificates: {network_cause(error)}") from None
    if cert_file and key_file:
        try:
            # With no password given, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(cert_file, as_credential(key_file), password="")
        except OSError as error:
            raise InputError(
                f"{cert_file}, {key_file}: not a PEM certificate and a plain key: {network_cause(error)}"
            ) from None
    return context
