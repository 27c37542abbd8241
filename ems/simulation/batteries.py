"""The simulated battery that a site file describes, and a way to it with no socket between."""

from drivers.errors import DriverError, WriteIgnored
from drivers.modbus.status import BatteryStatus
from ems.battery import Battery as RatedBattery
from ems.site import Site
from simulators.battery import Bank, Battery, Nameplate
from simulators.faults import Kind

NAMEPLATE_KEYS = {"power_kw", "capacity_kwh", "charge_efficiency", "discharge_efficiency", "ramp_kw_per_s"}


def simulated_battery(site: Site, soc: float) -> Battery:
    if not site.modbus or not site.modbus.units:
        return Battery(_nameplate(site.battery), soc)
    ratings = site.modbus.ratings(site.battery)
    return Bank([Battery(_nameplate(rated), soc, name) for name, rated in ratings.items()])


def _nameplate(rated: RatedBattery) -> Nameplate:
    return Nameplate(**rated.model_dump(include=NAMEPLATE_KEYS))


class MemoryBattery:
    def __init__(self, battery: Battery, revert_s: float) -> None:
        self._battery, self._revert_s = battery, revert_s
        self.units = {each.name: MemoryBattery(each, revert_s) for each in battery.parts[1:]} or {
            "battery": self
        }
        self.declares_derating = True
        self.sign = 1
        """At -1, the register map has the sign wrong both ways."""
        self.writes = 0

    def read(self) -> BatteryStatus:
        battery = self._require_up()
        if Kind.RESTART in battery.faults:
            return BatteryStatus()
        charge_kw, discharge_kw = battery.limits_kw if self.declares_derating else (None, None)
        return BatteryStatus(
            power_kw=self.sign * battery.power_meter.reading.value,
            soc=battery.soc_meter.reading.value,
            charge_limit_kw=charge_kw,
            discharge_limit_kw=discharge_kw,
            local_mode=Kind.LOCAL_MODE in battery.faults,
            faulted=Kind.TRIP in battery.faults,
            off=Kind.SWITCHED_OFF in battery.faults,
            standby=battery.in_standby,
        )

    def write(self, power_kw: float) -> None:
        battery = self._require_up()
        self.writes += 1
        battery.command(self.sign * power_kw, self._revert_s)
        if battery.setpoint_kw != self.sign * power_kw:
            raise WriteIgnored(
                f"battery: the setpoint was set to {power_kw:g} but holds {battery.setpoint_kw:g}"
            )

    def start(self, anew: bool) -> bool:
        self._require_up().start()
        return not self._battery.in_standby

    def close(self) -> None:
        pass

    def _require_up(self) -> Battery:
        if Kind.HANG in self._battery.faults or Kind.OFFLINE in self._battery.faults:
            raise DriverError("battery: no answer in time")
        return self._battery
