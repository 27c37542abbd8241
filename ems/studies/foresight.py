"""The best that any controller could do: one linear programme over all the data, known in advance."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ems.arrays import Floats, Ints
from ems.dispatch import Problem
from ems.dispatch.exact import BatteryProgramme
from ems.dispatch.programme import Solver
from ems.errors import InputError
from ems.plant import Plant
from ems.steps import STEP_H
from ems.studies.pieces import Pieces, starting_soc
from ems.tariff import Contract, MonthTerms


@dataclass(frozen=True)
class Foresight:
    trace: pd.DataFrame
    contract: Contract
    cost: float
    """Basic, excess and energy charges, wear and grid penalties; before discounts and rounding.

    No plan costs less. The trace costs more only where the problem isn't convex, as with depth-of-discharge
    wear, a selling price above the buying price, or excess tiers that start afresh in each period.
    """


def foresight(
    net_kw: pd.Series, plant: Plant, choose_contract: bool = False, prices: pd.DataFrame | None = None
) -> Foresight:
    """Plans in 15-minute steps, with no condition on the final state of charge. The battery idles in gaps."""
    net_kw = net_kw.tz_convert(plant.zone)
    tariff, pieces = plant.tariff, Pieces(net_kw.index, net_kw.index)
    schedule = tariff.schedule(pieces.windows, prices)
    window_kw = pieces.window_means(net_kw)
    known = np.isfinite(window_kw)
    if not known.any():
        raise InputError("no 15-minute window of the data is at least half known")
    problem = Problem(
        battery=plant.battery,
        soc=starting_soc(plant.battery),
        step_h=STEP_H,
        net_kw=window_kw[known],
        buy_per_kwh=schedule.buy_per_kwh[known],
        sell_per_kwh=schedule.sell_per_kwh[known],
        grid=plant.grid,
    )
    model = BatteryProgramme(problem, relaxed=True)
    months, month = np.unique(schedule.month[known], return_inverse=True)
    terms = [tariff.month_terms(tariff.calendar.month(int(key), plant.zone)) for key in months]
    held_kw = plant.contract.kw(tariff.contract_kinds)
    bounds_kw = (0.0, np.inf) if choose_contract else (held_kw, held_kw)
    contract = model.add_columns(np.sum([each.basic_per_kw for each in terms], axis=0), *bounds_kw)
    allowed = np.array([_add_month(model, each, contract) for each in terms])
    model.put(model.add_import_rows(), allowed[month, schedule.demand_period[known]], -1)
    solution = Solver().solve(model)

    battery_kw = np.zeros(len(known))
    battery_kw[known] = problem.power_kw(model.path(solution))
    return Foresight(
        trace=pieces.trace(net_kw, battery_kw[pieces.window], plant.battery),
        contract=Contract.from_kw(tariff.contract_kinds, np.round(solution[contract]))
        if choose_contract
        else plant.contract,
        cost=model.cost(solution) + sum(each.fixed for each in terms),
    )


def _add_month(model: BatteryProgramme, terms: MonthTerms, contract: Ints) -> Ints:
    """Prices one month's demand. Returns, by period, the column that holds its highest import."""
    periods = len(terms.rates_per_kw)
    surplus = model.add_rows(-np.inf, np.zeros(1))
    model.put(surplus, contract, terms.surplus_weights)
    model.put(surplus, model.add_columns([terms.surplus_per_kw]), -1)

    highest = model.add_columns(np.zeros(periods))
    covered = model.add_rows(-np.inf, np.zeros(periods))
    model.put(covered, highest, 1)
    model.put(covered[:, None], contract, -terms.limit_weights)
    covers: Floats = np.tri(periods) if terms.cascades else np.eye(periods)
    for (bottom, _), (top, multiple) in pairwise([(0.0, 0.0), *terms.net_tier_tops]):
        billed = model.add_columns(multiple * terms.rates_per_kw)
        model.put(covered[:, None], billed, -covers)
        if np.isfinite(top):
            width = model.add_rows(-np.inf, np.zeros(periods))
            model.put(width, billed, 1)
            model.put(width[:, None], contract, (bottom - top) * terms.limit_weights)
    return highest
