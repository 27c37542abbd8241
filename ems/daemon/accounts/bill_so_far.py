"""The month and the last day as the operator sees them, worked out beside the tick."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import pandas as pd

from ems.arrays import Floats
from ems.daemon.accounts.earlier_months import EarlierMonths
from ems.daemon.accounts.month_peaks import PeakLedger
from ems.daemon.accounts.savings import Savings, Terms, work_out_savings
from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import MonthRow, WindowRow
from ems.daemon.view import ClosedWindow, Month, Peak
from ems.plant import Plant
from ems.steps import STEPS_PER_DAY
from ems.tariff import Contract

PATIENCE_S = 60.0
# A bill is projected once this many windows, a day's worth, are known.
PROJECT_FROM = STEPS_PER_DAY


@dataclass(frozen=True)
class _Copy:
    """A copy, since the ledger goes on changing."""

    label: str
    peaks: tuple[Peak, ...]
    times: pd.DatetimeIndex
    powers_kw: dict[str, Floats]
    earlier: EarlierMonths
    rows: dict[int, WindowRow]
    last_day: list[WindowRow]
    prices: pd.DataFrame | None


def month_of(
    label: str, peaks: tuple[Peak, ...], savings: Savings | None, plant: Plant, own_contract: Contract
) -> Month:
    if savings is None:
        return Month(label, peaks)
    return Month(
        label,
        peaks,
        bill_so_far=savings.bill.total,
        saving=savings.same_contract_saving,
        net_saving=savings.net_saving,
        wear=savings.wear if plant.battery.wear else None,
        contract_without_battery_kw=None if own_contract == plant.contract else own_contract.regular_kw,
        charges=savings.bill.charges,
    )


class BillSoFar:
    def __init__(
        self, plant: Plant, contract_without_battery: Contract, database: StateDatabase, lanes: Lanes
    ) -> None:
        self._plant, self._database = plant, database
        self._terms = Terms(
            tariff=plant.tariff.name,
            contract=plant.contract,
            contract_without_battery=contract_without_battery,
        )
        self._saved_terms: MonthRow | None = None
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
        powers_kw = {"grid_kw": month.grid_kw, "net_kw": month.net_kw, "demand_kw": month.metered_kw}
        books = _Copy(
            month.month.label,
            peaks,
            month.times,
            {name: each.copy() for name, each in powers_kw.items()},
            ledger.earlier,
            ledger.rows.copy(),
            ledger.last_day(now_s),
            prices,
        )
        self._errand.attempt(partial(self._work_out, books), self._take)

    def _take(self, worked_out: tuple[Month, tuple[ClosedWindow, ...]]) -> None:
        self.month, self.past = worked_out

    def _work_out(self, books: _Copy) -> tuple[Month, tuple[ClosedWindow, ...]]:
        terms = MonthRow(books.label, self._terms.with_prices(books.times, books.prices).model_dump_json())
        if terms != self._saved_terms:
            self._saved_terms = terms
            self._database.put(terms)
        return self._month(books), self._past(books)

    def _month(self, books: _Copy) -> Month:
        rows = (books.rows.get(int(time_s)) for time_s in books.times.as_unit("s").astype("int64"))
        windows = pd.DataFrame(
            books.powers_kw | {"soc": [row and row.soc for row in rows]}, books.times, dtype=float
        )
        own_contract = self._terms.contract_without_battery
        savings = work_out_savings(self._plant, own_contract, windows, books.prices, books.earlier)
        month = month_of(books.label, books.peaks, savings, self._plant, own_contract)
        if savings is None or windows["grid_kw"].count() < PROJECT_FROM:
            return month
        return replace(month, bill_projected=savings.projected_total)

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
