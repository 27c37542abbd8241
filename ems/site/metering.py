"""The part of a site that reading its meters and their history needs."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from ems.control.wiring import Wiring
from ems.site.meters import BatteryReadings, Meter
from ems.site.wind import Turbine


@dataclass(frozen=True)
class Metering:
    zone: ZoneInfo
    meters: tuple[Meter, ...]
    battery_readings: BatteryReadings | None
    wind: Turbine | None
    wiring: Wiring
    battery_kw: float
    stale_after_s: float

    @property
    def has_grid_meter(self) -> bool:
        return "grid" in self.wiring.roles.values()

    @property
    def kept_by_daemon(self) -> set[str]:
        """The readings that history needs, and that are not in InfluxDB."""
        names = {meter.name for meter in self.meters if not meter.influxdb}
        return names | {"battery"} if self.has_grid_meter and not self.battery_readings else names
