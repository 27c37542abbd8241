"""The battery over Modbus: what it says of itself, and the setpoints that go to it."""

import math
from contextlib import suppress
from datetime import datetime
from functools import partial

from drivers.errors import DriverError, WriteIgnored
from drivers.modbus.battery import BatteryStatus
from ems.control.alarms import Fault, Faults
from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.runtime.ports import Device
from ems.telemetry.samples import BATTERY, SOC, Sample

LANE = "battery"
SILENCE_S = 5.0
# A setpoint that has waited this long for the device is dropped, not sent.
SHELF_LIFE_S = 2.0
REFUSAL_S = 6.0
LONGEST_WAIT_S = 4.0
UNKNOWN = BatteryStatus()


class Inverter:
    def __init__(self, device: Device, lanes: Lanes, timeout_s: float) -> None:
        self._device, self._lanes, self._clock = device, lanes, lanes.clock
        self._silence_s = max(SILENCE_S, 2 * timeout_s)
        self._read, self._write = (Errand(lanes, LANE, self._silence_s, LONGEST_WAIT_S) for _ in range(2))
        self._arrived: list[Sample] = []
        self._heard_s = self._excused_s = -math.inf
        self._ignored: str | None = None
        self._setpoint = (0.0, -math.inf)
        self.status = UNKNOWN

    def poll(self, now: datetime) -> None:
        self._read.attempt(self._device.read, partial(self._take_status, now))

    def take(self, samples: list[Sample], faults: Faults) -> list[Sample]:
        """The samples, with the device's own word on itself in place of InfluxDB's."""
        now_s = self._clock.monotonic()
        if now_s - self._heard_s > self._silence_s:
            self.status = UNKNOWN
            faults[Fault.BATTERY_UNREACHABLE] = self._read.trouble or "The battery has not answered yet."
        status = self.status
        if status.faulted:
            faults[Fault.BATTERY_FAULT] = "The battery reports a fault."
        elif status.local_mode:
            faults[Fault.BATTERY_LOCAL] = "The battery is under local control."
        refusal = self._write.trouble or self._ignored
        if not refusal or self._read.trouble or status is UNKNOWN or status.faulted or status.local_mode:
            self._excused_s = now_s
        elif now_s - self._excused_s > REFUSAL_S:
            faults[Fault.BATTERY_NOT_FOLLOWING] = refusal

        told = {BATTERY: status.power_kw, SOC: status.soc}
        samples = [sample for sample in samples if told.get(sample.name) is None] + self._arrived
        self._arrived = []
        return samples

    def command(self, power_kw: float) -> None:
        self._setpoint = power_kw, self._clock.monotonic()
        self._write.attempt(self._send, self._take_receipt)

    def close(self, idle: bool) -> None:
        """If the device misses this, its revert timer does the same a little later."""

        def leave() -> None:
            if idle:
                with suppress(DriverError):
                    self._device.write(0.0)
            self._device.close()

        self._setpoint = (0.0, -math.inf)
        self._lanes.run(LANE, leave)

    def _take_status(self, asked: datetime, status: BatteryStatus) -> None:
        self.status, self._heard_s = status, self._clock.monotonic()
        self._arrived += [
            Sample(BATTERY, BATTERY, status.power_kw, asked),
            Sample(SOC, SOC, status.soc, asked),
        ]

    def _send(self) -> str | None:
        """On the lane. Sends the newest setpoint, not the one that there was when it was queued."""
        power_kw, issued_s = self._setpoint
        if self._clock.monotonic() - issued_s > SHELF_LIFE_S:
            return self._ignored
        try:
            self._device.write(power_kw)
        except WriteIgnored as error:  # the device is there, so there is no need to back off
            return str(error)
        return None

    def _take_receipt(self, ignored: str | None) -> None:
        self._ignored = ignored
