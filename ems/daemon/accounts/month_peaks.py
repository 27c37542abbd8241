"""The closed windows: which account of each to believe, and the month that they add up to."""

import math
from collections.abc import Callable
from enum import StrEnum

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.control.peaks import MonthPeaks
from ems.control.window import TRUSTED_COVERAGE, Metered
from ems.daemon.state.database import MAX_WINDOWS
from ems.daemon.state.rows import WindowRow
from ems.planner.account import Account
from ems.plant import Plant
from ems.steps import STEP_S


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

    So a window with a long gap counts only for the energy that was measured.
    """

    def __init__(
        self, plant: Plant, now_s: float, rows: dict[int, WindowRow], save: Callable[[WindowRow], None]
    ) -> None:
        self._plant, self.rows, self._save = plant, rows, save
        self.lost_before_s = 0.0
        """Until then, a missing row doesn't show that the daemon was off and the battery idle."""
        self.revision = 0
        self._ahead: dict[int, WindowRow] = {}
        self.open_month(now_s)

    def open_month(self, now_s: float) -> None:
        """Windows dated ahead don't count. They are kept, since it may be the clock that is behind."""
        self.month = MonthPeaks(self._plant, now_s)
        known = self._ahead | self.rows
        self.rows = {start_s: row for start_s, row in known.items() if start_s <= now_s}
        self._ahead = {start_s: row for start_s, row in known.items() if start_s > now_s}
        for row in self.rows.values():
            self._count(row)
        self._sum_up()

    def close(self, window: Metered, soc: float | None, level_kw: float | None) -> WindowRow:
        start_s = int(window.start_s)
        earlier = self.rows.get(start_s)
        if earlier and earlier.origin == Origin.TAINTED:
            row = earlier._replace(soc=soc, level_kw=level_kw)
        elif window.trusted:
            row = WindowRow(
                start_s, Origin.METERED, window.demand_kw, window.grid_kw, window.net_kw, soc, level_kw
            )
        else:
            row = earlier or WindowRow(
                start_s, Origin.PARTIAL, window.least_demand_kw, soc=soc, level_kw=level_kw
            )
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
        known = history[(history["coverage"] >= TRUSTED_COVERAGE) & history["net_kw"].notna()]
        oldest_s = min(self.month.month.start.timestamp(), now_s - 86400)
        filled = []
        for start_s, grid_kw, net_kw in zip(starts_s(known), known["grid_kw"], known["net_kw"], strict=True):
            earlier = self.rows.get(start_s)
            if start_s < oldest_s or (earlier and earlier.origin != Origin.PARTIAL):
                continue
            row = (earlier or WindowRow(start_s, ""))._replace(origin=Origin.HISTORY, net_kw=net_kw)
            if math.isnan(grid_kw) and not earlier and start_s >= self.lost_before_s:
                grid_kw = net_kw
            if not math.isnan(grid_kw):
                row = row._replace(demand_kw=max(grid_kw, 0.0), grid_kw=grid_kw)
            self._put(row)
            filled.append(row)
        if filled:
            self._sum_up()
        return filled

    def believed(self, history: pd.DataFrame) -> pd.DataFrame:
        """The part of history that the forecast may learn from."""
        return history[np.array([not self.is_tainted(start_s) for start_s in starts_s(history)], dtype=bool)]

    def last_day(self, now_s: float) -> list[WindowRow]:
        end_s = int(now_s // STEP_S * STEP_S)
        return [row for start_s in range(end_s - 86400, end_s, STEP_S) if (row := self.rows.get(start_s))]

    def _put(self, row: WindowRow) -> None:
        self.rows[row.start_s] = row
        if len(self.rows) > MAX_WINDOWS:
            del self.rows[min(self.rows)]
        self._count(row)
        self._save(row)

    def _count(self, row: WindowRow) -> None:
        self.month.record(row.start_s, row.demand_kw, row.grid_kw, row.net_kw)

    def _sum_up(self) -> None:
        self.peaks_kw: Floats = self.month.peaks_kw()
        self.paid_kw: Floats = Account(self.month.month, self.month.terms, self.peaks_kw).paid_kw
        """By demand period, the import that adds nothing to the bill."""
        self.revision += 1


def starts_s(frame: pd.DataFrame) -> list[int]:
    return [
        int(each) for each in pd.DatetimeIndex(frame.index).as_unit("s").to_numpy("datetime64[s]").astype(int)
    ]


Ledger = PeakLedger
