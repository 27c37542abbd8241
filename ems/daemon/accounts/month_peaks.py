"""The closed windows: which account of each to believe, and the month that they add up to."""

import math
from collections.abc import Callable, Iterator
from datetime import datetime
from enum import StrEnum
from itertools import islice

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.control.peaks import MonthPeaks
from ems.control.window import TRUSTED_COVERAGE, Metered
from ems.daemon.accounts.earlier_months import EarlierMonths
from ems.daemon.state.reading import RECENT_WINDOWS
from ems.daemon.state.rows import WindowRow
from ems.planner.account import UNCHARGED_KW
from ems.plant import Plant
from ems.steps import STEP_S, STEPS_PER_DAY
from ems.tariff.peak_book import Peaks

# The battery is often interrupted if it was away for a part of this many windows in the last week.
OFTEN = 14


class Origin(StrEnum):
    METERED = "metered"
    HISTORY = "history"
    """The daemon missed it, and the site's history has it."""
    PARTIAL = "partial"
    """The daemon missed too much of it, and history may yet have it."""
    TAINTED = "tainted"
    """A meter lied during it, to the daemon and to history alike."""


class PeakLedger:
    """A peak that is too high costs more than one too low, since control lets demand rise to it.

    So a window with a long gap counts only for the least energy that it can have had.
    """

    def __init__(
        self, plant: Plant, now_s: float, rows: dict[int, WindowRow], save: Callable[[WindowRow], None]
    ) -> None:
        self._plant, self.rows, self._save = plant, rows, save
        self.lost_before_s = 0.0
        """Until then, a missing row doesn't show that the daemon was off and the battery idle."""
        self.revision = 0
        self.earlier = EarlierMonths()
        self._recorded_kw: dict[int, float] = {}
        self._ahead: dict[int, WindowRow] = {}
        self._held_from_s = min(rows) if len(rows) >= RECENT_WINDOWS else 0
        self.open_month(now_s)

    def open_month(self, now_s: float) -> None:
        """Windows dated ahead don't count. They are kept, since it may be the clock that is behind."""
        self.month, self.today = MonthPeaks(self._plant, now_s), self._day_of(now_s)
        known = self._ahead | self.rows
        self.rows = {start_s: row for start_s, row in known.items() if start_s <= now_s}
        self._ahead = {start_s: row for start_s, row in known.items() if start_s > now_s}
        for row in self.rows.values():
            self._count(row)
        self._sum_up()

    def follow_the_day(self, now_s: float) -> None:
        if (today := self._day_of(now_s)) != self.today:
            self.today = today
            self._sum_up()

    def take_earlier(self, earlier: EarlierMonths) -> None:
        self.earlier = earlier
        self._sum_up()

    def close(self, window: Metered, noted: WindowRow) -> WindowRow:
        """`noted` has what is known of the window besides its powers."""
        earlier = self.rows.get(noted.start_s)
        if earlier and earlier.origin == Origin.METERED:  # the clock has been set back
            return earlier
        if window.trusted and not self.is_tainted(noted.start_s):
            row = noted._replace(
                origin=Origin.METERED,
                demand_kw=window.demand_kw,
                grid_kw=window.grid_kw,
                net_kw=window.net_kw,
            )
        elif earlier and earlier.origin == Origin.HISTORY:
            row = noted._replace(
                origin=earlier.origin,
                demand_kw=earlier.demand_kw,
                grid_kw=earlier.grid_kw,
                net_kw=earlier.net_kw,
            )
        else:
            origin, known_kw = (earlier.origin, earlier.demand_kw or 0) if earlier else (Origin.PARTIAL, 0)
            row = noted._replace(origin=origin, demand_kw=max(window.least_demand_kw, known_kw))
        self._put(row)
        self._sum_up()
        return row

    def taint(self, start_s: float) -> None:
        if not self.is_tainted(start_s):
            self._put(WindowRow(int(start_s), Origin.TAINTED))
            self._sum_up()

    def is_tainted(self, start_s: float) -> bool:
        row = self.rows.get(int(start_s))
        return row is not None and row.origin == Origin.TAINTED

    def fill(self, history: pd.DataFrame, now_s: float) -> list[WindowRow]:
        """Takes closed windows from history where the daemon has none of its own. Returns those."""
        oldest_s = min(self.month.month.start.timestamp(), now_s - 86400)
        filled = []
        for row in self.rows_from(history[history.index >= pd.Timestamp(oldest_s, unit="s", tz="UTC")]):
            earlier = self.rows.get(row.start_s)
            if earlier is None or earlier.origin == Origin.PARTIAL:
                filled.append(row)
                self._put(row)
        if filled:
            self._sum_up()
        return filled

    def rows_from(self, history: pd.DataFrame) -> Iterator[WindowRow]:
        """It changes nothing, so any thread may call it."""
        known = history[(history["coverage"] >= TRUSTED_COVERAGE) & history["net_kw"].notna()]
        for start_s, grid_kw, net_kw in zip(starts_s(known), known["grid_kw"], known["net_kw"], strict=True):
            row = self.rows.get(start_s) or WindowRow(start_s, "")
            yield self._with_import(row._replace(origin=Origin.HISTORY, net_kw=net_kw), grid_kw)

    def recall(self, recorded_kw: dict[int, float]) -> None:
        """Takes the import that an earlier daemon recorded, for windows where history doesn't show it."""
        self._recorded_kw = recorded_kw
        for row in [
            row for row in self.rows.values() if row.origin == Origin.HISTORY and row.grid_kw is None
        ]:
            self._put(self._with_import(row, math.nan))
        self._sum_up()

    def _with_import(self, row: WindowRow, grid_kw: float) -> WindowRow:
        if math.isnan(grid_kw):
            grid_kw = self._recorded_kw.get(row.start_s, math.nan)
        # A window that the daemon saw any of has a demand, and the battery may have moved in it.
        if math.isnan(grid_kw) and row.demand_kw is None and row.start_s >= self.lost_before_s:
            grid_kw = math.nan if row.net_kw is None else row.net_kw
        if math.isnan(grid_kw):
            return row
        is_a_window = (
            self._plant.tariff.window_minutes * 60 <= STEP_S
        )  # a longer one takes its neighbours too
        return row._replace(demand_kw=max(grid_kw, 0.0) * is_a_window, grid_kw=grid_kw)

    def import_kw(self, start_s: float) -> float | None:
        row = self.rows.get(int(start_s))
        return None if row is None or row.grid_kw is None else max(row.grid_kw, 0.0)

    def believed(self, history: pd.DataFrame) -> pd.DataFrame:
        """The part of history that the forecast may learn from."""
        return history[np.array([not self.is_tainted(start_s) for start_s in starts_s(history)], dtype=bool)]

    def last_day(self, now_s: float) -> list[WindowRow]:
        end_s = int(now_s // STEP_S * STEP_S)
        return [row for start_s in range(end_s - 86400, end_s, STEP_S) if (row := self.rows.get(start_s))]

    def _put(self, row: WindowRow) -> None:
        self.rows[row.start_s] = row
        if len(self.rows) > RECENT_WINDOWS:
            del self.rows[oldest_s := min(self.rows)]
            self._held_from_s = max(self._held_from_s, oldest_s + STEP_S)
        self._count(row)
        # Under a clock set far back, a guess would replace a stored window that is no longer in memory.
        if row.start_s >= self._held_from_s:
            self._save(row)

    def _count(self, row: WindowRow) -> None:
        self.month.record(row.start_s, row.demand_kw, row.grid_kw, row.net_kw)

    def _sum_up(self) -> None:
        tariff, month = self._plant.tariff, self.month
        self.peaks_kw: Floats = month.peaks_kw()
        today_kw = month.day_peaks_kw(self.today) if tariff.has_daily_demand else 0 * self.peaks_kw
        self.peaks = Peaks(self.peaks_kw, self.earlier.peaks_kw(tariff), today_kw)
        terms = tariff.demand_terms(month.month, self._plant.contract, self.peaks.earlier_kw)
        self.paid_kw: Floats = np.minimum(terms.paid_kw(self.peaks_kw, today_kw), UNCHARGED_KW)
        """By demand period, the import that adds nothing to the bill."""
        week = islice(reversed(self.rows.values()), 7 * STEPS_PER_DAY)
        self.is_often_interrupted = sum(0 < (row.available or 0) < 1 for row in week) >= OFTEN
        self.revision += 1

    def _day_of(self, time_s: float) -> int:
        return datetime.fromtimestamp(time_s, self._plant.zone).day


def starts_s(frame: pd.DataFrame) -> list[int]:
    return [
        int(each) for each in pd.DatetimeIndex(frame.index).as_unit("s").to_numpy("datetime64[s]").astype(int)
    ]
