"""Everything outside that the daemon touches. A test or a benchmark may hand it others."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Protocol

import pandas as pd

from drivers.modbus.battery import BatteryStatus
from ems.daemon.mqtt.payloads import OFFLINE, Topics
from ems.site import Site
from ems.telemetry.connect import connect_battery, connect_mqtt
from ems.telemetry.live import InfluxSource, MeterSource
from ems.telemetry.records import Recorder
from ems.telemetry.samples import Sample
from ems.telemetry.stores import open_history


class Source(Protocol):
    def latest(self, now: datetime) -> list[Sample]: ...
    def close(self) -> None: ...


class StoredSource(Source, Protocol):
    def skew_s(self, now: datetime) -> dict[str, float]: ...


class Device(Protocol):
    def read(self) -> BatteryStatus: ...
    def write(self, power_kw: float) -> None: ...
    def close(self) -> None: ...


class Past(Protocol):
    def windows(self, start: datetime, end: datetime, step_s: int = ...) -> pd.DataFrame: ...
    def record(self, samples: Iterable[Sample]) -> None: ...
    def flush(self, now: datetime) -> None: ...
    def close(self) -> None: ...


class Link(Protocol):
    fault: str | None

    @property
    def connected(self) -> bool: ...
    def start(self) -> None: ...
    def subscribe(self, topic: str, handler: Callable[[bytes, bool], None]) -> None: ...
    def publish(self, topic: str, payload: str, retain: bool = ...) -> bool: ...
    def close(self, farewell: tuple[str, str] | None = ...) -> None: ...


@dataclass
class Ports:
    history: Past
    recorder: Recorder
    influx: StoredSource | None = None
    meters: Mapping[str, Source] = field(default_factory=dict)
    """Those that can be polled directly."""
    battery: Device | None = None
    mqtt: Link | None = None
    connections: int = 0
    """How often the broker has accepted the link."""


def connect(site: Site) -> Ports:
    """Reads the secrets and the register map, and so finds their faults, but opens no connection."""
    ports = Ports(
        history=open_history(site),
        recorder=Recorder(site),
        influx=InfluxSource(site) if site.influxdb else None,
        meters={meter.name: MeterSource(meter, site.zone) for meter in site.meters if meter.sunspec},
        battery=connect_battery(site) if site.modbus else None,
    )

    def count_connection() -> None:
        ports.connections += 1

    if site.mqtt:
        ports.mqtt = connect_mqtt(site, (Topics(site.slug).status, OFFLINE), count_connection)
    return ports
