"""One battery unit over Modbus: what it says of itself, and the setpoints that go to it."""

import math
from contextlib import suppress
from datetime import datetime
from functools import partial

from drivers.errors import DriverError, Refused, WriteIgnored
from drivers.modbus.status import BatteryStatus
from ems.control.alarms import Fault
from ems.daemon.runtime.background import Errand, Lanes
from ems.language import say
from ems.site.modbus import BatteryAddress
from ems.telemetry.batteries import UnitDriver

SILENCE_S = 5.0
# A setpoint that has waited this long for the device is dropped, not sent.
SHELF_LIFE_S = 2.0
REFUSAL_S = 6.0
LONGEST_WAIT_S = 4.0
# Any write may restart the revert timer. So after this long of refusals, none is sent until it has run out.
TRIES_S, HUSH_SLACK_S = 3.0, 5.0
# A start that takes longer has failed. The next waits, from the beginning of this one.
START_WITHIN_S, START_AGAIN_S, FAILED_START_AGAIN_S = 180.0, 30.0, 900.0
UNKNOWN = BatteryStatus()


class Inverter:
    def __init__(
        self, device: UnitDriver, lanes: Lanes, lane: str, table: BatteryAddress, revert_s: float
    ) -> None:
        self._device, self._lanes, self._lane, self._clock = device, lanes, lane, lanes.clock
        self._silence_s, self._hush_s = max(SILENCE_S, 2 * table.timeout_s), revert_s + HUSH_SLACK_S
        self._read, self._write, self._start = (
            Errand(lanes, lane, self._silence_s, LONGEST_WAIT_S) for _ in range(3)
        )
        self._excused_s = self._tried_since_s = self._hushed_until_s = self._start_began_s = -math.inf
        self._starts = table.start
        self._unread_s = -math.inf
        self._ignored: str | None = None
        self._setpoint = (0.0, -math.inf)
        self._is_idle = self._is_starting = False
        self._start_again_s = START_AGAIN_S
        self.status = UNKNOWN
        self.heard_s = -math.inf
        self.asked: datetime | None = None
        """When the status was asked for."""

    @property
    def is_new(self) -> bool:
        """It has neither answered nor failed to yet."""
        return self.asked is None and not self._read.trouble

    def poll(self, now: datetime) -> None:
        self._read.attempt(self._device.read, partial(self._take_status, now))

    def check(self) -> tuple[Fault, str] | None:
        """Once a tick: what keeps it from following a setpoint, if anything does."""
        now_s = self._clock.monotonic()
        trouble = self._condition(now_s)
        if self._read.trouble:
            self._unread_s = now_s
        # After an outage, the last write has failed only because its next try is not yet due.
        is_back = now_s - self._unread_s > LONGEST_WAIT_S + 1
        refusal = (is_back and self._write.trouble) if self._write.trouble else self._ignored
        is_blank = self.status.power_kw is None and self.status.soc is None
        if not refusal or self.status.local_mode or (is_blank and not self._read.trouble):
            self._tried_since_s = now_s
        elif now_s - self._tried_since_s >= TRIES_S:
            self._hushed_until_s, self._tried_since_s = now_s + self._hush_s, math.inf
        if trouble or not refusal or self._read.trouble:
            self._excused_s = now_s
        elif now_s - self._excused_s > REFUSAL_S:
            return Fault.BATTERY_NOT_FOLLOWING, say("The battery takes no setpoint: {cause}", cause=refusal)
        return trouble

    def command(self, power_kw: float, may_start: bool = True) -> None:
        now_s, status = self._clock.monotonic(), self.status
        self._setpoint = power_kw, now_s
        if now_s < self._hushed_until_s or status.hybrid:
            return
        self._tried_since_s = min(self._tried_since_s, now_s)
        self._write.attempt(self._send, self._take_receipt)
        if self._starts:
            self._advance_start(now_s, may_start and not (status.faulted or status.local_mode))

    def close(self, idle: bool) -> None:
        """If the device misses this, its revert timer does the same a little later."""
        idle = idle and self._clock.monotonic() >= self._hushed_until_s

        def leave() -> None:
            if idle:
                with suppress(DriverError):
                    self._device.write(0.0)
            self._device.close()

        self._setpoint = (0.0, -math.inf)
        self._lanes.run(self._lane, leave)

    def _advance_start(self, now_s: float, is_allowed: bool) -> None:
        since_s = now_s - self._start_began_s
        if self._is_starting:
            self._is_starting = is_allowed and since_s <= START_WITHIN_S
            if self._is_starting:
                self._start.attempt(partial(self._device.start, False), self._take_start)
            return
        # It must have taken a setpoint of zero, or it would start on whatever it had before.
        is_ready = self.status.standby and self._is_idle and self._start.ready
        if is_allowed and is_ready and since_s > self._start_again_s:
            self._is_starting, self._start_began_s, self._start_again_s = True, now_s, FAILED_START_AGAIN_S
            self._start.attempt(partial(self._device.start, True), self._take_start)

    def _condition(self, now_s: float) -> tuple[Fault, str] | None:
        if now_s - self.heard_s > self._silence_s:
            self.status = UNKNOWN
            if cause := self._read.trouble:
                return Fault.BATTERY_UNREACHABLE, say("The battery does not answer: {cause}", cause=cause)
            return Fault.BATTERY_UNREACHABLE, say("The battery has not answered yet.")
        status = self.status
        if status.hybrid:
            return Fault.BATTERY_FAULT, say("The inverter also carries PV, so it is not commanded.")
        if status.faulted:
            return Fault.BATTERY_FAULT, say("The battery reports a fault.")
        if status.local_mode:
            return Fault.BATTERY_LOCAL, say("The battery is under local control.")
        if self._is_starting:
            return Fault.BATTERY_OFF, say("The battery is being started.")
        if status.standby and self._starts:  # some leave standby unasked, at the first setpoint
            return Fault.BATTERY_OFF, say("The battery is in standby, and has not started.")
        if status.off:
            return Fault.BATTERY_OFF, say("The battery is switched off or disconnected.")
        return None

    def _take_status(self, asked: datetime, status: BatteryStatus) -> None:
        self.status, self.asked, self.heard_s = status, asked, self._clock.monotonic()

    def _take_start(self, is_through: bool) -> None:
        if is_through and not self.status.standby:
            self._is_starting, self._start_again_s = False, START_AGAIN_S

    def _send(self) -> tuple[bool, str | None]:
        """On the lane. Sends the newest setpoint, not the one that there was when it was queued."""
        power_kw, issued_s = self._setpoint
        if self._clock.monotonic() - issued_s > SHELF_LIFE_S:
            return False, self._ignored
        try:
            self._device.write(power_kw)
        except (WriteIgnored, Refused) as error:  # the device is there, so there is no need to back off
            return False, str(error)
        return not power_kw, None

    def _take_receipt(self, receipt: tuple[bool, str | None]) -> None:
        self._is_idle, self._ignored = receipt
