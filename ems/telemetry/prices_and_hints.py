"""Series that reach into the future: a user's own forecasts, weather and hourly prices."""

from contextlib import closing
from datetime import datetime, timedelta
from typing import TypeVar

import numpy as np
import pandas as pd

from drivers.open_meteo import fetch_weather
from ems.almanac import Position
from ems.meterfile.prices import read_price_file
from ems.site.almanac import Weather
from ems.site.meters import Series
from ems.site.outlook_sources import OutlookSources
from ems.steps import STEP_S
from ems.tariff.prices import PRICE_COLUMNS
from ems.telemetry.connect import connect_influx, selection
from ems.telemetry.influx_tables import read_means

Rows = TypeVar("Rows", pd.Series, pd.DataFrame)


def read_hints(sources: OutlookSources, start: datetime, end: datetime) -> dict[str, pd.Series]:
    if sources.recorded:
        return {name: _between(hint, start, end) for name, hint in sources.recorded.hints.items()}
    return _read_series(sources, {hint.name: hint for hint in sources.hints}, start, end)


def read_weather(weather: Weather, position: Position, past_days: int) -> dict[str, pd.Series]:
    """Hints, named apart from the user's own."""
    api_key = weather.api_key.reveal() if weather.api_key else None
    found = fetch_weather(
        weather.url, position.latitude, position.longitude, past_days, api_key, weather.timeout_s
    )
    return {
        f"open-meteo:{name}": pd.Series(values, pd.to_datetime(times_s, unit="s", utc=True))
        for name, (times_s, values) in found.items()
    }


def read_prices(sources: OutlookSources, start: datetime, end: datetime) -> pd.DataFrame | None:
    """From the row that holds at `start`. A file is read anew each time, so it may be replaced daily."""
    start -= timedelta(hours=1)
    if sources.recorded and sources.recorded.prices is not None:
        return _between(sources.recorded.prices, start, end)
    if not (prices := sources.prices):
        return None
    if prices.file is None:
        named = zip(PRICE_COLUMNS, (prices.buy, prices.sell), strict=True)
        return pd.DataFrame(_read_series(sources, {name: each for name, each in named if each}, start, end))
    return _between(read_price_file(prices.file, sources.zone).frame, start, end)


def _between(rows: Rows, start: datetime, end: datetime) -> Rows:
    return rows[(rows.index >= start) & (rows.index < end)]


def _read_series(
    sources: OutlookSources, named: dict[str, Series], start: datetime, end: datetime
) -> dict[str, pd.Series]:
    """A mean for each quarter of an hour that has points."""
    if not named or not sources.influxdb:
        return {}
    found = {}
    with closing(connect_influx(sources.influxdb, slow=True)) as influx:
        for name, series in named.items():
            rows = read_means(influx, selection(series), start.timestamp(), end.timestamp(), STEP_S)
            times = pd.to_datetime(rows[:, 0].astype(np.int64), unit="s", utc=True).tz_convert(sources.zone)
            found[name] = pd.Series(rows[:, 1], index=times)
    return found
