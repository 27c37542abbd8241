"""Gathers the evidence: a few seconds of every reading from every source, and yesterday's means."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import count, pairwise
from statistics import median, median_low
from typing import Self

import pandas as pd

from drivers.errors import DriverError
from ems.control.pace import SLOWEST_S, stale_after_s
from ems.control.window import WINDOW_PULSE
from ems.site import Site
from ems.site.feeds import Format
from ems.telemetry.batteries import Batteries
from ems.telemetry.live import InfluxSource, direct_sources, stored_series
from ems.telemetry.modbus import connect_battery
from ems.telemetry.samples import BATTERY, SOC, Sample
from ems.telemetry.topics import TopicSource, as_number, follow

INFLUXDB = "InfluxDB"
MODBUS = "Modbus"
MQTT = "MQTT"
# A topic that has given no reading is watched for this long, however short the watch was to be.
TOPIC_WAIT_S = 65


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
    form: Format | None = None
    points: list[tuple[float, float]] = field(default_factory=list)
    """Its first field's latest times and numbers, as they are stored."""
    fields: list[str] = field(default_factory=list)
    """All those of its measurement."""
    message: object = None
    """The last on its topic."""

    @property
    def pace_s(self) -> float | None:
        gaps_s = [later[0] - earlier[0] for earlier, later in pairwise(self.points[-9:])]
        return median_low(gaps_s) if gaps_s else None

    def is_stale(self, site: Site) -> bool:
        pace_s = min(self.pace_s or 0, SLOWEST_S)
        return self.newest is None or self.age_s > stale_after_s(pace_s, site.control.stale_after_s)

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
        self.battery: Batteries | None = None
        self._sources: list[tuple[str, dict[str, str], Callable[[datetime], list[Sample]]]] = []
        stored = {each.name: each for each in stored_series(site.metering)}
        self._forms: dict[tuple[str, str], Format] = {
            (name, INFLUXDB): each.series for name, each in stored.items()
        }
        self._forms |= {(meter.name, MQTT): meter.mqtt for meter in site.meters if meter.mqtt}
        if site.influxdb:
            influx = self._exits.enter_context(closing(InfluxSource(site.influxdb, site.metering)))
            self._sources.append(
                (INFLUXDB, {name: each.role for name, each in stored.items()}, influx.latest)
            )
        self._direct = direct_sources(site.metering, site.mqtt, site.window_pulse)
        for source in self._direct.values():
            self._exits.enter_context(closing(source))
        self.pulse = self._direct.pop(WINDOW_PULSE, None)
        for name, source in self._direct.items():
            route = MQTT if isinstance(source, TopicSource) else MODBUS
            self._sources.append((route, {name: site.wiring.roles[name]}, source.latest))
        if site.modbus:
            self.battery = self._exits.enter_context(closing(connect_battery(site.modbus, site.battery)))
            self._sources.append((MODBUS, {BATTERY: BATTERY, SOC: SOC}, self._read_battery))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def watch(self, seconds: int, every_second: Callable[[], None] = lambda: None) -> list[Track]:
        """A source that fails is not asked again."""
        groups = [
            (
                read,
                {
                    name: Track(name, role, route, form=self._forms.get((name, route)))
                    for name, role in roles.items()
                },
            )
            for route, roles, read in self._sources
        ]
        found = [track for _, tracks in groups for track in tracks.values()]
        for second in count():
            every_second()
            for read, tracks in groups:
                if not any(track.error for track in tracks.values()):
                    self._poll(read, tracks)
            if second >= (max(seconds, TOPIC_WAIT_S) if any(map(_awaits_message, found)) else seconds):
                break
            self.clock.sleep(1)
        return found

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
            if track.route == MQTT and isinstance(source := self._direct[sample.name], TopicSource):
                _note_message(track, source.last_message, sample.written or sample.time)
            if sample.time is None:
                continue
            if sample.value is not None and sample.time != track.newest:
                track.values.append(sample.value)
            track.newest, track.age_s = sample.time, max(track.age_s, (now - sample.time).total_seconds())

    def _read_battery(self, now: datetime) -> list[Sample]:
        assert self.battery
        status = self.battery.read()
        return [Sample(BATTERY, BATTERY, status.power_kw, now), Sample(SOC, SOC, status.soc, now)]


def _awaits_message(track: Track) -> bool:
    if track.route != MQTT or track.values or track.error:
        return False
    return track.message is None or _first_number(track) is not None


def _first_number(track: Track) -> float | None:
    assert track.form
    with suppress(LookupError):
        return as_number(follow(track.message, next(iter(track.form.terms))))
    return None


def _note_message(track: Track, message: object, time: datetime | None) -> None:
    track.message = message
    is_new = time and (not track.points or time.timestamp() > track.points[-1][0])
    if time and is_new and (number := _first_number(track)) is not None:
        track.points.append((time.timestamp(), number))


def usable(tracks: list[Track]) -> dict[str, Track]:
    """By name; of two routes, InfluxDB, which control prefers."""
    return {track.name: track for track in reversed(tracks) if track.values and not track.error}
