"""The best that any controller could do: one linear programme over all the data, known in advance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.dispatch import Problem
from ems.dispatch.exact import BatteryProgramme
from ems.dispatch.peak_programme import add_daily_charges, add_excess, add_monthly_charges, add_windows
from ems.dispatch.programme import Solver
from ems.errors import InputError
from ems.plant import Plant
from ems.steps import STEP_S
from ems.studies.pieces import Pieces, starting_soc
from ems.tariff import BillingMonth, Contract
from ems.tariff.charges import Charge, PeaksByMonth
from ems.tariff.marginal import Marginal, Use
from ems.tariff.settle import billing_demand_kw
from ems.tariff.usage import measure

MOST_ROUNDS = 4
SHORT_STEP_S = 300


@dataclass(frozen=True)
class Foresight:
    trace: pd.DataFrame
    contract: Contract
    cost: float
    """Basic, excess and energy charges, wear and grid penalties; before discounts and rounding.

    No plan costs less. The trace costs more only where the problem isn't convex, as with depth-of-discharge
    wear, a selling price above the buying price, or excess tiers that start afresh in each period.
    Under block rates it counts every kWh and kW at its marginal price, and so is not the bill.
    """


def foresight(
    net_kw: pd.Series,
    plant: Plant,
    choose_contract: bool = False,
    prices: pd.DataFrame | None = None,
    earlier_peaks_kw: PeaksByMonth | None = None,
) -> Foresight:
    """Plans in 15-minute steps, with no condition on the final state of charge. The battery idles in gaps.

    A window that is shorter takes 5-minute steps, if the data has any as short.
    Longer rows are each one step, since a trace can't show what the battery earns by turning within a row.
    Blocks are priced near the last round's use, until a round stays in the same blocks.
    """
    net_kw = net_kw.tz_convert(plant.zone)
    pieces, solver = Pieces(net_kw.index, net_kw.index), Solver()
    if plant.tariff.window_minutes * 60 < STEP_S and pieces.length_s.max() < STEP_S:
        pieces = Pieces(net_kw.index, net_kw.index, SHORT_STEP_S)
    window_kw = pieces.window_means(net_kw)
    known = np.isfinite(window_kw)
    if not known.any():
        raise InputError("no 15-minute window of the data is at least half known")

    near, size = _Prices(net_kw, plant, earlier_peaks_kw), pieces.windows_a_row
    if size * pieces.window_length_s < plant.tariff.window_minutes * 60:
        size = 1
    steps = _Steps(pieces.windows[known], window_kw[known], pieces.window_length_s, size)
    for _ in range(MOST_ROUNDS):
        battery_kw = np.zeros(len(known))
        battery_kw[known], contract, cost = _solve(solver, steps, plant, near, choose_contract, prices)
        trace = pieces.trace(net_kw, battery_kw[pieces.window], plant.battery)
        before, near = near, _Prices(trace["grid_kw"], plant, earlier_peaks_kw)
        if np.allclose(before.slopes(), near.slopes(), rtol=0.02, atol=1e-4):
            break
    return Foresight(trace, contract, cost)


class _Steps(NamedTuple):
    times: pd.DatetimeIndex
    net_kw: Floats
    length_s: int
    merged: int
    """So many in a row have one power."""


class _Prices:
    """The marginal prices near one way of drawing from the grid."""

    def __init__(self, grid_kw: pd.Series, plant: Plant, earlier_kw: PeaksByMonth | None) -> None:
        self._tariff, self._earlier_kw = plant.tariff, earlier_kw
        usage = measure(grid_kw, plant.tariff, earlier_peaks_kw=earlier_kw)
        self._usage = {each.month.key: each for each in usage.months}
        self.marginal = Marginal(plant.tariff, plant.zone, self._use_of)

    def charges(self, month: BillingMonth) -> list[Charge]:
        peaks_kw = self._usage[month.key].peaks_kw
        charges = self.marginal.month_terms(month).charges_after(self._earlier_kw)
        return [each.convex_near(float(each.peak_kw(peaks_kw))) for each in charges]

    def slopes(self) -> Floats:
        months = [each.month for each in self._usage.values()]
        of_demand = [sum(each.surcharges_per_kw.sum() for each in self.charges(month)) for month in months]
        return np.append([self.marginal.block_slopes(month) for month in months], of_demand)

    def _use_of(self, month: BillingMonth) -> Use:
        usage = self._usage[month.key]
        return Use(usage.import_kwh, billing_demand_kw(usage, self._tariff))


def _solve(
    solver: Solver,
    steps: _Steps,
    plant: Plant,
    near: _Prices,
    choose_contract: bool,
    prices: pd.DataFrame | None,
) -> tuple[Floats, Contract, float]:
    """The battery's power, the contract and the cost."""
    times, net_kw, length_s, merged = steps
    tariff, schedule = plant.tariff, near.marginal.schedule(times, prices)
    step_kw, buy, sell = (
        each.reshape(-1, merged).mean(axis=1)
        for each in (net_kw, schedule.buy_per_kwh, schedule.sell_per_kwh)
    )
    problem = Problem(
        battery=plant.battery,
        soc=starting_soc(plant.battery),
        step_h=length_s * merged / 3600,
        net_kw=step_kw,
        buy_per_kwh=buy,
        sell_per_kwh=sell,
        grid=plant.grid,
    )
    model = BatteryProgramme(problem, relaxed=True)
    keys, month = np.unique(schedule.month, return_inverse=True)
    months = [tariff.calendar.month(int(key), plant.zone) for key in keys]
    terms = [near.marginal.month_terms(each) for each in months]
    basic_per_kw = np.array([each.basic_per_kw for each in terms])
    if choose_contract:
        contracts = np.tile(model.add_columns(basic_per_kw.sum(axis=0)), (len(months), 1))
    else:
        held_kw = np.array([plant.contract.during(each).kw(tariff.contract_kinds) for each in months])
        contracts = model.add_columns(basic_per_kw, held_kw, held_kw)
    highest = np.array([add_excess(model, *each) for each in zip(terms, contracts, strict=True)])

    charges = {each.key: near.charges(each) for each in months}
    add_monthly_charges(model, charges, highest)
    allowed = highest[month, schedule.demand_period]
    for index, of_month in enumerate(charges.values() if tariff.has_daily_demand else ()):
        rows = month == index
        days, day = np.unique(times[rows].day, return_inverse=True)
        allowed[rows] = add_daily_charges(model, of_month, highest[index], len(days))[
            day, schedule.demand_period[rows]
        ]
    if merged == 1:
        add_windows(model, tariff, times, length_s, allowed)
    else:
        for of_step in np.unique(allowed.reshape(-1, merged).T, axis=0):
            model.put(model.add_import_rows(), of_step, -1)

    solution = solver.solve(model)
    contract = plant.contract
    if choose_contract:
        contract = Contract.from_kw(tariff.contract_kinds, np.round(solution[contracts[0]]))
    return (
        problem.power_kw(model.path(solution)).repeat(merged),
        contract,
        model.cost(solution) + sum(each.fixed for each in terms),
    )
