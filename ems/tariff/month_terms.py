"""Works out one billing month's terms from the rates of its days."""

from typing import Any

import numpy as np

from ems.arrays import Floats
from ems.tariff.blocks import demand_steps
from ems.tariff.calendar import Days
from ems.tariff.charges import Charge
from ems.tariff.contract import QUIET_KINDS
from ems.tariff.energy import EnergyTerms
from ems.tariff.layout import Layout
from ems.tariff.rates import RateTables, Written
from ems.tariff.spec import TariffFile
from ems.tariff.terms import MonthTerms, TierTops


def work_out_terms(spec: TariffFile, layout: Layout, rates: RateTables, days: Days) -> MonthTerms:
    rules, demand = spec.contract, layout.demand
    weights = np.ones(len(days.season))
    if spec.two_season_month == "mean":
        weights /= np.bincount(days.season)[days.season]

    def mean(table: Floats) -> Floats:
        """Over the month's days, passing over seasons that have no such rate."""
        daily = table[days.rates, days.season]
        known = weights @ ~np.isnan(daily)
        return np.round(weights @ np.nan_to_num(daily) / np.where(known > 0, known, 1), 10)

    def amount(name: str) -> float:
        by_month, by_day = (rates.amounts[f"{name}_per_{unit}"][days.rates] for unit in ("month", "day"))
        return float(by_month.mean() + by_day.sum())

    charges = []
    for index in demand.charge_tables:
        # In a season where it has no hours, not even its floor is billed.
        written = np.where(demand.tables_in_use[:, index], rates.written_demand[..., index], np.nan)
        table, shares = spec.demand[index], _shares(written, days, weights)
        steps = [
            (start_kw, share * step) for price, share in shares for start_kw, step in demand_steps(price)
        ]
        free = np.zeros(1)
        charge = Charge(
            table.name,
            demand.of_table[index],
            free,
            free,
            table.minimum_kw,
            table.per == "day",
            table.ratchet,
        )
        charges.append(charge.plus(*np.reshape(steps, (-1, 2)).T))

    quiet = np.array([kind in QUIET_KINDS for kind in demand.contract_kinds], dtype=bool)
    basic_per_kw = mean(rates.basic_per_kw)
    excess_per_kw = np.append(mean(rates.demand_per_kw), 0)[demand.excess_table]
    return MonthTerms(
        fixed=amount("fixed"),
        basic_per_kw=np.where(quiet, 0, basic_per_kw),
        surplus_per_kw=float(basic_per_kw[quiet].max(initial=0)),
        surplus_weights=np.where(quiet, 1, -rules.free_off_peak_percent / 100),
        # A month has one maximum, so a contract that lapses partway through can't cover it.
        limit_weights=demand.covers[days.season].all(axis=0).astype(float),
        rates_per_kw=excess_per_kw + sum(charge.rate_per_kw * charge.periods for charge in charges),
        tier_tops=tuple(((tier.up_to_percent or np.inf) / 100, tier.multiple) for tier in rules.excess),
        credit_tops=credit_tops(spec),
        whole_kw=spec.rounding.whole_kw,
        key=int(days.month[0]),
        charges=tuple(charges),
        shared=demand.sharing_an_excess(),
        minimum=amount("minimum"),
        energy=_energy_terms(spec, layout, rates, days),
    )


def credit_tops(spec: TariffFile) -> TierTops:
    preference = spec.preference
    if preference is None or not preference.excess_up_to_percent:
        return ()
    return ((preference.excess_up_to_percent / 100, preference.excess_multiple),)


def _energy_terms(spec: TariffFile, layout: Layout, rates: RateTables, days: Days) -> EnergyTerms:
    by_day = np.ones(len(days.season))
    blocks = [
        (period, share, price)
        for period in range(len(layout.periods) * spec.has_energy_blocks)
        for price, share in _shares(rates.written_buy[..., period], days, by_day)
        if isinstance(price, tuple)
    ]
    riders_per_kwh = float(rates.riders_per_kwh[days.rates, days.season].sum(axis=1).mean())
    return EnergyTerms(len(by_day), tuple(blocks), riders_per_kwh)


def _shares(written: Written, days: Days, weights: Floats) -> list[tuple[Any, float]]:
    """Each price that holds on some of the days, and its share of those that have one."""
    found: dict[Any, float] = {}
    by_place = np.bincount(days.rates * written.shape[1] + days.season, weights)
    for price, weight in zip(written.flat, by_place.tolist(), strict=False):
        if weight and (isinstance(price, tuple) or not np.isnan(price)):
            found[price] = found.get(price, 0) + weight
    return [(price, weight / sum(found.values())) for price, weight in found.items()]
