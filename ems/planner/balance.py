"""Where several demand charges draw on one store: how far apart their levels should stand.

The recent days are solved exactly under the month's tariff. At that optimum a stored kWh is worth the same
to every level, so on a harder day they all rise together.
"""

import numpy as np

from ems.arrays import Floats, Ints
from ems.dispatch import Problem
from ems.dispatch.exact import BatteryProgramme
from ems.dispatch.peak_programme import add_excess, add_monthly_charges
from ems.dispatch.programme import Solver
from ems.plant import Plant
from ems.steps import STEP_H
from ems.tariff import BillingMonth
from ems.tariff.marginal import Marginal

MERGED_STEPS = 2
MONTH_DAYS = 30


def balanced_levels_kw(
    plant: Plant, marginal: Marginal, month: BillingMonth, net_kw: Floats, day_type: Ints
) -> Floats:
    """By demand period; infinite where demand is free. `net_kw` is by day and step."""
    tariff, terms = plant.tariff, marginal.month_terms(month)
    days = tariff.days_of(month)
    rates, season = (each[len(each) // 2] for each in (days.rates, days.season))
    period = tariff.layout.period_at[season, day_type][:, ::MERGED_STEPS].ravel()
    demand_period = tariff.layout.demand.at[season, day_type][:, ::MERGED_STEPS].ravel()
    price = tariff.rates.buy_per_kwh[rates, season, period] + marginal.block_slopes(month)[period]
    # These days stand for a whole month's energy.
    price = np.maximum(price * tariff.spec.with_tax("energy") + terms.energy.riders_per_kwh, 0)
    price *= MONTH_DAYS / len(net_kw)
    merged_kw = net_kw.reshape(-1, MERGED_STEPS).mean(axis=1)
    battery = plant.battery.model_copy(update={"wear": None})
    problem = Problem(
        battery, battery.soc_max, STEP_H * MERGED_STEPS, merged_kw, price, 0 * price, plant.grid
    )

    model = BatteryProgramme(problem, relaxed=True)
    held_kw = plant.contract.during(month).kw(tariff.contract_kinds)
    highest = add_excess(model, terms, model.add_columns(0 * held_kw, held_kw, held_kw))
    charges = [each.convex_near(float(merged_kw.max())) for each in terms.charges]
    add_monthly_charges(model, {month.key: charges}, highest[None])
    model.put(model.add_import_rows(), highest[demand_period], -1)
    grid_kw = merged_kw - problem.power_kw(model.path(Solver().solve(model)))
    peaks_kw = np.zeros(len(highest))
    np.maximum.at(peaks_kw, demand_period, grid_kw)
    return terms.demand_terms(held_kw).paid_kw(peaks_kw)
