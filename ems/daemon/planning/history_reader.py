"""Reads the site's history: for the forecast, for windows that the daemon missed, and for hourly records."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import pandas as pd

from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.runtime.ports import Past, Ports
from ems.site.outlook_sources import OutlookSources
from ems.telemetry.prices_and_hints import read_hints

LANE = "history"
PATIENCE_S = 900.0
HOUR_S, DAY_S = 3600, 86400
# The first span covers the billing month, and is enough for a good plan. The rest follow, newest first.
SPAN_S = 37 * DAY_S
SPANS = 10
# Points may reach the store this late, and still be counted.
LATE_S = 2 * HOUR_S
# With less history than this, it is read again when points start to come: it may have been imported since.
SHORT_S = 7 * DAY_S


@dataclass(frozen=True)
class Reading:
    windows: pd.DataFrame
    hints: dict[str, pd.Series]
    end_s: float
    is_backfill: bool


class Archive:
    def __init__(
        self, sources: OutlookSources, ports: Ports, lanes: Lanes, take: Callable[[Reading], None]
    ) -> None:
        self._sources, self._ports, self._take = sources, ports, take
        self._errand = Errand(lanes, LANE, PATIENCE_S)
        self._backlog: deque[float] = deque()
        self._wants_update = False
        self._updated_s = self._oldest_s = self._hours_until_s = 0.0
        self.has_begun = False
        """Whether the first span has been read, or has failed: the first plan waits for that."""

    @property
    def trouble(self) -> str | None:
        return self._errand.trouble

    def backfill(self, now_s: float) -> None:
        now_s -= self._ports.history.window_offset_s
        self._backlog = deque(now_s // HOUR_S * HOUR_S - span * SPAN_S for span in range(SPANS))
        self._updated_s = self._oldest_s = now_s
        self._hours_until_s = now_s - DAY_S
        self._wants_update = True

    def update(self) -> None:
        self._wants_update = True

    def points_resumed(self, now_s: float) -> None:
        if self.has_begun and now_s - self._oldest_s < SHORT_S and not self._backlog:
            self.backfill(now_s)
        self.update()

    def advance(self, now_s: float) -> None:
        now_s -= self._ports.history.window_offset_s  # readings are in the utility's time, as windows are
        self.has_begun |= bool(self._errand.trouble)
        if self._wants_update:
            if self._errand.ready:
                self._errand.attempt(partial(self._read_recent, now_s), self._take_recent)
        elif self._backlog and self._errand.ready:
            self._errand.attempt(
                partial(read_span, self._sources, self._ports.history, self._backlog[0]), self._take_span
            )

    def _read_recent(self, now_s: float) -> Reading:
        history, now = self._ports.history, _time(now_s)
        windows = history.windows(_time(max(self._updated_s - LATE_S, now_s - SPAN_S)), now)
        hour_s = now.astimezone(self._sources.zone).replace(minute=0, second=0, microsecond=0).timestamp()
        if self._sources.influxdb and hour_s > self._hours_until_s:
            since = _time(max(self._hours_until_s - LATE_S, now_s - SPAN_S))
            self._ports.recorder.hours(history.windows(since, _time(hour_s), HOUR_S))
            self._hours_until_s = hour_s
        return Reading(windows, {}, now_s, is_backfill=False)

    def _take_recent(self, reading: Reading) -> None:
        self._wants_update, self._updated_s = False, reading.end_s
        self._take(reading)

    def _take_span(self, reading: Reading) -> None:
        if not self._backlog or self._backlog[0] != reading.end_s:
            return  # it was asked for before the clock was set
        self.has_begun = True
        known = reading.windows["net_kw"].dropna()
        if known.empty:
            self._backlog.clear()
            return
        self._oldest_s = min(self._oldest_s, known.index[0].timestamp())
        self._backlog.popleft()
        self._take(reading)


def read_span(sources: OutlookSources, history: Past, end_s: float) -> Reading:
    start, end = _time(end_s - SPAN_S), _time(end_s)
    return Reading(history.windows(start, end), read_hints(sources, start, end), end_s, is_backfill=True)


def _time(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
