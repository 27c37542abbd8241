"""Chooses the level to defend and the energy to hold back, by their expected cost over the forecast paths."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ems.arrays import Floats
from ems.battery import Battery
from ems.forecast import Forecast
from ems.planner.account import Account
from ems.planner.holding import Needs, needed_soc
from ems.planner.horizon import Horizon
from ems.planner.keeping import keeping_costs
from ems.planner.level_costs import LevelCosts
from ems.planner.stance import Choice, Exposure, Stance, plain_stance
from ems.steps import STEP_H, STEPS_PER_HOUR

EXPECTED_LEVEL_QUANTILE = 0.3
MARGIN_FADES_STEPS = 12
PEAK_STEPS = 14 * STEPS_PER_HOUR  # a level is chosen for this peak; the next is one of the month's later days
CALM_STEPS = STEPS_PER_HOUR
ABSORBED_QUANTILE = 0.2  # emptying starts early enough for a quieter evening than expected

# Candidates lie closer together near the present level, where most decisions fall.
_TABLE_SHARES = np.linspace(0, 1, 8) ** 1.5
_LEVEL_SHARES = np.linspace(0, 1, 25) ** 1.5
_EVEN_SHARES = np.linspace(0, 1, 32)


def choose_stance(
    battery: Battery,
    soc: float,
    forecast: Forecast,
    horizon: Horizon,
    accounts: list[Account],
    level_costs: LevelCosts,
) -> Stance:
    plain, peak = plain_stance(battery, horizon, accounts), horizon.peak_of_step
    limit_kw = np.concatenate([account.terms.limits_kw for account in accounts])
    over_kw = (forecast.paths_kw - plain.paid_kw[peak]).T
    if over_kw[0, 0] > 0 and not horizon.orders:
        over_kw = over_kw[:PEAK_STEPS]
    soc, paid_over_kw = max(soc, battery.soc_min), plain.paid_kw - limit_kw
    exposures = list(_exposures(battery, soc, over_kw, horizon, accounts, paid_over_kw, level_costs))
    expects_kw = forecast.quantile_kw(1)[:CALM_STEPS]
    if not exposures:
        return replace(plain, expects_kw=expects_kw.tolist())

    median_kw, choice = forecast.quantile_kw(0.5), None
    level_now_kw, limit_now_kw = plain.level_now_kw, float(limit_kw[peak[0]])
    current = next((each for each in exposures if each.peaks[peak[0]]), None)
    is_away = horizon.orders is not None and not horizon.orders.available[0]
    if is_away:
        level_now_kw = max(level_now_kw, float(median_kw[0]))
    elif current is not None and median_kw[0] > level_now_kw:
        choice = _cheapest_overshoot(
            battery, soc, exposures, current, level_now_kw - limit_now_kw, median_kw[0] - limit_now_kw
        )
        level_now_kw = max(level_now_kw, limit_now_kw + choice.scanned_kw)

    level_kw = likely_peak_kw = plain.paid_kw
    stores = battery.soc_min + (battery.soc_max - battery.soc_min) * _EVEN_SHARES
    costs = np.zeros(len(stores))
    for exposure in exposures:
        reached_kw = level_now_kw - limit_now_kw if exposure is current else 0.0
        costs += exposure.expected_cost(stores[:, None], reached_kw)
        expected_kw = np.sort(exposure.holdable_kw)[int(EXPECTED_LEVEL_QUANTILE * len(exposure.holdable_kw))]
        level_kw = np.maximum(level_kw, exposure.peaks * (limit_kw + max(expected_kw, reached_kw)))
        likely_peak_kw = np.maximum(
            likely_peak_kw, exposure.peaks * (limit_kw + exposure.cost.likely_later_kw)
        )

    shaved_kw = np.maximum(median_kw - np.maximum(level_kw, likely_peak_kw)[peak], 0)
    absorbed_kw = np.maximum(forecast.quantile_kw(ABSORBED_QUANTILE), shaved_kw)
    room_kw = np.maximum(plain.paid_kw[peak] - median_kw, 0)
    keeping, free_soc = keeping_costs(
        battery, soc, horizon, stores, np.array([shaved_kw, absorbed_kw, room_kw])
    )
    kept_soc = stores[(costs + keeping).argmin()]
    # Once it is time to sell, what the night couldn't replace is free insurance; unless the sun would.
    if free_soc < battery.soc_max - 1e-6 and median_kw.min() > 0:
        kept_soc = max(kept_soc, min(free_soc, soc))

    # Later reserves are decided when their time comes. Until then: the median's need, and a fading margin.
    reserve_soc = needed_soc(battery, median_kw - level_kw[peak])
    fading = np.maximum(1 - np.arange(len(peak)) / MARGIN_FADES_STEPS, 0)
    reserve_soc = reserve_soc + (kept_soc - reserve_soc[0]) * fading
    reserve_soc = np.minimum(np.maximum(reserve_soc, battery.soc_min), battery.soc_max)
    # While some path would take the level higher, each window above it is decided afresh.
    if any(each.holdable_kw.max() > each.needs.rises_kw[0] + 1e-3 for each in exposures):
        expects_kw = np.minimum(forecast.quantile_kw(0.9), plain.paid_kw[peak])[:CALM_STEPS]
    return replace(
        plain,
        level_now_kw=level_now_kw,
        level_kw=level_kw,
        likely_peak_kw=likely_peak_kw,
        reserve_soc=reserve_soc,
        exposure=replace(current, choice=choice) if choice and current is exposures[0] else None,
        is_exposed=True,
        expects_kw=expects_kw.tolist(),
    )


def _exposures(
    battery: Battery,
    soc: float,
    over_kw: Floats,
    horizon: Horizon,
    accounts: list[Account],
    paid_over_kw: Floats,
    level_costs: LevelCosts,
) -> Iterator[Exposure]:
    """The dearest first. Each may use only the energy that those before it can spare."""
    highest_kw = over_kw.max(axis=1)
    at_risk = np.flatnonzero(highest_kw > 0)
    if not len(at_risk):
        return
    # Nothing after the last step at risk can matter, and the first step is the decision itself.
    ahead = slice(1, None if horizon.orders else at_risk[-1] + 1)
    peak = horizon.peak_of_step[: len(over_kw)]
    free_kw = paid_over_kw[peak]
    settled_kw = np.minimum(over_kw[ahead], 0)
    spoken_for: Floats | float = 0.0
    for index, account in enumerate(accounts):
        for group in account.groups:
            peaks = np.concatenate([group & (index == each) for each in range(len(accounts))])
            steps = peaks[peak]
            if not len(risky := at_risk[steps[at_risk]]):
                continue
            start_kw = free_kw[risky].min()
            span_kw = max((highest_kw + free_kw)[risky].max() - start_kw, 1e-3)
            raised, free = steps[ahead, None], free_kw[ahead, None]
            settled_kw = np.where(raised, over_kw[ahead], settled_kw)
            rises_kw, orders = start_kw + span_kw * _TABLE_SHARES, horizon.orders
            limits = (orders.available[ahead], orders.floor_soc[ahead]) if orders else ()
            needs = Needs(battery, settled_kw, raised, free, rises_kw, *limits)
            held_kw = np.maximum(needs.holdable_kw(np.array([soc])), needs.unavoidable_kw)
            cost = level_costs.of(account, group)
            yield Exposure(peaks, settled_kw, raised, free, needs, spoken_for, held_kw, cost)
            if steps[at_risk].all():
                return
            settled_kw = settled_kw - raised * np.maximum(held_kw - free, 0)
            spoken_for = np.minimum(needs.needed_soc(held_kw), soc)


def _cheapest_overshoot(
    battery: Battery,
    soc: float,
    exposures: list[Exposure],
    current: Exposure,
    paid_kw: float,
    unshaved_kw: float,
) -> Choice:
    """A high level is paid for at once. A low one risks spending energy that the rest of the peak needs."""
    most_kw = min(float(battery.power_for(battery.soc_min - soc, STEP_H)), battery.power_kw)
    lowest_kw = max(paid_kw, unshaved_kw - most_kw)
    over_kw = lowest_kw + (unshaved_kw - lowest_kw) * _LEVEL_SHARES[:, None]
    left = soc + battery.soc_change(unshaved_kw - over_kw, STEP_H)
    # On a path for which it is too low, a level is found out at some time in the peak: on average, halfway.
    left = left - np.maximum(current.needs.needed_soc(over_kw) - left, 0) / 2
    # The token slope keeps the level down where the rest of the month is expected to pass it anyway.
    costs = 1e-6 * current.cost.cost[-2] * _LEVEL_SHARES
    for exposure in exposures:
        costs += exposure.expected_cost(left, over_kw if exposure is current else 0.0)
    return Choice(lowest_kw, float(over_kw[costs.argmin(), 0]), unshaved_kw)
