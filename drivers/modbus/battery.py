"""A battery inverter. No power is asked of it until it is sure to idle by itself when setpoints stop."""

import contextlib
import math
from collections.abc import Collection, Iterable, Sequence

from drivers.errors import DriverError, Refused, WriteIgnored
from drivers.modbus.command import Writes, order, requests, safeguards
from drivers.modbus.device import Device, Snapshot
from drivers.modbus.link import ModbusLink
from drivers.modbus.profile import BatteryProfile
from drivers.modbus.registers import Register
from drivers.modbus.status import BatteryStatus as BatteryStatus
from drivers.modbus.status import any_set, status_from, status_registers

HYBRID = "is a hybrid inverter, whose power includes its PV; it is not commanded"


class BatteryDriver:
    def __init__(
        self,
        link: ModbusLink,
        profile: BatteryProfile,
        revert_s: float,
        bms: ModbusLink | None = None,
        older: Sequence[BatteryProfile] = (),
    ) -> None:
        """A SunSpec device that lacks the profile's setpoint is tried with each of the `older` ones."""
        self.label = link.label
        self._inverter = Device(link)
        self._bms = Device(bms) if bms else self._inverter
        self._profiles, self._profile, self._revert_s = (profile, *older), profile, revert_s
        self._before: Snapshot | None = None
        """The written registers as first read, for their scale factors. None until the device is armed."""
        self._is_stuck = False
        """The last command did not go through."""
        self._beats = self._steps_taken = 0

    def read(self) -> BatteryStatus:
        self._reconnect()
        return status_from(self._read(status_registers(self._profile)), self._profile)

    def write(self, power_kw: float) -> None:
        """Restarts the revert timer, sets the power, and reads everything back."""
        if not math.isfinite(power_kw):
            raise DriverError(f"{self.label}: the setpoint is not a number")
        self._reconnect()
        if self._before:
            with contextlib.suppress(WriteIgnored):  # it may have restarted with blank registers
                self._command(power_kw, self._before)
                return
        self._command(power_kw, self._arm())

    def start(self, anew: bool) -> bool:
        """Takes the start sequence as far as it goes without waiting. True once it is through."""
        steps = self._profile.start
        self._steps_taken *= not anew
        while True:
            until = steps[self._steps_taken - 1].until if self._steps_taken else None
            if until and not any_set(self._read([until]), [until]):
                return False
            if self._steps_taken == len(steps):
                return True
            step = steps[self._steps_taken]
            self._send([(step, step.value)], self._read([step] if step.scale_factor is not None else []))
            self._steps_taken += 1

    def check_commandable(self) -> None:
        """Raises DriverError if the device lacks what a setpoint needs. Writes nothing."""
        self._reconnect()
        profile = self._profile
        needed = [register for register, _ in (*safeguards(profile, 0), *order(profile, 0))]
        seen = self._read(register for register in needed if register.read_back)
        for register in needed:
            self._device(register).require(register)
            if register.read_back:
                self._encode(register, 0, seen)
        if (timer := profile.revert_timer) and timer.model and timer.read_back and seen.value(timer) is None:
            raise DriverError(f"{self.label}: has no revert timer ({timer.label}), so it would never stop")
        self._rating_kw()

    def close(self) -> None:
        self._inverter.link.close()
        self._bms.link.close()

    def _device(self, register: Register) -> Device:
        return self._bms if register.device else self._inverter

    def _read(self, registers: Iterable[Register]) -> Snapshot:
        wanted = list(registers)
        inverter = self._inverter.read(each for each in wanted if self._device(each) is self._inverter)
        return inverter | self._bms.read(each for each in wanted if self._device(each) is not self._inverter)

    def _reconnect(self) -> None:
        if not self._inverter.link.connected:
            self._before = None
            fitting = (each for each in self._profiles if self._inverter.has(each.setpoint[0]))
            self._profile = next(fitting, self._profiles[0])

    def _arm(self) -> Snapshot:
        profile = self._profile
        guards, idle = safeguards(profile, self._revert_s), order(profile, 0)
        written = [*(register for register, _ in (*guards, *idle)), *filter(None, [profile.heartbeat])]
        scaled = [each for each in written if each.model or each.scale_factor is not None]
        before = self._read([*scaled, *profile.hybrid])
        if any_set(before, profile.hybrid):
            raise Refused(f"{self.label}: {HYBRID}")
        if self._is_stuck:
            # Restarting the timer of a device that takes no new setpoint would keep its old one alive.
            self._send([*self._feed(), *idle], before, only=profile.setpoint)
            self._verify([(each, 0) for each in profile.setpoint], before)
        self._is_stuck = True
        prepare = [(each, each.value) for each in profile.prepare]
        self._send([*prepare, *self._feed(), *idle], before, only=[register for register, _ in guards])
        self._verify(guards, before)
        return before

    def _command(self, power_kw: float, before: Snapshot) -> None:
        wanted = order(self._profile, power_kw, self._rating_kw() if power_kw else 0)
        self._before, self._is_stuck = None, True
        if heartbeat := self._profile.heartbeat:
            self._beats = (self._beats + 1) % (heartbeat.maximum + 1)
            if self._has_spare_heartbeat() and before.value(heartbeat) is not None:
                with contextlib.suppress(Refused):
                    self._send([(heartbeat, self._beats)], before)
        self._send([*self._feed(), *wanted], before)
        self._verify([*safeguards(self._profile, self._revert_s), *wanted], before)
        self._before, self._is_stuck = before, False

    def _feed(self) -> Writes:
        """What keeps the device from reverting."""
        heartbeat, timer = self._profile.heartbeat, self._profile.revert_timer
        beat = [(heartbeat, self._beats)] if heartbeat and not self._has_spare_heartbeat() else []
        return [*beat, *([(timer, self._revert_s)] if timer else [])]

    def _has_spare_heartbeat(self) -> bool:
        """SunSpec's is optional, and many devices list it without taking it."""
        heartbeat = self._profile.heartbeat
        return bool(heartbeat and heartbeat.model and self._profile.revert_timer)

    def _rating_kw(self) -> float:
        """Read each time, since some devices move it."""
        if not (rating := self._profile.rating):
            return 0.0
        if (rating_kw := self._read([rating]).value(rating)) is None:
            raise DriverError(f"{self.label}: {rating.label} or its scale factor is not implemented")
        return abs(rating_kw)

    def _send(self, writes: Writes, before: Snapshot, only: Collection[Register] | None = None) -> None:
        """With `only`, just the requests that hold one of those registers."""
        encoded = [
            [(register, self._encode(register, value, before)) for register, value in request]
            for request in requests(writes, self._profile.write_together)
            if only is None or any(register in only for register, _ in request)
        ]
        for request in encoded:
            self._device(request[0][0]).write(request, self._profile.write_function)

    def _verify(self, writes: Writes, before: Snapshot) -> None:
        checked = [(register, value) for register, value in writes if register.read_back]
        seen = self._read(register for register, _ in checked)
        for register, value in checked:
            held = seen.value(register)
            is_same = seen.words(register) == self._encode(register, value, before)
            is_counting_down = register is self._profile.revert_timer and 0 < (held or 0) <= value
            if not (is_same or is_counting_down) or seen.factor(register) != before.factor(register):
                shown = "nothing" if held is None else f"{held:g}"
                raise WriteIgnored(f"{self.label}: {register.label} was set to {value:g} but holds {shown}")

    def _encode(self, register: Register, value: float, before: Snapshot) -> list[int]:
        factor = before.factor(register)
        if factor is None:
            raise DriverError(f"{self.label}: {register.label} or its scale factor is not implemented")
        try:
            return register.encode(value / factor)
        except OverflowError:
            raise DriverError(f"{self.label}: {value:g} does not fit in {register.label}") from None
