"""Chooses the level to defend and the energy to hold back, by their expected cost over the forecast paths."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ems.arrays import Bools, Floats
from ems.battery import Battery
from ems.forecast import Forecast
from ems.planner.account import Account
from ems.planner.holding import Needs, drain, needed_soc
from ems.planner.horizon import Horizon
from ems.planner.rest_of_month import RestOfMonth
from ems.planner.stance import Stance, plain_stance
from ems.steps import STEP_H

# Deciding afresh in each window, with a ratchet, gives every extreme path many chances to be acted on.
# Narrower paths and a dearer reserve make up for that.
TRUSTED_SPREAD = 0.8
HOLDING_COST_FACTOR = 2.0
KEEPING_COST_SHARE = 0.35
EXPECTED_LEVEL_QUANTILE = 0.3
MARGIN_FADES_STEPS = 12

# Candidates lie closer together near the present level, where most decisions fall.
_TABLE_SHARES = np.linspace(0, 1, 8) ** 1.5
_LEVEL_SHARES = np.linspace(0, 1, 25) ** 1.5
_EVEN_SHARES = np.linspace(0, 1, 32)


@dataclass(frozen=True)
class Exposure:
    """One group of demand periods in one month, where some path passes what is paid for."""

    peaks: Bools
    needs: Needs
    holdable_kw: Floats
    """By path, the least overshoot that the present store allows."""
    likely_later_kw: float
    over_kw: Floats
    cost: Floats
    """The expected excess charge if the horizon overshoots the limits by each of `over_kw`."""

    def expected_cost(self, soc: Floats, reached_kw: Floats | float) -> Floats:
        """Over the paths, each held as low as its store allows but no lower than already reached."""
        over_kw = np.maximum(np.maximum(self.needs.holdable_kw(soc), self.needs.unavoidable_kw), reached_kw)
        return np.interp(over_kw, self.over_kw, self.cost).sum(axis=-1) / len(self.holdable_kw)


def choose_stance(
    battery: Battery,
    soc: float,
    forecast: Forecast,
    horizon: Horizon,
    accounts: list[Account],
    rest: RestOfMonth,
) -> Stance:
    plain, peak = plain_stance(battery, horizon, accounts), horizon.peak_of_step
    limit_kw = np.concatenate([account.terms.limits_kw for account in accounts])
    median_kw = forecast.quantile_kw(0.5)
    over_kw = (TRUSTED_SPREAD * (forecast.paths_kw - median_kw) + (median_kw - plain.paid_kw[peak])).T
    soc = max(soc, battery.soc_min)
    exposures = list(_exposures(battery, soc, over_kw, horizon, accounts, plain.paid_kw - limit_kw, rest))
    if not exposures:
        return plain

    level_now_kw, limit_now_kw = plain.level_now_kw, float(limit_kw[peak[0]])
    current = next((each for each in exposures if each.peaks[peak[0]]), None)
    is_away = horizon.orders is not None and not horizon.orders.available[0]
    if is_away:
        level_now_kw = max(level_now_kw, float(median_kw[0]))
    elif current is not None and median_kw[0] > level_now_kw:
        over_now_kw = _cheapest_overshoot_kw(
            battery, soc, exposures, current, level_now_kw - limit_now_kw, median_kw[0] - limit_now_kw
        )
        level_now_kw = max(level_now_kw, limit_now_kw + over_now_kw)

    level_kw = likely_peak_kw = plain.paid_kw
    stores = battery.soc_min + (battery.soc_max - battery.soc_min) * _EVEN_SHARES
    costs = _reserve_costs(battery, soc, horizon, median_kw - plain.paid_kw[peak], stores)
    for exposure in exposures:
        reached_kw = level_now_kw - limit_now_kw if exposure is current else 0.0
        costs += exposure.expected_cost(stores[:, None], reached_kw)
        expected_kw = np.sort(exposure.holdable_kw)[int(EXPECTED_LEVEL_QUANTILE * len(exposure.holdable_kw))]
        level_kw = np.maximum(level_kw, exposure.peaks * (limit_kw + max(expected_kw, reached_kw)))
        likely_peak_kw = np.maximum(likely_peak_kw, exposure.peaks * (limit_kw + exposure.likely_later_kw))

    # Later reserves are decided when their time comes. Until then: the median's need, and a fading margin.
    reserve_soc = needed_soc(battery, median_kw - level_kw[peak])
    fading = np.maximum(1 - np.arange(len(peak)) / MARGIN_FADES_STEPS, 0)
    reserve_soc = reserve_soc + (stores[costs.argmin()] - reserve_soc[0]) * fading
    reserve_soc = np.minimum(np.maximum(reserve_soc, battery.soc_min), battery.soc_max)
    return Stance(horizon.first_step, plain.paid_kw, level_now_kw, level_kw, likely_peak_kw, reserve_soc)


def holding_cost(battery: Battery, horizon: Horizon) -> float:
    """Of keeping a unit of state of charge in reserve: at worst, the losses of cycling it in dear hours."""
    loss = max(1 / battery.charge_efficiency - battery.discharge_efficiency, 0.1)
    return float(np.abs(horizon.buy_per_kwh).max()) * loss * battery.capacity_kwh + battery.cycle_cost


def _reserve_costs(battery: Battery, soc: float, horizon: Horizon, over_kw: Floats, stores: Floats) -> Floats:
    """Energy already in store costs little to keep, if the next cheap hours could not replace it anyway."""
    buy_per_kwh = horizon.buy_per_kwh
    is_cheap = buy_per_kwh < buy_per_kwh.max() * battery.charge_efficiency * battery.discharge_efficiency
    first = int(is_cheap.argmax())
    # A spell that outlasts the horizon has length zero here, and replaces everything.
    length = int(is_cheap[first:].argmin())
    refill = (
        -drain(battery, np.minimum(over_kw[first : first + length], 0)).sum() if length else is_cheap[first]
    )
    kept = np.minimum(stores, min(soc, battery.soc_max - refill))
    return HOLDING_COST_FACTOR * holding_cost(battery, horizon) * (stores - (1 - KEEPING_COST_SHARE) * kept)


def _exposures(
    battery: Battery,
    soc: float,
    over_kw: Floats,
    horizon: Horizon,
    accounts: list[Account],
    paid_over_kw: Floats,
    rest: RestOfMonth,
) -> Iterator[Exposure]:
    """The dearest first. Each may use only the energy that those before it can spare."""
    highest_kw = over_kw.max(axis=1)
    at_risk = np.flatnonzero(highest_kw > 0)
    if not len(at_risk):
        return
    # Nothing after the last step at risk can matter, and the first step is the decision itself.
    ahead = slice(1, None if horizon.orders else at_risk[-1] + 1)
    free_kw = paid_over_kw[horizon.peak_of_step]
    settled_kw = np.minimum(over_kw[ahead], 0)
    for index, account in enumerate(accounts):
        for group in account.groups:
            peaks = np.concatenate([group & (index == each) for each in range(len(accounts))])
            steps = peaks[horizon.peak_of_step]
            if not len(risky := at_risk[steps[at_risk]]):
                continue
            start_kw = free_kw[risky].min()
            span_kw = max((highest_kw + free_kw)[risky].max() - start_kw, 1e-3)
            raised, free = steps[ahead, None], free_kw[ahead, None]
            settled_kw = np.where(raised, over_kw[ahead], settled_kw)
            rises_kw, orders = start_kw + span_kw * _TABLE_SHARES, horizon.orders
            limits = (orders.available[ahead], orders.floor_soc[ahead]) if orders else ()
            needs = Needs(battery, settled_kw, raised, free, rises_kw, *limits)
            known_kw = start_kw + span_kw * _EVEN_SHARES
            held_kw = np.maximum(needs.holdable_kw(np.array([soc])), needs.unavoidable_kw)
            later_kw = rest.later_over_kw(account, group)
            cost = account.cost(group, np.maximum(known_kw[:, None], later_kw)).sum(axis=1) / len(later_kw)
            yield Exposure(peaks, needs, held_kw, later_kw[len(later_kw) // 2], known_kw, cost)
            if steps[at_risk].all():
                return
            settled_kw -= raised * np.maximum(held_kw - free, 0)


def _cheapest_overshoot_kw(
    battery: Battery,
    soc: float,
    exposures: list[Exposure],
    current: Exposure,
    paid_kw: float,
    unshaved_kw: float,
) -> float:
    """A high level is paid for at once. A low one risks spending energy that the rest of the peak needs."""
    most_kw = min(float(battery.power_for(battery.soc_min - soc, STEP_H)), battery.power_kw)
    lowest_kw = max(paid_kw, unshaved_kw - most_kw)
    over_kw = lowest_kw + (unshaved_kw - lowest_kw) * _LEVEL_SHARES[:, None]
    left, needs = soc + battery.soc_change(unshaved_kw - over_kw, STEP_H), current.needs
    overspent = needs.spent_while_learning(over_kw) - needs.spent_while_learning(needs.holdable_kw(left))
    left = left - np.maximum(overspent, 0)
    # The token slope keeps the level down where the rest of the month is expected to pass it anyway.
    costs = 1e-5 * current.cost[-1] * _LEVEL_SHARES
    for exposure in exposures:
        costs += exposure.expected_cost(left, over_kw if exposure is current else 0.0)
    return float(over_kw[costs.argmin(), 0])
