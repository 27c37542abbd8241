"""What one more kWh or kW adds to the bill, with blocks, riders, net metering and tax. Plans use these.

A block's price depends on the whole month, so the prices hold near a likely use. A minimum bill is
left out: a site that is under it has nothing to gain, and one that passes it must be defended.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.tariff.calendar import BillingMonth
from ems.tariff.charges import Charge
from ems.tariff.lines import charges_line
from ems.tariff.tariff import Schedule, Tariff
from ems.tariff.terms import MonthTerms

NUDGE_SHARE = 1e-4


class Use(NamedTuple):
    """A whole month's."""

    kwh: Floats
    """By period."""
    billed_kw: float


def steady_use(tariff: Tariff, month: BillingMonth, mean_kw: float, billed_kw: float) -> Use:
    days = tariff.days_of(month)
    periods = tariff.layout.period_at[days.season, days.day_type].ravel()
    return Use(np.bincount(periods, minlength=len(tariff.periods)) * max(mean_kw, 0) / 4, billed_kw)


class Marginal:
    """Stands in for the tariff's `schedule` and `month_terms`. `use_of` is asked only under block rates."""

    def __init__(self, tariff: Tariff, zone: tzinfo, use_of: Callable[[BillingMonth], Use]) -> None:
        self._tariff, self._zone, self._use_of = tariff, zone, use_of
        self._slopes: dict[int, Floats] = {}

    def schedule(self, times: pd.DatetimeIndex, prices: pd.DataFrame | None = None) -> Schedule:
        tariff, spec = self._tariff, self._tariff.spec
        schedule = tariff.schedule(times, prices)
        buy, riders = schedule.buy_per_kwh.copy(), np.zeros(len(times))
        for key in np.unique(schedule.month):
            month, rows = tariff.calendar.month(int(key), self._zone), schedule.month == key
            buy[rows] += self.block_slopes(month)[schedule.period[rows]]
            riders[rows] = tariff.month_terms(month).energy.riders_per_kwh
        buy *= spec.with_tax("energy")
        # A credit is taken to be used some day, and so to be worth its face value.
        sell = buy if spec.nets_kwh else schedule.sell_per_kwh * spec.with_tax("export_credit")
        return schedule._replace(buy_per_kwh=buy + riders * spec.with_tax("riders"), sell_per_kwh=sell)

    def month_terms(self, month: BillingMonth) -> MonthTerms:
        tariff, with_tax = self._tariff, self._tariff.spec.with_tax
        terms = tariff.month_terms(month)
        per_kw = max(float(self.block_slopes(month)[-1]), 0) * with_tax("energy")
        if not per_kw and not tariff.spec.tax:
            return terms
        charges = [
            replace(each, surcharges_per_kw=each.surcharges_per_kw * with_tax(charges_line(tariff)))
            for each in terms.charges
        ]
        if per_kw:
            _add_on_all_hours(charges, per_kw, len(tariff.demand_periods))
        charged_per_kw = sum(each.rate_per_kw * each.periods for each in charges)
        return replace(
            terms,
            fixed=terms.fixed * with_tax("basic"),
            basic_per_kw=terms.basic_per_kw * with_tax("basic"),
            surplus_per_kw=terms.surplus_per_kw * with_tax("basic"),
            rates_per_kw=terms.excess_per_kw * with_tax("excess") + charged_per_kw,
            charges=tuple(charges),
        )

    def block_slopes(self, month: BillingMonth) -> Floats:
        """What the later blocks add to the price of a kWh in each period, and last of a billed kW."""
        if month.key not in self._slopes:
            terms = self._tariff.month_terms(month).energy
            slopes = np.zeros(len(self._tariff.periods) + 1)
            if terms.blocks:
                point = np.append(*self._use_of(month))
                nudges = np.diag(np.maximum(point * NUDGE_SHARE, NUDGE_SHARE))
                costs = [terms.beyond_first_block(each[:-1], each[-1]) for each in (point, *(point + nudges))]
                slopes = np.round((np.array(costs[1:]) - costs[0]) / nudges.diagonal(), 6)
            self._slopes[month.key] = slopes
        return self._slopes[month.key]


def _add_on_all_hours(charges: list[Charge], per_kw: float, periods: int) -> None:
    """Blocks that are sized per kW make the peak dearer, from the same floor as a charge on all hours."""
    start_kw, rate = np.zeros(1), np.array([per_kw])
    for index, charge in enumerate(charges):
        if charge.periods.all() and not charge.daily:
            charges[index] = charge.plus(start_kw, rate)
            return
    charges.append(Charge("energy_blocks", np.ones(periods, dtype=bool), start_kw, rate))
