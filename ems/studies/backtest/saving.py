"""What a battery saved in a backtest, beside the most that it could have."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.plant import Plant
from ems.report.money import Money
from ems.report.wording import Caveat
from ems.studies.backtest.ageing import DAYS_A_YEAR, NOTHING_TO_SAVE, Ageing, ageing
from ems.studies.backtest.calls import Answered, answered_calls
from ems.studies.caveats import season_caveats
from ems.studies.contract.cheapest import Offer, best_contract
from ems.studies.load import Load
from ems.studies.pieces import starting_soc
from ems.tariff import Bill, Contract
from ems.tariff.billing import bill_usage
from ems.tariff.usage import Usage

NOTICEABLE_SHARE = 0.05


@dataclass(frozen=True)
class Outcome:
    """What one way of drawing from the grid costs."""

    grid_kw: pd.Series
    usage: Usage
    bill: Bill
    grid_penalty: float
    contract: Contract

    @classmethod
    def of(cls, grid_kw: pd.Series, load: Load, plant: Plant) -> "Outcome":
        grid_kw = load.studied(grid_kw)
        usage = load.usage_of(grid_kw, plant.tariff)
        penalty = 0.0
        if plant.grid.import_limit_kw is not None:
            over_kwh = (grid_kw - plant.grid.import_limit_kw).clip(lower=0).sum() * load.step_hours
            penalty = float(over_kwh) * plant.grid.import_penalty_per_kwh
        return cls(grid_kw, usage, bill_usage(usage, plant.tariff, plant.contract), penalty, plant.contract)

    @classmethod
    def at_best_contract(cls, grid_kw: pd.Series, load: Load, plant: Plant) -> "Outcome":
        contract = best_contract(load.usage_of(grid_kw, plant.tariff), plant.tariff).contract
        return cls.of(grid_kw, load, replace(plant, contract=contract))

    @property
    def total(self) -> float:
        return self.bill.total + self.grid_penalty

    def annual_total(self, years: float | None = None) -> float:
        """Demand is charged by the month, however little of it is known; the rest goes by time covered."""
        months = self.bill.months
        monthly = sum(month.basic + month.excess + (month.demand or 0) for month in months)
        years = years or sum(month.usage.coverage for month in months) / 12
        return 12 * monthly / len(months) + (self.total - monthly) / years

    @property
    def lines(self) -> dict[str, float]:
        return self.bill.lines | ({"grid_penalty": self.grid_penalty} if self.grid_penalty else {})

    @property
    def peak_kw(self) -> float:
        return max(month.peak_kw for month in self.bill.months)

    def to_json(self) -> dict[str, Any]:
        amounts = {
            "total": self.total,
            **self.lines,
            "grid_penalty": self.grid_penalty,
            "peak_kw": self.peak_kw,
        }
        months = [month.to_json() for month in self.bill.months]
        return {name: round(amount, 6) for name, amount in amounts.items()} | {"months": months}


@dataclass(frozen=True)
class Gain:
    """What a run took off the bill under one and the same contract, and what it used up to do so."""

    saving: float
    wear: float
    charge_used: float
    """What it would cost to bring the battery back to its starting charge. Negative if it ends fuller."""

    @classmethod
    def of(cls, saving: float, trace: pd.DataFrame, load: Load, plant: Plant) -> "Gain":
        battery, soc = plant.battery, soc_path(trace, plant)
        prices = plant.tariff.schedule(pd.DatetimeIndex(trace.index), load.prices).buy_per_kwh
        refill_kwh = (soc[0] - soc[-1]) * battery.capacity_kwh / battery.charge_efficiency
        amounts = saving, battery.wear_cost(soc), refill_kwh * max(prices.min(), 0)
        return cls(*(round(float(amount), 6) + 0.0 for amount in amounts))

    @property
    def net(self) -> float:
        return round(self.saving - self.wear - self.charge_used, 6)

    def to_json(self) -> dict[str, float]:
        return {"wear": self.wear, "charge_used": self.charge_used, "net_saving": self.net}


def soc_path(trace: pd.DataFrame, plant: Plant) -> Floats:
    return np.append(starting_soc(plant.battery), trace["soc"].dropna())


@dataclass(frozen=True)
class Saving:
    """Every outcome but `unaided` is under the plant's contract."""

    load: Load
    plant: Plant
    trace: pd.DataFrame
    unaided: Outcome
    """No battery, under the contract that the site would then hold: what the owner would really pay."""
    without: Outcome
    with_battery: Outcome
    bound: Outcome
    """With the whole load known in advance."""
    gain: Gain
    bound_gain: Gain
    rebilled: Offer
    """The same trace under the contract that suits it best."""

    @classmethod
    def of(
        cls,
        load: Load,
        plant: Plant,
        trace: pd.DataFrame,
        foresight_trace: pd.DataFrame,
        own_contract: Contract | None = None,
    ) -> "Saving":
        """`own_contract` is what the site would hold with no battery; by default, the best for this span."""
        if own_contract is None:
            unaided = Outcome.at_best_contract(load.net_kw, load, plant)
        else:
            unaided = Outcome.of(load.net_kw, load, replace(plant, contract=own_contract))
        without, with_battery, bound = (
            Outcome.of(grid_kw, load, plant)
            for grid_kw in (load.net_kw, trace["grid_kw"], foresight_trace["grid_kw"])
        )
        rebilled = best_contract(with_battery.usage, plant.tariff)
        gain = Gain.of(without.total - with_battery.total, trace, load, plant)
        bound_gain = Gain.of(without.total - bound.total, foresight_trace, load, plant)
        return cls(load, plant, trace, unaided, without, with_battery, bound, gain, bound_gain, rebilled)

    @property
    def net_saving(self) -> float:
        """The true saving: against no battery at its own contract, and less wear."""
        return round(self.unaided.total - self.with_battery.total - self.gain.wear, 6)

    @property
    def bound_net_saving(self) -> float:
        return round(self.unaided.total - self.bound.total - self.bound_gain.wear, 6)

    @property
    def share_of_bill(self) -> float | None:
        return self.net_saving / self.unaided.total if self.unaided.total > 0 else None

    @property
    def net_share_of_bound(self) -> float | None:
        """Of the true savings. Stored energy counts, or the bound would gain by ending empty."""
        possible = self.bound_net_saving - self.bound_gain.charge_used
        return (self.net_saving - self.gain.charge_used) / possible if possible > NOTHING_TO_SAVE else None

    @property
    def share_of_bound(self) -> float | None:
        """The same under one contract, where penalties that nobody would pay swell both savings."""
        return self.gain.net / self.bound_gain.net if self.bound_gain.net > NOTHING_TO_SAVE else None

    @property
    def discharged_kwh(self) -> float:
        return float(self.trace["battery_kw"].clip(lower=0).sum()) * self.load.step_hours

    @property
    def charged_kwh(self) -> float:
        return float((-self.trace["battery_kw"]).clip(lower=0).sum()) * self.load.step_hours

    @cached_property
    def grid_only(self) -> Outcome | None:
        """With neither generation nor battery. None where the data shows no generation."""
        if not (self.load.studied(self.load.frame["pv_kw"]) > 0).any():
            return None
        return Outcome.at_best_contract(self.load.frame["load_kw"], self.load, self.plant)

    @cached_property
    def ageing(self) -> Ageing:
        days = self.trace["net_kw"].count() * self.load.step_hours / 24
        years = days / DAYS_A_YEAR
        # A part of a month bears its whole demand charge, so the saving is not simply scaled by days.
        a_year = self.unaided.annual_total(years) - self.with_battery.annual_total(years)
        soc = pd.Series(soc_path(self.trace, self.plant))
        return ageing(soc, self.plant.battery, self.gain.saving, days, a_year)

    @cached_property
    def calls(self) -> list[Answered]:
        return answered_calls(self.load, self.with_battery.grid_kw)

    @property
    def money(self) -> Money:
        return Money.like(self.without.bill, self.plant.tariff)

    @property
    def notes(self) -> tuple[str, ...]:
        what = "a year's saving and best contract" if self.plant.tariff.contract_kinds else "a year's saving"
        notes = season_caveats(self.without.usage, f"{what} may be far from these")
        if abs(used := self.gain.charge_used) > max(NOTICEABLE_SHARE * abs(self.net_saving), NOTHING_TO_SAVE):
            state, error = ("emptier", "overstates") if used > 0 else ("fuller", "understates")
            worth = self.money(abs(used))
            notes.append(
                Caveat(f"The battery ends {state} than it began, which {error} the saving by {worth}.")
            )
        return (*self.load.notes, *self.without.bill.notes, *notes)

    def to_json(self) -> dict[str, Any]:
        kinds, grid_only = self.plant.tariff.contract_kinds, self.grid_only
        return {
            "tariff": self.plant.tariff.name,
            "currency": self.plant.tariff.currency,
            **self.plant.contract.to_json(kinds),
            "dispatcher": self.plant.planning.dispatcher,
            "net_saving": self.net_saving,
            "net_share_of_bound": self.net_share_of_bound,
            "saving": self.gain.saving,
            "share_of_bound": self.share_of_bound,
            "cycles": self.ageing.equivalent_full_cycles,
            "charged_kwh": self.charged_kwh,
            "discharged_kwh": self.discharged_kwh,
            "baseline": self.unaided.contract.to_json(kinds) | self.unaided.to_json(),
            "grid_only": grid_only and grid_only.contract.to_json(kinds) | grid_only.to_json(),
            "without_battery": self.without.to_json(),
            "with_battery": self.with_battery.to_json() | self.gain.to_json(),
            "bound": self.bound.to_json() | self.bound_gain.to_json(),
            "at_best_contract": self.rebilled.to_json(self.plant.tariff),
            "ageing": asdict(self.ageing),
            "calls": [each.to_json() for each in self.calls],
            "notes": self.notes,
        }
