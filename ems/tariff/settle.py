"""Takes the months in order, for what each hands on: peaks to a ratchet, credits, and the year's total."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ems.arrays import Floats, Ints
from ems.tariff.calendar import BillingMonth
from ems.tariff.charges import PeaksByMonth
from ems.tariff.lines import lines_before_minimum, metered_peaks_kw
from ems.tariff.month_usage import MonthUsage
from ems.tariff.spec import NetMetering
from ems.tariff.tariff import Tariff

DECEMBER = 11


def settle(
    months: Sequence[MonthUsage], tariff: Tariff, earlier: PeaksByMonth | None = None
) -> list[MonthUsage]:
    """`months` are one meter's, oldest first. `earlier` has peaks from before them."""
    peaks_kw, credit, settled = dict(earlier or {}), _Credit(tariff), []
    for usage in months:
        usage = replace(usage, earlier_peaks_kw=dict(peaks_kw)) if tariff.ratchet_months else usage
        usage, billed_kwh = credit.apply(_with_blocks(usage, tariff) if credit.is_money else usage)
        settled.append(usage if credit.is_money else _with_blocks(usage, tariff, billed_kwh))
        peaks_kw[usage.month.key] = np.maximum(
            metered_peaks_kw(usage, tariff), peaks_kw.get(usage.month.key, 0)
        )
        if usage.month.key % 12 == DECEMBER and tariff.rates.amounts["minimum_per_year"].any():
            settled[-1] = _with_yearly_minimum(settled[-12:], tariff)
    return settled


def billing_demand_kw(usage: MonthUsage, tariff: Tariff) -> float:
    """What sizes a block that is given per kW: the month's peak, or the floor of a charge on all hours."""
    charges = tariff.month_terms(usage.month).charges_after(usage.earlier_peaks_kw)
    floors_kw = [each.floor_kw for each in charges if each.periods.all() and not each.daily]
    return max([float(metered_peaks_kw(usage, tariff).max()), *floors_kw])


def _with_blocks(usage: MonthUsage, tariff: Tariff, billed_kwh: Floats | None = None) -> MonthUsage:
    terms = tariff.month_terms(usage.month).energy
    if not terms.blocks:
        return usage
    billed_kw = billing_demand_kw(usage, tariff)
    if tariff.spec.blocks_fill == "in_order" and usage.quarters:
        added = terms.beyond_first_block_in_order(usage.quarters.import_kwh, usage.quarters.period, billed_kw)
    else:
        added = terms.beyond_first_block(usage.import_kwh if billed_kwh is None else billed_kwh, billed_kw)
    return replace(usage, energy=usage.energy + added)


def _with_yearly_minimum(year: list[MonthUsage], tariff: Tariff) -> MonthUsage:
    """Only a whole calendar year can be known to fall short."""
    december = year[-1]
    if [each.month.key for each in year] != list(range(december.month.key - 11, december.month.key + 1)):
        return december
    minimum = tariff.rates.amounts["minimum_per_year"][tariff.days_of(december.month).rates[-1]]
    paid = sum(
        max(
            float(sum(lines_before_minimum(each, tariff, np.zeros(0)).values())),
            tariff.month_terms(each.month).minimum,
        )
        for each in year
    )
    return replace(december, short_of_yearly_minimum=max(float(minimum) - paid, 0))


class _Credit:
    """What export has earned and no bill has yet used."""

    def __init__(self, tariff: Tariff) -> None:
        self._tariff, self._rule = tariff, tariff.spec.net_metering
        self.is_money = self._rule is not None and self._rule.credit == "money"
        self._kwh, self._money = np.zeros(len(tariff.periods)), 0.0
        self._earned_in: BillingMonth | None = None

    def apply(self, usage: MonthUsage) -> tuple[MonthUsage, Floats]:
        """The month with its credit, and the kWh that are left to bill, by period."""
        if self._rule is None:
            return usage, usage.import_kwh
        is_settled = usage.month.key % 12 + 1 == self._rule.settled_in
        if self.is_money:
            return self._in_money(usage, is_settled), usage.import_kwh
        return self._in_kwh(usage, self._rule, is_settled)

    def _in_money(self, usage: MonthUsage, is_settled: bool) -> MonthUsage:
        used = min(self._money, max(usage.energy, 0))
        left = self._money - used + usage.export_earnings
        self._money = 0 if is_settled else left
        return replace(usage, export_earnings=used, credit_left=self._money, paid_out=left - self._money)

    def _in_kwh(self, usage: MonthUsage, rule: NetMetering, is_settled: bool) -> tuple[MonthUsage, Floats]:
        assert usage.export_kwh_by_period is not None and usage.energy_by_period is not None
        credit_kwh = self._carried_to(usage.month) + usage.export_kwh_by_period
        used_kwh = np.minimum(credit_kwh, usage.import_kwh)
        left_kwh = credit_kwh - used_kwh
        self._kwh, self._earned_in = left_kwh * (not is_settled), usage.month
        spared = usage.energy_by_period @ (used_kwh / np.maximum(usage.import_kwh, 1e-12))
        netted = replace(
            usage,
            energy=usage.energy - float(spared),
            export_earnings=0,
            credit_left=float(self._kwh.sum()),
            paid_out=float(left_kwh.sum()) * is_settled * rule.settlement_per_kwh,
        )
        return netted, usage.import_kwh - used_kwh

    def _carried_to(self, month: BillingMonth) -> Floats:
        """A period that the new season lacks hands its credit to the one that takes most of its hours."""
        if self._earned_in is None or not self._kwh.any():
            return self._kwh
        before, now = self._weeks(self._earned_in), self._weeks(month)
        carried_kwh = np.zeros(len(self._kwh))
        for period in np.flatnonzero(self._kwh):
            heirs = now[-1][(before == period).any(axis=0)]
            heir = period if period in now or not heirs.size else np.bincount(heirs).argmax()
            carried_kwh[heir] += self._kwh[period]
        return carried_kwh

    def _weeks(self, month: BillingMonth) -> Ints:
        """The periods of the week, in each of the month's seasons."""
        return self._tariff.layout.period_at[np.unique(self._tariff.days_of(month).season), :7]
