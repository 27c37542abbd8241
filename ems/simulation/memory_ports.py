"""The daemon's ports on a simulated campus with no sockets between, so that a day takes seconds."""

import json
import math
from array import array
from collections import deque
from datetime import UTC, datetime

import numpy as np

from drivers.errors import DriverError, WriteIgnored
from drivers.modbus.battery import BatteryStatus
from ems.steps import STEP_S, STEPS_PER_DAY
from ems.telemetry.history import StoredHistory
from ems.telemetry.samples import BATTERY, SOC, Sample
from ems.telemetry.spans import Totals
from simulators.faults import Kind

UNREACHABLE = frozenset({Kind.HANG, Kind.OFFLINE})
KEPT_QUARTERS = STEPS_PER_DAY * 100


class MemoryInflux(StoredHistory):
    """What the meters write, faults and all. While `is_down`, it is written to but cannot be read."""

    def __init__(self, site, campus, history_days):
        super().__init__(site)
        self.is_down = False
        self.records = deque(maxlen=2000)
        self._meters = {each.name: (each.role, campus.meters[each.name]) for each in site.meters}
        self._meters |= {BATTERY: (BATTERY, campus.battery.power_meter), SOC: (SOC, campus.battery.soc_meter)}
        self._points = {name: deque(maxlen=400) for name in self._meters}
        self.first_s = (campus.now - history_days * 86400) // STEP_S * STEP_S
        self._sums = {
            name: (array("d", [0] * KEPT_QUARTERS), array("d", [0] * KEPT_QUARTERS)) for name in self.limits
        }
        self._write_past(campus, history_days)
        campus.every_second.append(self._write)

    def latest(self, now):
        self._require_up()
        now_s, samples = now.timestamp(), []
        for name, points in self._points.items():
            time_s, value = next((point for point in reversed(points) if point[0] <= now_s), (None, None))
            samples.append(
                Sample(name, self._meters[name][0], value, time_s and datetime.fromtimestamp(time_s, UTC))
            )
        return samples

    def skew_s(self, now):
        self._require_up()
        leads = {name: points[-1][0] - now.timestamp() for name, points in self._points.items() if points}
        return {name: lead_s for name, lead_s in leads.items() if lead_s > 0}

    def write(self, records):
        self._require_up()
        self.records.extend(records)

    def record(self, samples):
        pass

    def flush(self, now):
        pass

    def close(self):
        pass

    def _totals(self, edges_s, step_s):
        self._require_up()
        quarters = ((edges_s[:-1] - self.first_s) // STEP_S).astype(int)
        is_kept = (quarters >= 0) & (quarters < KEPT_QUARTERS)
        return {
            name: Totals(*(np.frombuffer(each).take(quarters, mode="clip") * is_kept for each in sums))
            for name, sums in self._sums.items()
        }

    def _require_up(self):
        if self.is_down:
            raise DriverError("InfluxDB: connection refused")

    def _write(self):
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

    def _write_past(self, campus, days):
        times = np.arange(self.first_s + 15, campus.now if days else 0, 30)
        past, quarters = campus.past(times), ((times - self.first_s) // STEP_S).astype(int)
        for name, (energy_kws, covered_s) in self._sums.items():
            np.add.at(np.frombuffer(energy_kws), quarters, 30 * past[self._meters[name][0]])
            np.add.at(np.frombuffer(covered_s), quarters, 30)


class MemoryMeter:
    def __init__(self, meter):
        self._meter = meter

    def latest(self, now):
        if not UNREACHABLE.isdisjoint(self._meter.faults):
            raise DriverError(f"meter {self._meter.name}: no answer in time")
        return [Sample(self._meter.name, self._meter.quantity, self._meter.reading.value, now)]

    def close(self):
        pass


class MemoryBattery:
    def __init__(self, battery, revert_s):
        self._battery, self._revert_s = battery, revert_s
        self.declares_derating = True
        self.sign = 1
        """At -1, the register map has the sign wrong both ways."""
        self.writes = 0

    def read(self):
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

    def write(self, power_kw):
        battery = self._require_up()
        self.writes += 1
        battery.command(self.sign * power_kw, self._revert_s)
        if battery.setpoint_kw != self.sign * power_kw:
            raise WriteIgnored(
                f"battery: the setpoint was set to {power_kw:g} but holds {battery.setpoint_kw:g}"
            )

    def close(self):
        pass

    def _require_up(self):
        if not UNREACHABLE.isdisjoint(self._battery.faults):
            raise DriverError("battery: no answer in time")
        return self._battery


class MemoryBroker:
    def __init__(self):
        self.connected = True
        self.fault = "MQTT broker: the connection was lost"
        self.last = {}
        self.handlers = {}

    def start(self):
        pass

    def subscribe(self, topic, handler):
        self.handlers[topic] = handler

    def publish(self, topic, payload, retain=False):
        if self.connected:
            self.last[topic] = payload
        return self.connected

    def close(self, farewell=None):
        self.publish(*farewell)

    def heard(self, name):
        return json.loads(self.last[f"ems/campus/{name}"])
