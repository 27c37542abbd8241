"""Gathers the evidence: a few seconds of every reading from every source, and yesterday's means."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from statistics import median
from typing import Self

import pandas as pd

from drivers.errors import DriverError
from drivers.modbus.battery import BatteryDriver
from ems.site import Site
from ems.steps import STEP_S
from ems.telemetry.connect import connect_influx, selection
from ems.telemetry.influx_tables import DAY_S, read_means
from ems.telemetry.live import InfluxSource, MeterSource, stored_series
from ems.telemetry.modbus import connect_battery
from ems.telemetry.samples import BATTERY, SOC, Sample

INFLUXDB = "InfluxDB"
MODBUS = "Modbus"


class Clock:
    def now(self) -> datetime:
        return datetime.now(UTC)

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


@dataclass
class Track:
    """One reading, by one route."""

    name: str
    role: str
    route: str
    values: list[float] = field(default_factory=list)
    """One for each new timestamp."""
    newest: datetime | None = None
    age_s: float = 0.0
    error: str | None = None
    past: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    """Fifteen-minute means of the last day, with nothing filtered out."""

    @property
    def subject(self) -> str:
        return f"{self.name} ({self.route})"

    @property
    def value(self) -> float:
        return median(self.values)


class Watcher:
    """Reads every source that the site file names."""

    def __init__(self, site: Site, clock: Clock) -> None:
        self._site, self.clock = site, clock
        self._exits = ExitStack()
        self.battery: BatteryDriver | None = None
        self._sources: list[tuple[str, dict[str, str], Callable[[datetime], list[Sample]]]] = []
        if site.influxdb:
            roles = {each.name: each.role for each in stored_series(site)}
            self._sources.append(
                (INFLUXDB, roles, self._exits.enter_context(closing(InfluxSource(site))).latest)
            )
        for meter in (meter for meter in site.meters if meter.polled):
            source = self._exits.enter_context(closing(MeterSource(meter, site.zone)))
            self._sources.append((MODBUS, {meter.name: meter.role}, source.latest))
        if site.modbus:
            self.battery = self._exits.enter_context(closing(connect_battery(site)))
            self._sources.append((MODBUS, {BATTERY: BATTERY, SOC: SOC}, self._read_battery))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def watch(self, seconds: int, every_second: Callable[[], None] = lambda: None) -> list[Track]:
        """A source that fails is not asked again."""
        groups = [
            (read, {name: Track(name, role, route) for name, role in roles.items()})
            for route, roles, read in self._sources
        ]
        for second in range(seconds + 1):
            if second:
                self.clock.sleep(1)
            every_second()
            for read, tracks in groups:
                if not any(track.error for track in tracks.values()):
                    self._poll(read, tracks)
        return [track for _, tracks in groups for track in tracks.values()]

    def add_past(self, tracks: list[Track]) -> None:
        stored = {each.name: each for each in stored_series(self._site)}
        wanted = [track for track in tracks if track.route == INFLUXDB and not track.error]
        if not wanted:
            return
        end_s = self.clock.now().timestamp()
        with closing(connect_influx(self._site, slow=True)) as influx:
            for track in wanted:
                with suppress(DriverError):  # such as a field of strings, which the live reading shows up
                    each = stored[track.name]
                    rows = read_means(influx, selection(each.series), end_s - DAY_S, end_s, STEP_S)
                    times = pd.to_datetime(rows[:, 0], unit="s", utc=True)
                    track.past = pd.Series([each.convert(mean) for mean in rows[:, 1]], times, dtype=float)

    def _poll(self, read: Callable[[datetime], list[Sample]], tracks: dict[str, Track]) -> None:
        now = self.clock.now()
        try:
            samples = read(now)
        except DriverError as error:
            for track in tracks.values():
                track.error = str(error)
            return
        for sample in samples:
            track = tracks[sample.name]
            if sample.time is None:
                continue
            if sample.value is not None and sample.time != track.newest:
                track.values.append(sample.value)
            track.newest, track.age_s = sample.time, max(track.age_s, (now - sample.time).total_seconds())

    def _read_battery(self, now: datetime) -> list[Sample]:
        assert self.battery
        status = self.battery.read()
        return [Sample(BATTERY, BATTERY, status.power_kw, now), Sample(SOC, SOC, status.soc, now)]


def usable(tracks: list[Track]) -> dict[str, Track]:
    """By name; of two routes, InfluxDB, which control prefers."""
    return {track.name: track for track in reversed(tracks) if track.values and not track.error}
