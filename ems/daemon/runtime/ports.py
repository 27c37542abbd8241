"""Everything outside that the daemon touches. A test or a benchmark may hand it others."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Protocol

import pandas as pd

from ems.telemetry.batteries import UnitDriver
from ems.telemetry.records import Recorder
from ems.telemetry.samples import Sample, Source


class StoredSource(Source, Protocol):
    def skew_s(self, now: datetime) -> dict[str, float]: ...


class Battery(Protocol):
    @property
    def units(self) -> Mapping[str, UnitDriver]: ...


class Past(Protocol):
    window_offset_s: float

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
    """Those that are read without InfluxDB, and the end-of-window pulse."""
    battery: Battery | None = None
    mqtt: Link | None = None
    connections: int = 0
    """How often the broker has accepted the link."""
