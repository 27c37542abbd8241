"""The part of a site that reading prices, hints and weather needs."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from ems.almanac import Position
from ems.site.almanac import Weather
from ems.site.meters import Hint, Prices
from ems.site.services import InfluxDB


@dataclass(frozen=True)
class OutlookSources:
    zone: ZoneInfo
    influxdb: InfluxDB | None
    hints: tuple[Hint, ...]
    prices: Prices | None
    weather: Weather | None
    position: Position | None
