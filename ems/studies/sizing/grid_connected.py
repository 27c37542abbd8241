"""The battery's power and energy, chosen together with the contract."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from ems.plant import Plant
from ems.progress import Progress
from ems.report.wording import Caveat
from ems.studies.backtest.saving import Outcome, soc_path
from ems.studies.caveats import season_caveats
from ems.studies.contract.advice import Advice
from ems.studies.contract.cheapest import best_contract
from ems.studies.contract.closed_loop import with_backtests
from ems.studies.contract.study import study_without_battery
from ems.studies.foresight import foresight
from ems.studies.load import Load
from ems.studies.parallel import backtests, in_parallel
from ems.studies.sizing.studyfile import GridConnected
from ems.tariff import Contract


@dataclass(frozen=True)
class Purchase:
    """One battery, under the contract that suits it. Amounts but the investment are for a year."""

    plant: Plant
    outcome: Outcome
    saving: float
    investment: float
    upkeep: float
    repayment: float
    wear: float

    @property
    def net_saving(self) -> float:
        """The gain and the payback start from `saving`, or they would pay for the battery twice."""
        return self.saving - self.wear

    @property
    def bill(self) -> float:
        return self.outcome.annual_total()

    @property
    def gain(self) -> float:
        return self.saving - self.upkeep - self.repayment

    @property
    def payback_years(self) -> float | None:
        """Without interest; None for never."""
        return self.investment / (self.saving - self.upkeep) if self.saving > self.upkeep else None

    def to_json(self) -> dict[str, Any]:
        return {
            "power_kw": self.plant.battery.power_kw,
            "capacity_kwh": self.plant.battery.capacity_kwh,
            **self.plant.contract.to_json(self.plant.tariff.contract_kinds),
            "investment": self.investment,
            "annual_bill": round(self.bill, 6),
            "annual_saving": round(self.saving, 6),
            "net_saving": round(self.net_saving, 6),
            "annual_gain": round(self.gain, 6),
            "payback_years": self.payback_years,
        }


@dataclass(frozen=True)
class GridStudy:
    load: Load
    spec: GridConnected
    plant: Plant
    """Under the best contract for no battery, which is what every saving is measured from."""
    without: Outcome
    sizes: tuple[Purchase, ...] = ()
    """Each planned with foresight."""
    backtested: Purchase | None = None

    @property
    def winner(self) -> Purchase:
        return max(self.sizes, key=lambda size: size.gain)

    @property
    def bill_without(self) -> float:
        return self.without.annual_total()

    @property
    def notes(self) -> list[str]:
        notes = [*self.load.notes, *self.without.bill.notes]
        notes += season_caveats(self.without.usage, "scaled to a year, these figures may be far off")
        priced_in, billed_in = self.spec.currency, self.plant.tariff.currency
        if priced_in and priced_in.upper() != billed_in.upper():
            mix = f"The study's prices are in {priced_in}, but are taken as the tariff's {billed_in}"
            notes.append(Caveat(f"{mix}, so gain and payback are wrong. Convert them in the study file."))
        battery = self.winner.plant.battery
        if self.winner.gain > 0 and (
            battery.power_kw == max(self.spec.power_kw) or battery.capacity_kwh == max(self.spec.capacity_kwh)
        ):
            notes.append("The best size is at the edge of those tried; a larger one may gain more.")
        return notes

    def purchase(self, plant: Plant, trace: pd.DataFrame) -> Purchase:
        spec, battery, outcome = self.spec, plant.battery, Outcome.of(trace["grid_kw"], self.load, plant)
        years = sum(month.coverage for month in outcome.usage.months) / 12
        wear = float(battery.wear_cost(soc_path(trace, plant))) / years
        price = (
            spec.price_per_kw * battery.power_kw
            + spec.price_per_kwh * battery.capacity_kwh
            + spec.other_costs
        )
        upkeep, repayment = price * spec.upkeep_percent / 100, price * spec.annuity
        return Purchase(
            plant, outcome, self.bill_without - outcome.annual_total(), price, upkeep, repayment, wear
        )

    def to_json(self) -> dict[str, Any]:
        contract = self.plant.contract.to_json(self.plant.tariff.contract_kinds)
        return {
            "tariff": self.plant.tariff.name,
            "currency": self.plant.tariff.currency,
            "prices": self.spec.model_dump(exclude={"power_kw", "capacity_kwh"}),
            "without_battery": contract | {"annual_bill": round(self.bill_without, 6)},
            "best": self.winner.to_json(),
            "backtest": self.backtested and self.backtested.to_json(),
            "sizes": [size.to_json() for size in self.sizes],
            "notes": self.notes,
        }


def plan_sizes(load: Load, plant: Plant, spec: GridConnected, progress: Progress) -> GridStudy:
    plant = replace(plant, contract=_best_contract(load.net_kw, load, plant))
    study = GridStudy(load, spec, plant, Outcome.of(load.net_kw, load, plant))
    plants = [
        replace(plant, battery=plant.battery.model_copy(update={"power_kw": kw, "capacity_kwh": kwh}))
        for kw, kwh in product(sorted(set(spec.power_kw)), sorted(set(spec.capacity_kwh)))
    ]
    net_kw, sizes = load.studied(load.net_kw), []
    jobs = [partial(foresight, net_kw, each, choose_contract=True, prices=load.prices) for each in plants]
    for each, plan in zip(plants, in_parallel(jobs, progress), strict=True):
        contract = _best_contract(plan.trace["grid_kw"], load, each)
        sizes.append(study.purchase(replace(each, contract=contract), plan.trace))
    return replace(study, sizes=tuple(sizes))


def backtest_winner(study: GridStudy, runs: int, progress: Progress) -> GridStudy:
    """A controller that can't see ahead wants a larger contract, so a few are tried."""
    load, plant = study.load, study.winner.plant
    if not plant.tariff.contract_kinds:
        return replace(study, backtested=study.purchase(plant, backtests(load, [plant], progress)[0]))
    foreseen = Advice.of(study.winner.outcome.usage, plant.tariff, plant.contract)
    found = with_backtests(study_without_battery(load, plant), load, foreseen, runs, progress)
    assert found.with_battery is not None and found.trace is not None
    plant = replace(plant, contract=found.with_battery.best.contract)
    return replace(study, backtested=study.purchase(plant, found.trace))


def _best_contract(grid_kw: "pd.Series[float]", load: Load, plant: Plant) -> Contract:
    return best_contract(load.usage_of(grid_kw, plant.tariff), plant.tariff).contract
