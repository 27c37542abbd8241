"""The site's battery units as the one battery that control and plans know."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from ems.battery import Battery
from ems.battery.units import Offer, UnitReport, offer, split_kw
from ems.control.alarms import Fault, Faults
from ems.control.response import RESPONSE_S, ResponseWatch
from ems.control.trail import Trail
from ems.daemon.devices.inverter import UNKNOWN, Inverter
from ems.daemon.runtime.background import Lanes
from ems.language import joined, say
from ems.site.modbus import ModbusBattery
from ems.telemetry.batteries import UnitDriver, combined
from ems.telemetry.samples import BATTERY, SOC, Sample

# A unit that refused its setpoints seems well once it is asked for zero. It is tried again after this long.
RETRY_S = 120.0


class Unit:
    """One of several."""

    def __init__(self, name: str, rated: Battery, inverter: Inverter, revert_s: float) -> None:
        self.name, self.rated, self.inverter, self._revert_s = name, rated, inverter, revert_s
        self._commanded = Trail(2 * RESPONSE_S)
        self._response = ResponseWatch(rated.power_kw, self._commanded)
        self._refused_s = -math.inf
        self.setpoint_kw = 0.0
        self.power_kw = 0.0
        self.trouble: tuple[Fault, str] | None = None

    def check(self, now_s: float) -> None:
        trouble, status = self.inverter.check(), self.inverter.status
        if trouble and trouble[0] is Fault.BATTERY_NOT_FOLLOWING:
            self._refused_s = now_s
        if trouble or now_s - self._refused_s > RETRY_S:
            self.trouble = trouble
        # Cut off, it may hold its last power until its timer runs out.
        if status is not UNKNOWN or now_s - self.inverter.heard_s >= self._revert_s:
            self.power_kw = status.power_kw or 0.0
        if self.trouble or status.power_kw is None or status.soc is None:
            self.trouble = self.trouble or (Fault.READING_STALE, say("The battery gives no readings."))
            self._response.look_away()
        else:
            self._response.update(now_s, self.setpoint_kw, status.power_kw, status.soc)

    @property
    def complaint(self) -> str | None:
        return self.trouble[1] if self.trouble else self._response.complaint

    def offer(self, discharging: bool) -> Offer:
        status = self.inverter.status
        if self.trouble or status.soc is None:
            return Offer(0, 0)
        declared_kw = status.discharge_limit_kw if discharging else status.charge_limit_kw
        shown_kw = self._response.delivers_kw if discharging else self._response.takes_kw
        limit_kw = min(math.inf if declared_kw is None else declared_kw, shown_kw)
        return offer(self.rated, status.soc, limit_kw, self._revert_s, discharging=discharging)

    def command(self, now_s: float, power_kw: float, may_start: bool) -> None:
        self.setpoint_kw = power_kw
        self._commanded.add(now_s, power_kw)
        self.inverter.command(power_kw, may_start)


class Fleet:
    def __init__(
        self, drivers: Mapping[str, UnitDriver], table: ModbusBattery, whole: Battery, lanes: Lanes
    ) -> None:
        self._clock, self._whole, ratings = lanes.clock, whole, table.ratings(whole)
        self._inverters = {
            name: Inverter(drivers[name], lanes, f"battery {name}", address, table.revert_s)
            for name, address in table.addresses.items()
        }
        self._units = [
            Unit(name, ratings[name], each, table.revert_s) for name, each in self._inverters.items()
        ]
        self._is_one = len(self._units) == 1
        self._sampled: list[datetime] = []
        self.status = UNKNOWN

    @property
    def units(self) -> tuple[UnitReport, ...]:
        """Empty where there is only one."""
        return tuple(
            UnitReport(each.name, status.power_kw, each.setpoint_kw, status.soc, each.complaint)
            for each in self._units
            if not self._is_one and (status := each.inverter.status)
        )

    def poll(self, now: datetime) -> None:
        for inverter in self._inverters.values():
            inverter.poll(now)

    def take(self, samples: list[Sample], faults: Faults) -> list[Sample]:
        """The samples, with the devices' own word on themselves in place of InfluxDB's."""
        if self._is_one:
            inverter = self._units[0].inverter
            faults.update(filter(None, [inverter.check()]))
            self.status = inverter.status
        else:
            self._combine(faults)
        told = {BATTERY: self.status.power_kw, SOC: self.status.soc}
        samples = [sample for sample in samples if told.get(sample.name) is None]
        asked = [each.asked for each in self._inverters.values() if each.asked]
        if asked != self._sampled:
            newest = max(set(asked) - set(self._sampled) or asked)
            samples += [Sample(name, name, value, newest) for name, value in told.items()]
            self._sampled = asked
        return samples

    def command(self, power_kw: float, may_start: bool) -> None:
        if self._is_one:
            self._units[0].inverter.command(power_kw, may_start)
            return
        # What a unit out of service may still give counts, but never turns the others the other way.
        stray_kw = sum(each.power_kw for each in self._units if each.trouble)
        left_kw = min(max(power_kw - stray_kw, min(power_kw, 0)), max(power_kw, 0))
        parts_kw = split_kw(left_kw, [each.offer(left_kw > 0) for each in self._units])
        for unit, part_kw in zip(self._units, parts_kw, strict=True):
            unit.command(self._clock.monotonic(), part_kw, may_start)

    def close(self, idle: bool) -> None:
        for inverter in self._inverters.values():
            inverter.close(idle)

    def _combine(self, faults: Faults) -> None:
        units = self._units
        for unit in units:
            unit.check(self._clock.monotonic())
        serving = [each for each in units if not each.trouble]
        is_news = [each for each in units if each.complaint and not each.inverter.is_new]
        if complaints := joined([say("{name}: {what}", name=u.name, what=u.complaint) for u in is_news]):
            faults[Fault.BATTERY_UNIT_OUT] = complaints
        if not serving:
            fault, detail = next(each.trouble for each in units if each.trouble)
            faults[fault] = faults.pop(Fault.BATTERY_UNIT_OUT, detail)
        heard = serving or [each for each in units if each.inverter.status.soc is not None]
        if not heard:
            self.status = UNKNOWN
            return
        self.status = replace(
            combined([(each.inverter.status, each.rated) for each in heard]),
            power_kw=sum(each.power_kw for each in units),
            charge_limit_kw=sum(each.offer(False).most_kw for each in serving),
            discharge_limit_kw=sum(each.offer(True).most_kw for each in serving),
            capacity_share=1
            - sum(u.rated.capacity_kwh for u in units if u not in heard) / self._whole.capacity_kwh,
        )
