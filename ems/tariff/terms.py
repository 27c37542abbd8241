"""What contracts and demand cost in one billing month. Everything broadcasts over leading axes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from ems.arrays import Bools, Floats
from ems.tariff.charges import Charge, PeaksByMonth
from ems.tariff.energy import EnergyTerms

Tiers = tuple[tuple[Floats, float], ...]
"""Pairs of a width in kW, by demand period, and a multiple of the demand rate."""
TierTops = tuple[tuple[float, float], ...]
"""Pairs of where a tier ends, as a share of the period's limit, and its multiple."""


@dataclass(frozen=True)
class DemandTerms:
    """The price of the month's peaks under one contract. The last axis is the demand period.

    It has two parts: the excess over the limits, priced by the tiers, and the `charges`.
    """

    limits_kw: Floats
    rates_per_kw: Floats
    """Of both parts together."""
    tiers: Tiers
    credit_tiers: Tiers
    net_tiers: Tiers
    cascades: bool
    """Whether a period pays only for overshoot beyond the largest of the earlier periods."""
    charges: tuple[Charge, ...] = ()
    shared: Bools | None = None
    """By demand period, twice: those that have one overshoot between them, the largest."""

    @cached_property
    def excess_per_kw(self) -> Floats:
        return _without(self.charges, self.rates_per_kw)

    def with_charges(self, charges: Sequence[Charge]) -> Self:
        rates_per_kw = self.excess_per_kw + sum(each.rate_per_kw * each.periods for each in charges)
        return replace(self, rates_per_kw=rates_per_kw, charges=tuple(charges))

    def overshoot_kw(self, peaks_kw: Floats) -> Floats:
        over_kw = np.maximum(peaks_kw - self.limits_kw, 0)
        if self.charges:
            over_kw *= self.excess_per_kw > 0
        return over_kw if self.shared is None else (over_kw[..., None, :] * self.shared).max(axis=-1)

    def billed_kw(self, peaks_kw: Floats) -> Floats:
        """As excess."""
        over_kw = self.overshoot_kw(peaks_kw)
        if not self.cascades or over_kw.shape[-1] == 1:
            return over_kw
        highest_kw = np.maximum.accumulate(over_kw, axis=-1)
        over_kw[..., 1:] = highest_kw[..., 1:] - highest_kw[..., :-1]
        return over_kw

    def paid_kw(self, peaks_kw: Floats, today_kw: Floats | None = None) -> Floats:
        """After these peaks, the import that adds nothing to the bill; infinite where none would."""
        over_kw = self.overshoot_kw(peaks_kw)
        if self.cascades:
            over_kw = np.maximum.accumulate(over_kw)
        paid_kw = np.where(self.excess_per_kw > 0, self.limits_kw + over_kw, np.inf)
        for charge in self.charges:
            own_kw = today_kw if charge.daily and today_kw is not None else peaks_kw
            paid_kw[charge.periods] = np.minimum(paid_kw[charge.periods], charge.paid_kw(own_kw))
        return paid_kw

    def marginal_cost(self, peaks_kw: Floats) -> Floats:
        """The excess less its credit, and the charges, unrounded. A daily charge counts for one day."""
        excess = self.cost(self.billed_kw(peaks_kw), self.net_tiers)
        return sum((charge.cost(peaks_kw) for charge in self.charges), start=excess)

    def cost(self, billed_kw: Floats, tiers: Tiers) -> Floats:
        weighted_kw = np.zeros(billed_kw.shape)
        for width_kw, multiple in tiers:
            inside_kw = np.minimum(billed_kw, width_kw)
            weighted_kw += multiple * inside_kw
            billed_kw = billed_kw - inside_kw
        return np.einsum("...p,...p->...", weighted_kw, self.excess_per_kw)


@dataclass(frozen=True)
class MonthTerms:
    """A month's terms for any contract. `contract_kw` has `Tariff.contract_kinds` on its last axis.

    basic charge = fixed + basic_per_kw @ kw + surplus_per_kw * max(0, surplus_weights @ kw)
    limits       = limit_weights @ kw
    """

    fixed: float
    basic_per_kw: Floats
    surplus_per_kw: float
    surplus_weights: Floats
    limit_weights: Floats
    rates_per_kw: Floats
    tier_tops: TierTops
    credit_tops: TierTops
    whole_kw: bool
    key: int = 0
    """The billing month's."""
    charges: tuple[Charge, ...] = ()
    shared: Bools | None = None
    minimum: float = 0.0
    """The least that the month's bill may be, before tax."""
    energy: EnergyTerms = field(default_factory=EnergyTerms)

    @property
    def excess_per_kw(self) -> Floats:
        return _without(self.charges, self.rates_per_kw)

    @property
    def cascades(self) -> bool:
        return self.basic_per_kw.size > 0

    @cached_property
    def net_tier_tops(self) -> TierTops:
        """The excess tiers less the credit."""
        tops = sorted({top for top, _ in self.tier_tops + self.credit_tops})
        return tuple((top, _multiple(self.tier_tops, top) - _multiple(self.credit_tops, top)) for top in tops)

    def basic_charge(self, contract_kw: Floats) -> Floats:
        surplus_kw = np.maximum(contract_kw @ self.surplus_weights, 0)
        return self.fixed + contract_kw @ self.basic_per_kw + self.surplus_per_kw * surplus_kw

    def charges_after(self, earlier: PeaksByMonth | None) -> tuple[Charge, ...]:
        return tuple(charge.after(earlier or {}, self.key) for charge in self.charges)

    def demand_terms(self, contract_kw: Floats, earlier: PeaksByMonth | None = None) -> DemandTerms:
        limits_kw = contract_kw @ self.limit_weights.T
        tiers, credit, net = (
            self._widths(tops, limits_kw) for tops in (self.tier_tops, self.credit_tops, self.net_tier_tops)
        )
        charges = self.charges_after(earlier)
        return DemandTerms(
            limits_kw, self.rates_per_kw, tiers, credit, net, self.cascades, charges, self.shared
        )

    def _widths(self, tiers: TierTops, limits_kw: Floats) -> Tiers:
        edges_kw = [np.zeros(limits_kw.shape)]
        for top, _ in tiers:
            edge_kw = top * limits_kw if np.isfinite(top) else np.full(limits_kw.shape, np.inf)
            # 10% of 30 kW is 3.0000000000000004 in floating point, and must not become 4.
            edges_kw.append(np.ceil(edge_kw - 1e-9) if self.whole_kw else edge_kw)
        widths_kw = (high - low for low, high in pairwise(edges_kw))
        return tuple(zip(widths_kw, (multiple for _, multiple in tiers), strict=True))


def _without(charges: tuple[Charge, ...], rates_per_kw: Floats) -> Floats:
    left_per_kw: Floats = rates_per_kw - sum(each.rate_per_kw * each.periods for each in charges)
    return left_per_kw.round(10)


def _multiple(tiers: TierTops, share: float) -> float:
    return next((multiple for top, multiple in tiers if share <= top), 0.0)
