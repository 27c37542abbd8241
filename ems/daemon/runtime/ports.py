"""Everything outside that the daemon touches. A test or a benchmark may hand it others."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Protocol

import pandas as pd

from drivers.modbus.battery import BatteryStatus
from ems.telemetry.records import Recorder
from ems.telemetry.samples import Sample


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
