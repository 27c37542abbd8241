"""Demand response: what each programme does to the load, what it pays, and what the whole then costs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ems.arrays import Floats
from ems.errors import InputError
from ems.progress import Progress, part_of, quietly
from ems.studies.microgrid.curtailment import curtail
from ems.studies.microgrid.optimum import COARSE_STEPS, FINE_STEPS, Optimum
from ems.studies.microgrid.scenario import GRID_MODES, Scenario
from ems.studies.microgrid.studyfile import ContractProgramme, ElasticityProgramme

FINE_HOURS = 7 * 24
"""Longer spans are priced on the coarse lattice, or a year's sweep would take minutes."""


@dataclass(frozen=True)
class Outcome:
    """The load under a programme, or under none."""

    load_kw: Floats
    payments: float
    supply_cost: float | None = None
    """What serving the load costs: None if nothing prices it, infinite if some hour can't be served."""

    @property
    def peak_kw(self) -> float:
        return float(self.load_kw.max())

    @property
    def energy_kwh(self) -> float:
        return float(self.load_kw.sum())

    @property
    def load_factor(self) -> float | None:
        return float(self.load_kw.mean()) / self.peak_kw if self.peak_kw else None

    @property
    def total_cost(self) -> float | None:
        return None if self.supply_cost is None else self.supply_cost + self.payments


@dataclass(frozen=True)
class Contracts:
    names: list[str]
    curtailed_kw: Floats
    """By customer and hour."""
    payments: Floats
    worth: float

    def by_customer(self) -> Iterator[tuple[str, float, Floats]]:
        return zip(self.names, self.payments, self.curtailed_kw, strict=True)


@dataclass(frozen=True)
class GridCase:
    outcomes: dict[str, Outcome]
    """Under "none", and "elasticity" and "contract" where the file has them."""
    sweep: dict[float, Outcome]
    """The elasticity programme at each incentive."""
    incentive: float | None
    """The one with the lowest total cost."""


@dataclass(frozen=True)
class Response:
    scenario: Scenario
    cases: dict[str, GridCase]
    """By the grid's mode: all three, where the file has units and a grid."""
    contracts: Contracts | None
    notes: list[str]

    @property
    def own(self) -> GridCase:
        """Under the file's own mode."""
        return self.cases[self.scenario.grid_mode]


def respond(scenario: Scenario, progress: Progress = quietly) -> Response:
    file = scenario.file
    if not (file.elasticity or file.contract):
        raise InputError(f"{scenario.path}: no programme; add an [elasticity] or a [contract] table")
    unpriced: dict[str | float, Outcome] = {"none": Outcome(scenario.load_kw, 0.0)}
    sweep = _sweep(scenario, file.elasticity) if file.elasticity else {}
    contracts = _contracts(scenario, file.contract) if file.contract else None
    if contracts:
        load_kw = scenario.load_kw - contracts.curtailed_kw.sum(axis=0)
        unpriced["contract"] = Outcome(load_kw, float(contracts.payments.sum()))

    scenarios = (
        [scenario.with_grid_mode(mode) for mode in GRID_MODES] if file.units and file.grid else [scenario]
    )
    cases, notes = {}, list(scenario.notes)
    for index, each in enumerate(scenarios):
        priced = _with_supply_costs(each, unpriced | sweep, part_of(progress, index, len(scenarios)))
        cases[each.grid_mode] = case = _grid_case(priced, list(sweep))
        notes += _unserved(
            each, case, "" if each.grid_mode == scenario.grid_mode else f", with {GRID_MODES[each.grid_mode]}"
        )
    return Response(scenario, cases, contracts, notes)


def _grid_case(priced: dict[str | float, Outcome], incentives: list[float]) -> GridCase:
    sweep = {incentive: priced[incentive] for incentive in incentives}
    best = min(sweep, key=lambda each: (sweep[each].total_cost, sweep[each].peak_kw), default=None)
    chosen = {"none": "none", "elasticity": best, "contract": "contract"}
    return GridCase({name: priced[key] for name, key in chosen.items() if key in priced}, sweep, best)


def _unserved(scenario: Scenario, case: GridCase, where: str) -> list[str]:
    return [
        f"Programme {name}{where}: {faults[0]}"
        + (f" (nor can {len(faults) - 1:,} more hours)." if faults[1:] else ".")
        for name, outcome in case.outcomes.items()
        if outcome.supply_cost == np.inf and (faults := scenario.unserved(outcome.load_kw))
    ]


def _sweep(scenario: Scenario, programme: ElasticityProgramme) -> dict[float, Outcome]:
    """The incentive is paid on each kWh by which the load falls in the hours that it is offered."""
    price = scenario.series("elasticity.price_per_kwh", programme.price_per_kwh)
    is_offered = np.isin(scenario.clock_hour, programme.incentive_hours)
    matrix = np.array(programme.matrix or np.where(np.eye(24), programme.own or 0, programme.cross))
    change = np.empty(len(price))
    for day in scenario.days():
        clock = scenario.clock_hour[day]
        change[day] = matrix[np.ix_(clock, clock)] @ (is_offered / price)[day]

    outcomes = {}
    share = programme.participation_percent / 100
    for incentive in np.linspace(
        programme.lowest_incentive, programme.highest_incentive, programme.steps + 1
    ):
        # Those who take part can shed all of their load, and no more.
        load_kw = scenario.load_kw * (1 + share * np.maximum(incentive * change, -1))
        shed_kwh = np.maximum(scenario.load_kw - load_kw, 0)[is_offered].sum()
        outcomes[float(f"{incentive:.12g}")] = Outcome(load_kw, float(incentive * shed_kwh))
    return outcomes


def _contracts(scenario: Scenario, programme: ContractProgramme) -> Contracts:
    worth = scenario.series("contract.worth_per_kwh", programme.worth_per_kwh)
    days = [curtail(programme.customers, worth[day], programme.daily_budget) for day in scenario.days()]
    curtailed_kw = np.hstack([curtailed_kw for curtailed_kw, _ in days])
    total_kw = curtailed_kw.sum(axis=0)
    hour = int(np.argmax(total_kw - scenario.load_kw))
    if total_kw[hour] > scenario.load_kw[hour]:
        raise InputError(
            f"{scenario.path}: contract.customers: they would curtail {total_kw[hour]:,.6g} kW of a load of "
            f"{scenario.load_kw[hour]:,.6g} kW in {scenario.labels[hour]}; check their costs and daily limits"
        )
    names, payments = [each.name for each in programme.customers], np.sum([paid for _, paid in days], axis=0)
    return Contracts(names, curtailed_kw, payments, float(total_kw @ worth))


def _with_supply_costs(
    scenario: Scenario, outcomes: dict[str | float, Outcome], progress: Progress
) -> dict[str | float, Outcome]:
    """Generators serve the load if there are any; otherwise it is bought at the customers' own price."""
    file, loads_kw = scenario.file, np.array([outcome.load_kw for outcome in outcomes.values()])
    if file.units:
        hours, costs = scenario.hours(), np.zeros(len(outcomes))
        optimum = Optimum(hours[0].fleet, FINE_STEPS if len(hours) <= FINE_HOURS else COARSE_STEPS)
        for index, hour in enumerate(hours):
            cases = replace(hour, load_kw=loads_kw[:, index])
            costs += np.where(cases.is_servable, optimum.cost(cases), np.inf)
            progress((index + 1) / len(hours))
    elif file.elasticity:
        price = scenario.series("elasticity.price_per_kwh", file.elasticity.price_per_kwh)
        costs = np.maximum(loads_kw - scenario.wind_kw, 0) @ price
    else:
        return outcomes
    return {
        key: replace(outcome, supply_cost=float(cost))
        for (key, outcome), cost in zip(outcomes.items(), costs, strict=True)
    }
