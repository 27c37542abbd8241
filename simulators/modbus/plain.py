"""The battery behind a maker's own register layout, for trying a user's register map."""

import math
from collections.abc import Mapping, Sequence

from simulators.battery import Battery
from simulators.faults import ActiveFaults, Kind
from simulators.modbus.layout import Register, words_at
from simulators.modbus.server import ILLEGAL_ADDRESS, READ_COILS, READ_HOLDING, READ_INPUT, Refusal

STATES = ("running", "fault", "local_mode", "off", "standby")
"""What the value "state" counts."""

# Awkward on purpose: charging is positive, and no two values are stored alike.
AWKWARD_LAYOUT = {
    "setpoint": Register(100, "int32", scale=-0.001, low_word_first=True),
    "enable": Register(102, "uint16"),
    "revert_s": Register(103, "uint16"),
    "heartbeat": Register(104, "uint16"),
    "power": Register(200, "float32", scale=-1, low_byte_first=True, function=READ_INPUT),
    "soc": Register(202, "uint16", scale=0.001, function=READ_INPUT),
    "charge_limit": Register(203, "uint16", scale=0.1, function=READ_INPUT),
    "discharge_limit": Register(204, "uint16", scale=0.1, function=READ_INPUT),
    "local_mode": Register(205, "uint16", function=READ_INPUT),
    "fault": Register(206, "uint16", function=READ_INPUT),
    "soh": Register(207, "uint16", scale=0.01, function=READ_INPUT),
}


class PlainBattery:
    """A layout takes the names in AWKWARD_LAYOUT, "state", "rating", "capacity", "dc_power", and these:

    "direction" multiplies the setpoint, "setpoint_percent" is of the rating, and "start" ends standby.

    Several registers may bear one name, told apart by a suffix such as ":2". Setpoints are added,
    and every "enable" must be on. A register of any other name just keeps its value.

    The watchdog is fed by a changed heartbeat where there is one, and by any write where there is none.
    """

    def __init__(
        self, battery: Battery, layout: Mapping[str, Register] = AWKWARD_LAYOUT, watchdog_s: float = 30
    ) -> None:
        """`watchdog_s` applies while the `revert_s` register is zero."""
        self._battery = battery
        self._layout = layout
        self._watchdog_s = watchdog_s
        self._settings = {
            name: register
            for name, register in layout.items()
            if register.function in (READ_HOLDING, READ_COILS)
            and name.partition(":")[0] not in self._measurements()
        }
        self._forget_settings()

    @property
    def faults(self) -> ActiveFaults:
        return self._battery.faults

    def read(self, address: int, count: int, function: int) -> Sequence[int]:
        self._catch_up()
        return words_at(self._layout, self._measurements(), self._stored, address, count, function)

    def write(self, address: int, words: Sequence[int]) -> None:
        self._catch_up()
        written = dict(enumerate(words, start=address))
        if not written.keys() <= self._stored.keys():
            raise Refusal(ILLEGAL_ADDRESS)
        if not self._battery.obeys:
            return
        last_beat = self._setting("heartbeat", absent=math.nan)
        is_stuck = Kind.STUCK_SETPOINT in self.faults
        held = [at for name in self._named("setpoint") for at in self._settings[name].addresses]
        self._stored |= {at: word for at, word in written.items() if not (is_stuck and at in held)}
        if any(
            self._setting(name, 0)
            for name in self._named("start")
            if address in self._settings[name].addresses
        ):
            self._battery.start()
        if self._setting("heartbeat", absent=math.nan) != last_beat:
            self._fed_at = self._battery.now
        expires = self._fed_at + (self._setting("revert_s", absent=0) or self._watchdog_s)
        power_kw = self._setting("direction", absent=1) * sum(
            self._setting(name, 0) * (self._battery.nameplate.power_kw / 100 if "percent" in name else 1)
            for name in self._named("setpoint")
        )
        enabled = all(self._setting(name, absent=1) for name in self._named("enable"))
        if not enabled or not math.isfinite(power_kw):
            power_kw = 0.0
        self._battery.command(power_kw, expires - self._battery.now)

    def _named(self, prefix: str) -> list[str]:
        return [name for name in self._settings if name.startswith(prefix)]

    def _setting(self, name: str, absent: float) -> float:
        register = self._settings.get(name)
        return register.decode([self._stored[each] for each in register.addresses]) if register else absent

    def _forget_settings(self) -> None:
        self._stored = {each: 0 for register in self._settings.values() for each in register.addresses}
        self._fed_at = -math.inf
        self._restarts = self._battery.restarts

    def _catch_up(self) -> None:
        if self._restarts != self._battery.restarts:
            self._forget_settings()

    def _measurements(self) -> dict[str, float]:
        battery = self._battery
        blank = Kind.RESTART in self.faults
        power_kw = math.nan if blank else battery.power_meter.reading.value
        charge_kw, discharge_kw = battery.limits_kw
        flags = [kind in self.faults for kind in (Kind.TRIP, Kind.LOCAL_MODE, Kind.SWITCHED_OFF)]
        return {
            "power": power_kw + self.faults.get(Kind.HYBRID, 0),
            "dc_power": power_kw,
            "capacity": battery.nameplate.capacity_kwh,
            "rating": battery.nameplate.power_kw,
            "state": next((number for number, flag in enumerate([*flags, battery.in_standby], 1) if flag), 0),
            "soc": math.nan if blank else battery.soc_meter.reading.value,
            "charge_limit": charge_kw,
            "discharge_limit": 0 if Kind.ZERO_LIMIT in self.faults else discharge_kw,
            "local_mode": Kind.LOCAL_MODE in self.faults,
            "fault": Kind.TRIP in self.faults,
            "soh": 1.0,
        }
