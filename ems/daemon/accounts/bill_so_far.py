"""The month and the last day as the operator sees them, worked out beside the tick."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.daemon.accounts.month_peaks import PeakLedger
from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.state.rows import WindowRow
from ems.daemon.view import ClosedWindow, Month, Peak
from ems.plant import Plant
from ems.steps import STEPS_PER_DAY
from ems.tariff import bill

PATIENCE_S = 60.0
# A bill is projected once this many windows, a day's worth, are known.
PROJECT_FROM = STEPS_PER_DAY


@dataclass(frozen=True)
class _Copy:
    """A copy, since the ledger goes on changing."""

    label: str
    peaks: tuple[Peak, ...]
    times: pd.DatetimeIndex
    grid_kw: Floats
    net_kw: Floats
    last_day: list[WindowRow]
    prices: pd.DataFrame | None


class BillSoFar:
    def __init__(self, plant: Plant, lanes: Lanes) -> None:
        self._plant = plant
        self._errand = Errand(lanes, "accounts", PATIENCE_S, PATIENCE_S)
        self._revision = 0
        self.month: Month | None = None
        self.past: tuple[ClosedWindow, ...] = ()

    def advance(self, now_s: float, ledger: PeakLedger, prices: pd.DataFrame | None) -> None:
        if ledger.revision == self._revision or not self._errand.ready:
            return
        self._revision, month, tariff = ledger.revision, ledger.month, self._plant.tariff
        peaks = tuple(
            Peak(period, float(peak_kw), float(net_kw), float(limit_kw) if tariff.contract_kinds else None)
            for period, peak_kw, net_kw, limit_kw in zip(
                tariff.demand_periods,
                ledger.peaks_kw,
                month.net_peaks_kw(),
                month.terms.limits_kw,
                strict=True,
            )
        )
        grid_kw, net_kw = month.grid_kw.copy(), month.net_kw.copy()
        books = _Copy(month.month.label, peaks, month.times, grid_kw, net_kw, ledger.last_day(now_s), prices)
        self._errand.attempt(partial(self._work_out, books), self._take)

    def _take(self, worked_out: tuple[Month, tuple[ClosedWindow, ...]]) -> None:
        self.month, self.past = worked_out

    def _work_out(self, books: _Copy) -> tuple[Month, tuple[ClosedWindow, ...]]:
        return self._month(books), self._past(books)

    def _month(self, books: _Copy) -> Month:
        """The projection carries on the mean cost of energy so far, and assumes no higher peak."""
        known = np.isfinite(books.grid_kw)
        if not known.any():
            return Month(books.label, books.peaks)
        plant = self._plant
        actual, unaided = (
            bill(pd.Series(power_kw, books.times), plant.tariff, plant.contract, prices=books.prices).months[
                0
            ]
            for power_kw in (books.grid_kw, np.where(known, books.net_kw, np.nan))
        )
        energy = actual.energy - abs(actual.export_credit or 0)
        projected = actual.total + energy * (1 / known.mean() - 1) if known.sum() >= PROJECT_FROM else None
        return Month(books.label, books.peaks, actual.total, projected, unaided.total - actual.total)

    def _past(self, books: _Copy) -> tuple[ClosedWindow, ...]:
        if not books.last_day:
            return ()
        zone = self._plant.zone
        times = pd.to_datetime([row.start_s for row in books.last_day], unit="s", utc=True).tz_convert(zone)
        prices = self._plant.tariff.schedule(times, books.prices).buy_per_kwh.tolist()
        return tuple(
            ClosedWindow(
                datetime.fromtimestamp(row.start_s, zone),
                row.net_kw,
                row.grid_kw,
                row.soc,
                row.level_kw,
                price,
            )
            for row, price in zip(books.last_day, prices, strict=True)
        )
