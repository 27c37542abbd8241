"""A tariff: prices by time, and terms by billing month."""

from datetime import date, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems.arrays import Floats, Ints
from ems.errors import InputError
from ems.steps import STEPS_PER_DAY
from ems.tariff.calendar import BillingMonth, Calendar, Days, day_number
from ems.tariff.contract import QUIET_KINDS, Contract
from ems.tariff.layout import Layout, TariffError
from ems.tariff.prices import overlay
from ems.tariff.rates import RateTables
from ems.tariff.spec import TariffFile, Window
from ems.tariff.terms import DemandTerms, MonthTerms, TierTops
from ems.tariff.week import OFF_PEAK_DAY


class Schedule(NamedTuple):
    """One entry for each time asked about."""

    buy_per_kwh: Floats
    sell_per_kwh: Floats
    demand_period: Ints
    """Indexes `Tariff.demand_periods`."""
    month: Ints
    """The billing month's key."""
    period: Ints
    """Indexes `Tariff.periods`."""


class Tariff:
    def __init__(self, name: str, spec: TariffFile) -> None:
        self.name = name
        self.spec = spec
        self.currency = spec.currency
        self.window = spec.window
        self.calendar = Calendar(spec)
        self.layout = Layout.of(spec)
        self.rates = RateTables.of(spec, self.layout)
        self.periods = self.layout.periods
        self.demand_periods = tuple(demand.name for demand in self.layout.demands)
        self.contract_kinds = self.layout.contract_kinds
        self._month_terms: dict[int, MonthTerms] = {}
        if (credit := self._credit_tops()) and credit[0][1] > spec.contract.excess[0].multiple:
            raise TariffError("preference.excess_multiple: more than the first excess tier charges")

    def __repr__(self) -> str:
        return f"Tariff({self.name!r})"

    def with_metering(self, reading_day: int | None = None, window: Window | None = None) -> "Tariff":
        """The same tariff, for a meter that is read on another day or has the other kind of window."""
        if reading_day is None and window is None:
            return self
        update = {"reading_day": reading_day or self.spec.reading_day, "window": window or self.window}
        return Tariff(self.name, self.spec.model_copy(update=update))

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
        return Schedule(buy, sell, self.layout.demand_of_period[period], days.month, period)

    def is_off_peak_day(self, day: date) -> bool:
        """Whether the tariff lists the day. An ordinary Sunday is not one."""
        return bool(self.calendar.days(np.array([day_number(day)])).day_type[0] == OFF_PEAK_DAY)

    def billing_month(self, time: datetime) -> BillingMonth:
        """`time` is in the site's zone."""
        return self.calendar.month(self.calendar.month_key(time), time.tzinfo)

    def check_contract(self, contract: Contract) -> None:
        """Refuses a kind of contract that would otherwise be ignored."""
        for kind in contract.held():
            if kind not in self.contract_kinds:
                offered = ", ".join(self.contract_kinds) or "none"
                raise InputError(f"the tariff {self.name} has no {kind} contract; it has {offered}")

    def basic_charge(self, month: BillingMonth, contract: Contract) -> float:
        return float(self.month_terms(month).basic_charge(contract.kw(self.contract_kinds)))

    def demand_terms(self, month: BillingMonth, contract: Contract) -> DemandTerms:
        return self.month_terms(month).demand_terms(contract.kw(self.contract_kinds))

    def days_of(self, month: BillingMonth) -> Days:
        return self.calendar.days(np.arange(day_number(month.start), day_number(month.end)))

    def month_terms(self, month: BillingMonth) -> MonthTerms:
        if month.key not in self._month_terms:
            self._month_terms[month.key] = self._work_out_terms(self.days_of(month))
        return self._month_terms[month.key]

    def _work_out_terms(self, days: Days) -> MonthTerms:
        rules = self.spec.contract
        weights = np.ones(len(days.season))
        if self.spec.two_season_month == "mean":
            weights /= np.bincount(days.season)[days.season]

        def mean(table: Floats) -> Floats:
            """Over the month's days, passing over seasons that have no such rate."""
            daily = table[days.rates, days.season]
            known = weights @ ~np.isnan(daily)
            return np.round(weights @ np.nan_to_num(daily) / np.where(known > 0, known, 1), 10)

        quiet = np.array([kind in QUIET_KINDS for kind in self.contract_kinds], dtype=bool)
        basic_per_kw = mean(self.rates.basic_per_kw)
        return MonthTerms(
            fixed=float(self.rates.fixed_per_month[days.rates].mean()),
            basic_per_kw=np.where(quiet, 0, basic_per_kw),
            surplus_per_kw=float(basic_per_kw[quiet].max(initial=0)),
            surplus_weights=np.where(quiet, 1, -rules.free_off_peak_percent / 100),
            # A month has one maximum, so a contract that lapses partway through can't cover it.
            limit_weights=self.layout.covers[days.season].all(axis=0).astype(float),
            rates_per_kw=mean(self.rates.demand_per_kw),
            tier_tops=tuple(((tier.up_to_percent or np.inf) / 100, tier.multiple) for tier in rules.excess),
            credit_tops=self._credit_tops(),
            whole_kw=self.spec.rounding.whole_kw,
        )

    def _credit_tops(self) -> TierTops:
        preference = self.spec.preference
        if preference is None or not preference.excess_up_to_percent:
            return ()
        return ((preference.excess_up_to_percent / 100, preference.excess_multiple),)
