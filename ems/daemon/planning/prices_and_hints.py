"""Keeps the hourly prices, the user's own forecast series and the weather up to date."""

import math
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial

import pandas as pd

from drivers.open_meteo import MAX_PAST_DAYS
from ems.control.alarms import Fault, Faults
from ems.daemon.planning.history_reader import LANE, PATIENCE_S
from ems.daemon.runtime.background import Errand, Lanes
from ems.language import say
from ems.site import Site
from ems.telemetry.prices_and_hints import read_hints, read_prices, read_weather

AHEAD = timedelta(days=4)
LONGEST_WAIT_S = 60.0
WEATHER_EVERY_S = 3600.0

Series = tuple[pd.DataFrame | None, dict[str, pd.Series]]


def read_outlook(site: Site, month_start: datetime, now: datetime) -> Series:
    """Prices from the month's start, for the bill. The span moves daily, so that a change shows as one."""
    today = now.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    return read_prices(site, month_start, today + AHEAD), read_hints(
        site, today - timedelta(days=1), today + AHEAD
    )


class Outlook:
    def __init__(self, site: Site, lanes: Lanes, changed: Callable[[dict[str, pd.Series]], None]) -> None:
        """`changed` is told of any news, with the hints that are new."""
        self._site, self._changed = site, changed
        self._errand = Errand(lanes, LANE, PATIENCE_S, LONGEST_WAIT_S)
        # The internet has a lane of its own, so that it never holds up history or prices.
        self._weather_errand = Errand(lanes, "weather", PATIENCE_S, WEATHER_EVERY_S / 4)
        self._weather_s: float | None = None
        self._hints: dict[str, pd.Series] = {}
        self._wanted = False
        self.prices: pd.DataFrame | None = None
        """The very same object until it changes."""
        self.update()

    def update(self) -> None:
        self._wanted = bool(self._site.prices or self._site.hints)

    def advance(self, month_start: datetime, now: datetime) -> None:
        if self._wanted:
            self._errand.attempt(partial(read_outlook, self._site, month_start, now), self._take)
        if (weather := self._site.weather) and (position := self._site.position):
            now_s = now.timestamp()
            age_s = math.inf if self._weather_s is None else abs(now_s - self._weather_s)
            if age_s >= WEATHER_EVERY_S:
                fetch = partial(read_weather, weather, position, int(min(1 + age_s / 86_400, MAX_PAST_DAYS)))
                self._weather_errand.attempt(fetch, partial(self._take_weather, now_s))

    def check(self, faults: Faults) -> None:
        if trouble := self._errand.trouble or self._weather_errand.trouble:
            faults[Fault.OUTLOOK_FAILED] = say(
                "Prices, hints or the weather cannot be read: {cause}", cause=trouble
            )

    def _take(self, series: Series) -> None:
        self._wanted = False
        prices, hints = series
        new_prices = prices is not None and not (self.prices is not None and prices.equals(self.prices))
        new_hints = {name: hint for name, hint in hints.items() if not hint.equals(self._hints.get(name))}  # type: ignore[arg-type]
        if new_prices:
            self.prices = prices
        self._hints = hints
        if new_prices or new_hints:
            self._changed(new_hints)

    def _take_weather(self, asked_s: float, hints: dict[str, pd.Series]) -> None:
        self._weather_s = asked_s
        self._changed(hints)
