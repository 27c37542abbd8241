"""The daemon's ports on a simulated campus with no sockets between, so that a day takes seconds."""

import json
import math
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from itertools import chain
from typing import Any

import numpy as np

from drivers.errors import DriverError
from drivers.influxql import Record, Rows
from drivers.mqtt import Handler, Message
from ems.arrays import Floats
from ems.simulation.feeds import layout
from ems.site.feeds import Format
from ems.site.metering import Metering
from ems.steps import STEP_S, STEPS_PER_DAY
from ems.telemetry.feed import Feed
from ems.telemetry.history import StoredHistory
from ems.telemetry.live import stored_series
from ems.telemetry.pulse import pulse_at
from ems.telemetry.samples import BATTERY, SOC, Sample
from ems.telemetry.spans import Totals
from simulators.campus import Campus
from simulators.faults import Kind
from simulators.logger import Logger, Point
from simulators.meter import Meter

UNREACHABLE = frozenset({Kind.HANG, Kind.OFFLINE})
KEPT_WINDOWS = STEPS_PER_DAY * 62


class MemoryFeed:
    """A meter's logger, and the daemon's own reader of what it writes."""

    def __init__(self, feed: Feed, form: Format, meter: Meter) -> None:
        self.name, self._feed, self._logger = feed.name, feed, Logger(meter, layout(form))
        self.unread: deque[Point] = deque(maxlen=400)

    def write(self, now_s: float) -> None:
        self.unread.extend(self._logger.poll(now_s))

    def latest(self, now: datetime) -> list[Sample]:
        now_s, unread = now.timestamp(), self.unread
        due = [point for point in unread if point[0] <= now_s]
        self.unread = deque((point for point in unread if point[0] > now_s), unread.maxlen)
        for time_s, fields in due:
            for term, value in fields.items():
                self._feed.offer(term, (time_s, value))
        return [self._feed.sample(now)]

    def close(self) -> None:
        pass


class MemoryInflux(StoredHistory):
    """What the meters write, faults and all. While `is_down`, it is written to but cannot be read."""

    def __init__(self, metering: Metering, campus: Campus, history_days: int) -> None:
        super().__init__(metering)
        self.is_down = False
        self.records: deque[Record] = deque(maxlen=2000)
        self._windows: deque[Record] = deque(maxlen=KEPT_WINDOWS)
        self._campus, battery = campus, campus.battery
        self._meters = campus.meters | {BATTERY: battery.power_meter, SOC: battery.soc_meter}
        self._feeds = [
            MemoryFeed(each.feed(metering), each.series, self._meters[each.name])
            for each in stored_series(metering)
        ]
        self.first_s = (campus.now - history_days * 86400) // STEP_S * STEP_S
        self._offset_s = self.window_offset_s
        self._sums = {name: (array("d"), array("d")) for name in self.limits}
        self._summed_s = dict.fromkeys(self.limits, -math.inf)
        self._write_past(history_days)
        campus.every_second.append(self._write)

    def latest(self, now: datetime) -> list[Sample]:
        self._require_up()
        return [sample for feed in self._feeds for sample in feed.latest(now)]

    def skew_s(self, now: datetime) -> dict[str, float]:
        self._require_up()
        leads = {feed.name: feed.unread[-1][0] - now.timestamp() for feed in self._feeds if feed.unread}
        return {name: lead_s for name, lead_s in leads.items() if lead_s > 0}

    def write(self, records: Iterable[Record]) -> None:
        self._require_up()
        for record in records:
            self.records.append(record)
            if record.measurement == "ems_window":
                self._windows.append(record)

    def query(self, statements: Sequence[str]) -> list[list[Rows]]:
        """Only the daemon's own windows are asked for this way."""
        self._require_up()
        return [
            [Rows({}, [[1000 * each.time.timestamp(), each.fields["grid_kw"]] for each in self._windows])]
        ]

    def record(self, samples: Iterable[Sample]) -> None:
        pass

    def flush(self, now: datetime) -> None:
        pass

    def close(self) -> None:
        pass

    def totals(self, edges_s: Floats, step_s: int) -> dict[str, Totals]:
        self._require_up()
        quarters = np.rint((edges_s[:-1] - self._offset_s - self.first_s) / STEP_S).astype(int)
        is_kept = (quarters >= 0) & (quarters < len(self._sums[BATTERY][0]))
        return {
            name: Totals(*(np.frombuffer(each).take(quarters, mode="clip") * is_kept for each in sums))
            for name, sums in self._sums.items()
        }

    def _require_up(self) -> None:
        if self.is_down:
            raise DriverError("InfluxDB: connection refused")

    def _write(self) -> None:
        now_s, step_s = self._campus.now, self._campus.step_s
        for feed in self._feeds:
            feed.write(now_s)
        self._make_room(now_s)
        for name, (energy_kws, covered_s) in self._sums.items():
            meter = self._meters[name]
            time_s, value = meter.reading
            if time_s != self._summed_s[name] and abs(value) <= self.limits[name].most_kw:
                self._summed_s[name], seconds = time_s, max(meter.faults.get(Kind.SLOW, 1), step_s)
                quarter = int((time_s - (step_s - 1) - self._offset_s - self.first_s) // STEP_S)
                energy_kws[quarter] += value * seconds
                covered_s[quarter] += seconds

    def _make_room(self, now_s: float) -> None:
        """A meter's clock may be up to a day ahead."""
        while len(self._sums[BATTERY][0]) * STEP_S < now_s + 2 * 86400 - self.first_s:
            for each in chain.from_iterable(self._sums.values()):
                each.extend([0] * STEPS_PER_DAY)

    def _write_past(self, days: int) -> None:
        campus = self._campus
        self._make_room(campus.now)
        times = np.arange(self.first_s + self._offset_s + 15, campus.now if days else 0, 30)
        past, quarters = campus.past(times), ((times - self._offset_s - self.first_s) // STEP_S).astype(int)
        for name, (energy_kws, covered_s) in self._sums.items():
            meter = self._meters[name]
            power_kw, size = meter.share * past[meter.quantity], len(energy_kws)
            np.frombuffer(energy_kws)[:] = np.bincount(quarters, 30 * np.nan_to_num(power_kw), size)
            np.frombuffer(covered_s)[:] = np.bincount(quarters, 30 * np.isfinite(power_kw), size)


class MemoryMeter:
    def __init__(self, meter: Meter) -> None:
        self._meter = meter

    def latest(self, now: datetime) -> list[Sample]:
        if not UNREACHABLE.isdisjoint(self._meter.faults):
            raise DriverError(f"meter {self._meter.name}: no answer in time")
        return [Sample(self._meter.name, self._meter.quantity, self._meter.reading.value, now)]

    def close(self) -> None:
        pass


class MemoryPulse:
    def __init__(self, windows_end_s: Callable[[], float]) -> None:
        self._windows_end_s = windows_end_s
        self._told_s = windows_end_s()

    def latest(self, now: datetime) -> list[Sample]:
        told_s, self._told_s = self._told_s, self._windows_end_s()
        return [] if told_s == self._told_s else [pulse_at(self._told_s)]

    def close(self) -> None:
        pass


class MemoryBroker:
    def __init__(self) -> None:
        self.connected = True
        self.fault: str | None = "MQTT broker: the connection was lost"
        self.last: dict[str, str] = {}
        self.handlers: dict[str, Handler] = {}

    def start(self) -> None:
        pass

    def subscribe(self, topic: str, handler: Handler) -> None:
        self.handlers[topic] = handler

    def publish(self, topic: str, payload: str, retain: bool = False) -> bool:
        if self.connected:
            self.last[topic] = payload
        return self.connected

    def close(self, farewell: Message | None = None) -> None:
        if farewell:
            self.publish(*farewell)

    def heard(self, name: str) -> Any:
        return json.loads(self.last[f"ems/campus/{name}"])
