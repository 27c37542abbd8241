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
from ems.forecast import History
from ems.language import say
from ems.site.outlook_sources import OutlookSources
from ems.steps import STEP_S
from ems.telemetry.prices_and_hints import read_hints, read_prices, read_weather

AHEAD = timedelta(days=4)
LONGEST_WAIT_S = 60.0
WEATHER_EVERY_S = 3600.0
MEASUREMENT_KEEPS_STEPS = 11

Series = tuple[pd.DataFrame | None, dict[str, pd.Series]]


def read_outlook(sources: OutlookSources, month_start: datetime, now: datetime) -> Series:
    """Prices from the month's start, for the bill. The span moves daily, so that a change shows as one."""
    today = now.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    hints = read_hints(sources, today - timedelta(days=1), today + AHEAD)
    return read_prices(sources, month_start, today + AHEAD), hints


def learn_hints(
    hints: dict[str, pd.Series], measured: frozenset[str], until_s: float, history: History
) -> None:
    """A hint that is measured counts only up to `until_s`, and each value stands until the next."""
    until = pd.Timestamp(until_s, unit="s", tz=UTC)
    for name, hint in hints.items():
        if name not in measured:
            history.record_hint(name, hint)
        elif len(known := hint[hint.index <= until].dropna().tz_convert(UTC)):
            latest = known.groupby(pd.DatetimeIndex(known.index).floor(f"{STEP_S}s")).last()
            starts = pd.date_range(latest.index[0], until, freq=f"{STEP_S}s")
            values = latest.reindex(starts).ffill(limit=MEASUREMENT_KEEPS_STEPS).tolist()
            for start, value in zip(starts.to_pydatetime(), values, strict=True):
                history.record_measured(name, start, value)


class Outlook:
    def __init__(
        self, sources: OutlookSources, lanes: Lanes, take: Callable[[dict[str, pd.Series], bool], None]
    ) -> None:
        """`take` gets the hints that are new or measured, and whether prices or forecasts have changed."""
        self._sources, self._pass_on = sources, take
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
        self._wanted = bool(self._sources.prices or self._sources.hints or self._sources.recorded)

    def advance(self, month_start: datetime, now: datetime) -> None:
        if self._wanted:
            self._errand.attempt(partial(read_outlook, self._sources, month_start, now), self._take)
        if (weather := self._sources.weather) and (position := self._sources.position):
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
        measured = {name: hints[name] for name in self._sources.measured & hints.keys()}
        self._pass_on(new_hints | measured, new_prices or bool(new_hints.keys() - measured.keys()))

    def _take_weather(self, asked_s: float, hints: dict[str, pd.Series]) -> None:
        self._weather_s = asked_s
        self._pass_on(hints, True)
