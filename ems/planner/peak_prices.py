"""What a peak really costs: its own month's charges at the margin, and the months of a ratchet."""

from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.forecast import History
from ems.plant import Plant
from ems.steps import STEP_S, STEPS_PER_DAY
from ems.tariff import BillingMonth, DemandTerms
from ems.tariff.charges import Charge, PeaksByMonth
from ems.tariff.marginal import Marginal, Use, steady_use

RECENT_DAYS, FEWEST_DAYS = 28, 3
LATER_PEAK_SHARES = np.array([0.9, 1.0, 1.1])
"""Equally likely peaks of a later month, against last year's."""


class PeakPrices:
    """Holds for one day."""

    def __init__(self, plant: Plant, history: History, today: int) -> None:
        self._plant, self._history, self._today = plant, history, today
        self.marginal = Marginal(plant.tariff, plant.zone, self._use_of)
        self._later_kw: dict[tuple[int, str], float] = {}

    def terms(self, month: BillingMonth, earlier_kw: PeaksByMonth) -> DemandTerms:
        tariff, contract = self._plant.tariff, self._plant.contract.during(month)
        terms = self.marginal.month_terms(month).demand_terms(contract.kw(tariff.contract_kinds), earlier_kw)
        if not terms.charges and (terms.cascades or len(terms.limits_kw) == 1):
            return terms
        terms = _as_charges(terms)
        return terms.with_charges(
            [self._with_later_months(each, month, earlier_kw) for each in terms.charges]
        )

    def _with_later_months(self, charge: Charge, month: BillingMonth, earlier_kw: PeaksByMonth) -> Charge:
        """A later month pays for this one's peak as far as its own, and its floor so far, fall short.

        So a peak under this month's floor is not free either: it outlasts the older one that set the floor.
        """
        ratchet = charge.ratchet
        if ratchet is None or not ratchet.is_set_in(month.key):
            return charge
        share, floor_kw = ratchet.percent / 100, charge.floor_kw
        charge = charge.with_floor_as_a_free_block()
        for key in range(month.key + 1, month.key + ratchet.months + 1):
            later = self._plant.tariff.calendar.month(key, self._plant.zone)
            charges = self.marginal.month_terms(later).charges
            same = next(each for each in charges if each.name == charge.name).after(earlier_kw, key)
            likely_kw = self._likely_kw(later, charge) * LATER_PEAK_SHARES
            billed_kw = np.maximum(likely_kw if likely_kw.any() else likely_kw + floor_kw, same.floor_kw)
            per_kw = np.array([same.price_at(kw) for kw in billed_kw])
            charge = charge.plus(billed_kw / share, share * per_kw / len(billed_kw))
        return charge

    def _likely_kw(self, month: BillingMonth, charge: Charge) -> float:
        """By the same month of the last year that is known, or else by the last weeks."""
        if (key := (month.key, charge.name)) not in self._later_kw:
            first = month.start.toordinal()
            first -= 364 * -((self._today - RECENT_DAYS - first) // 364)
            seen_kw = self._held_kw(first, charge) or self._held_kw(self._today - RECENT_DAYS, charge)
            self._later_kw[key] = seen_kw
        return self._later_kw[key]

    def _held_kw(self, first: int, charge: Charge | None = None) -> float:
        """Roughly the peak that the battery would have left in the weeks from `first`; 0 if unknown."""
        net_kw = self._net_kw(first)
        if np.isfinite(net_kw).sum() < FEWEST_DAYS * STEPS_PER_DAY:
            return 0.0
        if charge is not None and not charge.periods.all():
            times = pd.date_range(date.fromordinal(first), periods=net_kw.size, freq=f"{STEP_S}s")
            counts = charge.periods[self._plant.tariff.schedule(times).demand_period]
            net_kw = net_kw * counts.reshape(-1, STEPS_PER_DAY)
        battery, highest_kw = self._plant.battery, np.sort(np.nan_to_num(net_kw))[:, ::-1]
        usable_kwh = battery.capacity_kwh * (battery.soc_max - battery.soc_min) * battery.discharge_efficiency
        # One charge a day, spread over the day's highest steps.
        levels_kw = (highest_kw.cumsum(axis=1) - usable_kwh * 3600 / STEP_S) / np.arange(1, STEPS_PER_DAY + 1)
        return float(max(levels_kw.max(), highest_kw.max() - battery.power_kw, 0))

    def _net_kw(self, first: int) -> Floats:
        end = first + RECENT_DAYS
        return self._history.load_kw.days(first, end) - self._history.pv_kw.days(first, end)

    @cached_property
    def _recent(self) -> tuple[float, float]:
        """The mean import, and the peak."""
        net_kw = self._net_kw(self._today - RECENT_DAYS)
        known_kw = net_kw[np.isfinite(net_kw)]
        known_kw = known_kw if self._plant.tariff.spec.nets_kwh else np.maximum(known_kw, 0)
        return float(known_kw.mean()) if known_kw.size else 0.0, self._held_kw(self._today - RECENT_DAYS)

    def _use_of(self, month: BillingMonth) -> Use:
        return steady_use(self._plant.tariff, month, *self._recent)


def _as_charges(terms: DemandTerms) -> DemandTerms:
    """The excess as charges too, which frees the limits. It errs high where contracts cascade."""
    shared = np.eye(len(terms.limits_kw), dtype=bool) if terms.shared is None else terms.shared
    widths_kw, multiples = zip(*terms.net_tiers, strict=True)
    kinks_kw = terms.limits_kw + np.cumsum([0 * terms.limits_kw, *widths_kw[:-1]], axis=0)
    free = np.zeros(1)
    excess = [
        Charge("excess", shared[first], free, free).plus(
            kinks_kw[:, first], rate * np.diff(multiples, prepend=0)
        )
        for first, rate in enumerate(terms.excess_per_kw)
        if rate and shared[first].argmax() == first
    ]
    nothing = 0 * terms.limits_kw
    tiers = ((nothing + np.inf, 1.0),)
    return DemandTerms(nothing, nothing, tiers, (), tiers, cascades=False).with_charges(
        [*excess, *terms.charges]
    )


def for_one_day(terms: DemandTerms, month_kw: Floats) -> DemandTerms:
    """The terms of a day's own peaks, once the month's have paid for what they can."""
    return terms.with_charges(
        [each if each.daily else each.at_least(float(each.peak_kw(month_kw))) for each in terms.charges]
    )
