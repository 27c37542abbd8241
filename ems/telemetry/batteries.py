"""A site's battery units, and what they say when taken together."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from drivers.modbus.battery import BatteryDriver
from drivers.modbus.status import BatteryStatus
from ems.battery import Battery


class UnitDriver(Protocol):
    def read(self) -> BatteryStatus: ...
    def write(self, power_kw: float) -> None: ...
    def start(self, anew: bool) -> bool: ...
    def close(self) -> None: ...


class Batteries:
    """For a command that may wait on each in turn. The daemon gives every unit a lane of its own."""

    def __init__(self, units: Mapping[str, BatteryDriver], ratings: Mapping[str, Battery]) -> None:
        self.units, self.ratings = units, ratings

    def read(self) -> BatteryStatus:
        return combined([(driver.read(), self.ratings[name]) for name, driver in self.units.items()])

    def write(self, power_kw: float) -> None:
        """Shared by rating, with no regard to any limit."""
        rated_kw = sum(each.power_kw for each in self.ratings.values())
        for name, driver in self.units.items():
            driver.write(power_kw * self.ratings[name].power_kw / rated_kw)

    def close(self) -> None:
        for driver in self.units.values():
            driver.close()


def combined(units: Sequence[tuple[BatteryStatus, Battery]]) -> BatteryStatus:
    """Power, charge and health. The first two are unknown if any unit's are."""
    if len(units) == 1:
        return units[0][0]
    capacities_kwh = [rated.capacity_kwh * (status.soh or 1) for status, rated in units]
    powers_kw = [status.power_kw for status, _ in units if status.power_kw is not None]
    stored_kwh = [
        status.soc * kwh
        for (status, _), kwh in zip(units, capacities_kwh, strict=True)
        if status.soc is not None
    ]
    has_health = any(status.soh for status, _ in units)
    return BatteryStatus(
        power_kw=sum(powers_kw) if len(powers_kw) == len(units) else None,
        soc=sum(stored_kwh) / sum(capacities_kwh) if len(stored_kwh) == len(units) else None,
        soh=sum(capacities_kwh) / sum(rated.capacity_kwh for _, rated in units) if has_health else None,
        zero_limits=tuple(name for status, _ in units for name in status.zero_limits),
    )
