"""A tariff: prices by time, and terms by billing month."""

from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems.arrays import Floats, Ints
from ems.errors import InputError
from ems.steps import STEPS_PER_DAY
from ems.tariff.calendar import BillingMonth, Calendar, Days, day_number
from ems.tariff.charges import PeaksByMonth
from ems.tariff.contract import Contract
from ems.tariff.hours import TariffError
from ems.tariff.layout import Layout
from ems.tariff.month_terms import credit_tops, work_out_terms
from ems.tariff.prices import overlay
from ems.tariff.rates import RateTables
from ems.tariff.spec import TariffFile, Window
from ems.tariff.terms import DemandTerms, MonthTerms
from ems.tariff.week import OFF_PEAK_DAY

OUTDATED_AFTER = timedelta(days=365)


class Schedule(NamedTuple):
    """One entry for each time asked about."""

    buy_per_kwh: Floats
    """Of the first block, before riders and tax. `ems.tariff.marginal` has what one more kWh costs."""
    sell_per_kwh: Floats
    demand_period: Ints
    """Indexes `Tariff.demand_periods`."""
    month: Ints
    """The billing month's key."""
    period: Ints
    """Indexes `Tariff.periods`."""


class Tariff:
    def __init__(self, name: str, spec: TariffFile, with_optional_contracts: bool = False) -> None:
        self.name = name
        self.spec = spec
        self.currency = spec.currency
        self.window = spec.window
        self.window_minutes = spec.window_minutes
        self.calendar = Calendar(spec)
        self.layout = Layout.of(spec, with_optional_contracts)
        self.rates = RateTables.of(spec, self.layout)
        self.periods = self.layout.periods
        self.demand_periods = self.layout.demand.names
        self.contract_kinds = self.layout.demand.contract_kinds
        optional = {kind: None for demand in spec.demand for kind in demand.optional_contracts}
        self.unopened_kinds = tuple(kind for kind in optional if kind not in self.contract_kinds)
        """Kinds of contract that `with_all_contracts` would add."""
        self.ratchet_months = max((each.ratchet.months for each in spec.demand if each.ratchet), default=0)
        """How far back a bill looks for peaks."""
        has_a_year = spec.net_metering is not None or self.rates.amounts["minimum_per_year"].any()
        self.months_remembered = max(self.ratchet_months, 12 if has_a_year else 0)
        """The same for credits and a yearly minimum too."""
        self.has_daily_demand = any(demand.per == "day" for demand in spec.demand)
        self._with_optional_contracts = with_optional_contracts
        self._month_terms: dict[int, MonthTerms] = {}
        if (credit := credit_tops(spec)) and credit[0][1] > spec.contract.excess[0].multiple:
            raise TariffError("preference.excess_multiple: more than the first excess tier charges")

    def __repr__(self) -> str:
        return f"Tariff({self.name!r})"

    def with_metering(self, reading_day: int | None = None, window: Window | None = None) -> "Tariff":
        """The same tariff, for a meter that is read on another day or has the other kind of window."""
        if reading_day is None and window is None:
            return self
        update = {"reading_day": reading_day or self.spec.reading_day, "window": window or self.window}
        return Tariff(self.name, self.spec.model_copy(update=update), self._with_optional_contracts)

    def afresh_from(self, time: datetime) -> "Tariff":
        """For a daemon in a backtest, whose history of times without a battery must set no ratchet."""
        key = self.calendar.month_key(time)
        demand = tuple(
            each.model_copy(update={"ratchet": each.ratchet and each.ratchet.afresh_from(key)})
            for each in self.spec.demand
        )
        return Tariff(
            self.name, self.spec.model_copy(update={"demand": demand}), self._with_optional_contracts
        )

    def with_all_contracts(self) -> "Tariff":
        """With the optional kinds too, and the further demand periods that they need."""
        return Tariff(self.name, self.spec, with_optional_contracts=True) if self.unopened_kinds else self

    def for_contract(self, contract: Contract) -> "Tariff":
        return self.with_all_contracts() if contract.kinds_ever_held() & set(self.unopened_kinds) else self

    def outdated_warning(self, day: date) -> str | None:
        """If a day lies well past the last rates that the file knows."""
        if self.spec.rates_as_of is None:
            return None
        known = max(self.spec.rates_as_of, self.spec.rates[-1].since or date.min)
        if day - known <= OUTDATED_AFTER:
            return None
        return (
            f"{self.name} knows no rates after {known}, which is over a year old: its prices may be out of "
            "date. Check `ems tariff show` against a recent bill."
        )

    def schedule(self, times: pd.DatetimeIndex, prices: pd.DataFrame | None = None) -> Schedule:
        """`times` are in the site's zone. `prices` replace the tariff's own where they have a value."""
        minutes = times.tz_localize(None).to_numpy().astype("datetime64[m]").view(np.int64)
        numbers, quarter = np.divmod(minutes // 15, STEPS_PER_DAY)
        days = self.calendar.days(numbers)
        period = self.layout.period_at[days.season, days.day_type, quarter]
        buy = self.rates.buy_per_kwh[days.rates, days.season, period]
        sell = self.rates.sell_per_kwh[days.rates, days.season, period]
        if prices is not None:
            buy = overlay(buy, times, prices, "buy_per_kwh")
            share = self.rates.sell_share[days.rates]
            sell = overlay(np.where(np.isnan(share), sell, share * buy), times, prices, "sell_per_kwh")
        if self.window == "fixed" and (quarters := self.window_minutes // 15) > 1:
            quarter += quarters - 1 - quarter % quarters  # a window counts where it ends
        demand_period = self.layout.demand.at[days.season, days.day_type, quarter]
        return Schedule(buy, sell, demand_period, days.month, period)

    def is_off_peak_day(self, day: date) -> bool:
        """Whether the tariff lists the day. An ordinary Sunday is not one."""
        return bool(self.calendar.days(np.array([day_number(day)])).day_type[0] == OFF_PEAK_DAY)

    def billing_month(self, time: datetime) -> BillingMonth:
        """`time` is in the site's zone."""
        return self.calendar.month(self.calendar.month_key(time), time.tzinfo)

    def check_contract(self, contract: Contract) -> None:
        """Refuses a kind of contract that would otherwise be ignored."""
        kinds = (*self.contract_kinds, *self.unopened_kinds)
        for kind in sorted(contract.kinds_ever_held()):
            if kind not in kinds:
                offered = ", ".join(kinds) or "none"
                raise InputError(f"the tariff {self.name} has no {kind} contract; it has {offered}")

    def basic_charge(self, month: BillingMonth, contract: Contract) -> float:
        return float(self.month_terms(month).basic_charge(contract.during(month).kw(self.contract_kinds)))

    def demand_terms(
        self, month: BillingMonth, contract: Contract, earlier: PeaksByMonth | None = None
    ) -> DemandTerms:
        """`earlier` has the peaks of the months before, for a ratchet."""
        return self.month_terms(month).demand_terms(contract.during(month).kw(self.contract_kinds), earlier)

    def days_of(self, month: BillingMonth) -> Days:
        return self.calendar.days(np.arange(day_number(month.start), day_number(month.end)))

    def month_terms(self, month: BillingMonth) -> MonthTerms:
        if month.key not in self._month_terms:
            self._month_terms[month.key] = work_out_terms(
                self.spec, self.layout, self.rates, self.days_of(month)
            )
        return self._month_terms[month.key]
