"""A month's demand account: the peaks so far, what they have paid for, and what higher ones would cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ems.arrays import Bools, Floats, Ints
from ems.dispatch import DemandCharge
from ems.plant import Plant
from ems.tariff import BillingMonth, DemandTerms

# Periods whose demand rate is under this share of the dearest are defended apart from the rest.
CHEAP_RATE_SHARE = 0.5
UNCHARGED_KW = 1e9


@dataclass(frozen=True)
class Account:
    """Arrays are by demand period."""

    month: BillingMonth
    terms: DemandTerms
    peaks_kw: Floats

    @cached_property
    def paid_kw(self) -> Floats:
        """The import that adds nothing to the bill."""
        over_kw = np.maximum(self.peaks_kw - self.terms.limits_kw, 0)
        if self.terms.cascades:
            over_kw = np.maximum.accumulate(over_kw)
        return np.where(self.terms.rates_per_kw > 0, self.terms.limits_kw + over_kw, UNCHARGED_KW)

    @cached_property
    def groups(self) -> list[Bools]:
        """Periods that share one overshoot, the dearest group first."""
        rates = self.terms.rates_per_kw
        if not self.terms.cascades:
            return [np.arange(len(rates)) == period for period in np.argsort(-rates) if rates[period] > 0]
        is_dear = rates >= CHEAP_RATE_SHARE * rates.max()
        return [group for group in (is_dear & (rates > 0), ~is_dear & (rates > 0)) if group.any()]

    def cost(self, group: Bools, over_kw: Floats) -> Floats:
        """The month's excess charge, should the group's periods pass their limits by each amount."""
        reached_kw = (self.terms.limits_kw + over_kw[..., None]) * group
        return self.terms.marginal_cost(np.maximum(self.peaks_kw, reached_kw))


def open_accounts(plant: Plant, months: Sequence[BillingMonth], peaks_kw: Floats) -> list[Account]:
    """The peaks are the first month's."""
    return [
        Account(month, plant.tariff.demand_terms(month, plant.contract), peaks_kw * (month is months[0]))
        for month in months
    ]


def demand_charge(accounts: list[Account], peak_of_step: Ints, level_kw: Floats) -> DemandCharge:
    """The tariff's tiers above the levels, which are by peak and taken as already spent."""
    kinks_kw, surcharges = [], []
    for account, spent_kw in zip(accounts, level_kw.reshape(len(accounts), -1), strict=True):
        terms = account.terms
        widths_kw, multiples = zip(*terms.net_tiers, strict=True)
        starts_kw = np.cumsum([np.zeros(len(spent_kw)), *widths_kw[:-1]], axis=0)
        kinks_kw.append((spent_kw + np.maximum(starts_kw - terms.billed_kw(spent_kw), 0)).T)
        surcharges.append(np.outer(terms.rates_per_kw, np.maximum(np.diff(multiples, prepend=0), 0)))
    return DemandCharge(peak_of_step, np.vstack(kinks_kw), np.vstack(surcharges))
