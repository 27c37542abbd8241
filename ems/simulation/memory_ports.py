"""The daemon's ports on a simulated campus with no sockets between, so that a day takes seconds."""

import json
import math
from array import array
from collections import deque
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from drivers.errors import DriverError, WriteIgnored
from drivers.influxql import Record, Rows
from drivers.modbus.battery import BatteryStatus
from drivers.mqtt import Handler, Message
from ems.arrays import Floats
from ems.site import Site
from ems.steps import STEP_S, STEPS_PER_DAY
from ems.telemetry.history import StoredHistory
from ems.telemetry.samples import BATTERY, SOC, Sample
from ems.telemetry.spans import Totals
from simulators.battery import Battery
from simulators.campus import Campus
from simulators.faults import Kind
from simulators.meter import Meter

UNREACHABLE = frozenset({Kind.HANG, Kind.OFFLINE})
KEPT_QUARTERS = STEPS_PER_DAY * 100


class MemoryInflux(StoredHistory):
    """What the meters write, faults and all. While `is_down`, it is written to but cannot be read."""

    def __init__(self, site: Site, campus: Campus, history_days: int) -> None:
        super().__init__(site)
        self.is_down = False
        self.records: deque[Record] = deque(maxlen=2000)
        self._windows: deque[Record] = deque(maxlen=KEPT_QUARTERS)
        self._meters: dict[str, tuple[str, Meter]] = {
            each.name: (each.role, campus.meters[each.name]) for each in site.meters
        }
        self._meters |= {BATTERY: (BATTERY, campus.battery.power_meter), SOC: (SOC, campus.battery.soc_meter)}
        self._points: dict[str, deque[tuple[float, float]]] = {
            name: deque(maxlen=400) for name in self._meters
        }
        self.first_s = (campus.now - history_days * 86400) // STEP_S * STEP_S
        self._sums = {
            name: (array("d", [0] * KEPT_QUARTERS), array("d", [0] * KEPT_QUARTERS)) for name in self.limits
        }
        self._write_past(campus, history_days)
        campus.every_second.append(self._write)

    def latest(self, now: datetime) -> list[Sample]:
        self._require_up()
        now_s, samples = now.timestamp(), []
        for name, points in self._points.items():
            time_s, value = next((point for point in reversed(points) if point[0] <= now_s), (None, None))
            samples.append(
                Sample(
                    name,
                    self._meters[name][0],
                    value,
                    datetime.fromtimestamp(time_s, UTC) if time_s else None,
                )
            )
        return samples

    def skew_s(self, now: datetime) -> dict[str, float]:
        self._require_up()
        leads = {name: points[-1][0] - now.timestamp() for name, points in self._points.items() if points}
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

    def _totals(self, edges_s: Floats, step_s: int) -> dict[str, Totals]:
        self._require_up()
        quarters = ((edges_s[:-1] - self.first_s) // STEP_S).astype(int)
        is_kept = (quarters >= 0) & (quarters < KEPT_QUARTERS)
        return {
            name: Totals(*(np.frombuffer(each).take(quarters, mode="clip") * is_kept for each in sums))
            for name, sums in self._sums.items()
        }

    def _require_up(self) -> None:
        if self.is_down:
            raise DriverError("InfluxDB: connection refused")

    def _write(self) -> None:
        for name, (_, meter) in self._meters.items():
            time_s, value = meter.reading
            points = self._points[name]
            if math.isnan(value) or (points and time_s == points[-1][0]):
                continue
            points.append((time_s, value))
            if name != SOC and abs(value) <= self.limits[name].most_kw:
                energy_kws, covered_s = self._sums[name]
                quarter = int((time_s - self.first_s) // STEP_S)
                energy_kws[quarter] += value
                covered_s[quarter] += 1

    def _write_past(self, campus: Campus, days: int) -> None:
        times = np.arange(self.first_s + 15, campus.now if days else 0, 30)
        past, quarters = campus.past(times), ((times - self.first_s) // STEP_S).astype(int)
        for name, (energy_kws, covered_s) in self._sums.items():
            np.add.at(np.frombuffer(energy_kws), quarters, 30 * past[self._meters[name][1].quantity])
            np.add.at(np.frombuffer(covered_s), quarters, 30)


class MemoryMeter:
    def __init__(self, meter: Meter) -> None:
        self._meter = meter

    def latest(self, now: datetime) -> list[Sample]:
        if not UNREACHABLE.isdisjoint(self._meter.faults):
            raise DriverError(f"meter {self._meter.name}: no answer in time")
        return [Sample(self._meter.name, self._meter.quantity, self._meter.reading.value, now)]

    def close(self) -> None:
        pass


class MemoryBattery:
    def __init__(self, battery: Battery, revert_s: float) -> None:
        self._battery, self._revert_s = battery, revert_s
        self.declares_derating = True
        self.sign = 1
        """At -1, the register map has the sign wrong both ways."""
        self.writes = 0

    def read(self) -> BatteryStatus:
        battery = self._require_up()
        if Kind.RESTART in battery.faults:
            return BatteryStatus()
        limit_kw = battery.available_kw if self.declares_derating else None
        return BatteryStatus(
            power_kw=self.sign * battery.power_meter.reading.value,
            soc=battery.soc_meter.reading.value,
            charge_limit_kw=limit_kw,
            discharge_limit_kw=limit_kw,
            local_mode=Kind.LOCAL_MODE in battery.faults,
            faulted=Kind.TRIP in battery.faults,
        )

    def write(self, power_kw: float) -> None:
        battery = self._require_up()
        self.writes += 1
        battery.command(self.sign * power_kw, self._revert_s)
        if battery.setpoint_kw != self.sign * power_kw:
            raise WriteIgnored(
                f"battery: the setpoint was set to {power_kw:g} but holds {battery.setpoint_kw:g}"
            )

    def close(self) -> None:
        pass

    def _require_up(self) -> Battery:
        if not UNREACHABLE.isdisjoint(self._battery.faults):
            raise DriverError("battery: no answer in time")
        return self._battery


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
