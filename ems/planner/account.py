"""A month's demand account: the peaks so far, what they have paid for, and what higher ones would cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ems.arrays import Bools, Floats, Ints
from ems.dispatch import DemandCharge
from ems.forecast import History
from ems.planner.peak_prices import PeakPrices, for_one_day
from ems.plant import Plant
from ems.tariff import BillingMonth, DemandTerms
from ems.tariff.peak_book import Peaks

# Periods whose demand rate is under this share of the dearest are defended apart from the rest.
CHEAP_RATE_SHARE = 0.5
UNCHARGED_KW = 1e9


@dataclass(frozen=True)
class Account:
    """Arrays are by demand period."""

    month: BillingMonth
    terms: DemandTerms
    peaks_kw: Floats
    balanced: Bools | None = None
    """Periods whose limits are no contract, but the distances that their levels should keep."""

    @cached_property
    def paid_kw(self) -> Floats:
        """The import that adds nothing to the bill."""
        return np.minimum(self.terms.paid_kw(self.peaks_kw), UNCHARGED_KW)

    @cached_property
    def groups(self) -> list[Bools]:
        """Periods that share one overshoot, the dearest group first."""
        rates = self.terms.rates_per_kw
        if self.balanced is not None:
            return [self.balanced] * bool(self.balanced.any())
        if not self.terms.cascades:
            return [np.arange(len(rates)) == period for period in np.argsort(-rates) if rates[period] > 0]
        is_dear = rates >= CHEAP_RATE_SHARE * rates.max()
        return [group for group in (is_dear & (rates > 0), ~is_dear & (rates > 0)) if group.any()]

    def cost(self, group: Bools, over_kw: Floats) -> Floats:
        """The month's demand charges, should the group's periods pass their limits by each amount."""
        reached_kw = (self.terms.limits_kw + over_kw[..., None]) * group
        return self.terms.marginal_cost(np.maximum(self.peaks_kw, reached_kw))


def open_accounts(
    plant: Plant, months: Sequence[BillingMonth], peaks: Peaks | Floats, prices: PeakPrices | None = None
) -> list[Account]:
    """The peaks are the first month's. Under a daily charge the accounts are today's and tomorrow's."""
    peaks = Peaks.of(peaks)
    prices = prices or PeakPrices(plant, History(plant.zone), months[0].start.toordinal())
    earlier_kw, accounts = {**peaks.earlier_kw, months[0].key: peaks.month_kw}, []
    for index, month in enumerate(months):
        terms = prices.terms(month, {key: kw for key, kw in earlier_kw.items() if key < month.key})
        own_kw = peaks.month_kw * (month == months[0])
        if plant.tariff.has_daily_demand:
            terms, own_kw = for_one_day(terms, own_kw), 0 * own_kw + peaks.today_kw * (index == 0)
        accounts.append(Account(month, terms, own_kw))
    return accounts


def demand_charge(accounts: list[Account], peak_of_step: Ints, level_kw: Floats) -> DemandCharge:
    """The tariff's tiers above the levels, which are by peak and taken as already spent."""
    kinks_kw, surcharges = [], []
    for account, spent_kw in zip(accounts, level_kw.reshape(len(accounts), -1), strict=True):
        terms = account.terms
        widths_kw, multiples = zip(*terms.net_tiers, strict=True)
        starts_kw = np.cumsum([np.zeros(len(spent_kw)), *widths_kw[:-1]], axis=0)
        kinks = [*(spent_kw + np.maximum(starts_kw - terms.billed_kw(spent_kw), 0))]
        steps = [*np.outer(np.maximum(np.diff(multiples, prepend=0), 0), terms.excess_per_kw)]
        for charge in terms.charges:
            paid_kw = min(charge.paid_kw(spent_kw), UNCHARGED_KW)
            kinks.append(np.maximum(spent_kw, paid_kw * charge.periods))
            steps.append(charge.price_at(paid_kw) * charge.periods)
        kinks_kw.append(np.transpose(kinks))
        surcharges.append(np.transpose(steps))
    # Months may differ in their number of charges.
    shape = len(accounts), len(level_kw) // len(accounts), max(each.shape[1] for each in kinks_kw)
    table = np.stack([np.full(shape, UNCHARGED_KW), np.zeros(shape)])
    for index, pair in enumerate(zip(kinks_kw, surcharges, strict=True)):
        table[:, index, :, : pair[0].shape[1]] = pair
    table = table.reshape(2, len(level_kw), -1)
    return DemandCharge(peak_of_step, *np.take_along_axis(table, table[:1].argsort(kind="stable"), axis=-1))
