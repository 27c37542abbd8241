"""The part of a site that reading prices, hints and weather needs."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import pandas as pd

from ems.almanac import Position
from ems.site.almanac import Weather
from ems.site.meters import Hint, Prices
from ems.site.services import InfluxDB


@dataclass(frozen=True)
class Recorded:
    """A backtest's series, which stand in for a site's own."""

    prices: pd.DataFrame | None
    hints: dict[str, pd.Series]
    are_measured: bool


@dataclass(frozen=True)
class OutlookSources:
    zone: ZoneInfo
    influxdb: InfluxDB | None
    hints: tuple[Hint, ...]
    prices: Prices | None
    weather: Weather | None
    position: Position | None
    recorded: Recorded | None = None

    @property
    def measured(self) -> frozenset[str]:
        """The names of the hints that are known only afterwards."""
        if self.recorded:
            return frozenset(self.recorded.hints if self.recorded.are_measured else ())
        return frozenset(hint.name for hint in self.hints if hint.measured)
