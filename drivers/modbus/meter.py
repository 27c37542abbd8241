"""A power meter, or a PV inverter read as one."""

from itertools import takewhile

from drivers.errors import DriverError
from drivers.modbus.device import Device
from drivers.modbus.link import ModbusLink
from drivers.modbus.profile import MeterProfile
from drivers.modbus.registers import Register


class MeterDriver:
    def __init__(self, link: ModbusLink, profile: MeterProfile, model: int | None = None) -> None:
        """`model` picks among the SunSpec models of a device that has several."""
        self._device = Device(link)
        self._candidates = [register for register in profile.power if model in (None, register.model)]

    def read_kw(self) -> float | None:
        """Never falls back on a second model, which would be another meter's power."""
        register = next(filter(self._device.has, self._candidates), None)
        if register is None:
            models = ", ".join(str(each.model) for each in self._candidates) or "that can be read"
            raise DriverError(f"{self._device.link.label}: has none of the SunSpec models {models}")
        after = self._candidates[self._candidates.index(register) + 1 :]
        terms = [register, *takewhile(lambda each: each.add, after)]
        return self._device.read(terms).first(terms)

    def close(self) -> None:
        self._device.link.close()


class RegisterReader:
    """One register or bit, such as the contact that a utility's meter closes at the end of a window."""

    def __init__(self, link: ModbusLink, register: Register) -> None:
        self._device, self._register = Device(link), register

    def read(self) -> float | None:
        self._device.require(self._register)
        return self._device.read([self._register]).value(self._register)

    def close(self) -> None:
        self._device.link.close()
