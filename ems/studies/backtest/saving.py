"""What a battery saved in a backtest, beside the most that it could have."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.plant import Plant
from ems.studies.backtest.ageing import NOTHING_TO_SAVE, Ageing, ageing
from ems.studies.contract.cheapest import Offer, best_contract
from ems.studies.load import Load
from ems.studies.pieces import starting_soc
from ems.tariff import Bill
from ems.tariff.billing import bill_usage
from ems.tariff.usage import Usage


@dataclass(frozen=True)
class Outcome:
    """What one way of drawing from the grid costs."""

    grid_kw: pd.Series
    usage: Usage
    bill: Bill
    grid_penalty: float

    @classmethod
    def of(cls, grid_kw: pd.Series, load: Load, plant: Plant) -> "Outcome":
        grid_kw = load.studied(grid_kw)
        usage = load.usage_of(grid_kw, plant.tariff)
        penalty = 0.0
        if plant.grid.import_limit_kw is not None:
            over_kwh = (grid_kw - plant.grid.import_limit_kw).clip(lower=0).sum() * load.step_hours
            penalty = float(over_kwh) * plant.grid.import_penalty_per_kwh
        return cls(grid_kw, usage, bill_usage(usage, plant.tariff, plant.contract), penalty)

    @property
    def total(self) -> float:
        return self.bill.total + self.grid_penalty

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
    """What a run took off the bill, and what it used up to do so."""

    saving: float
    wear: float
    charge_used: float
    """What it would cost to bring the battery back to its starting charge. Negative if it ends fuller."""

    @classmethod
    def of(cls, saving: float, trace: pd.DataFrame, load: Load, plant: Plant) -> "Gain":
        battery, soc = plant.battery, _soc_path(trace, plant)
        prices = plant.tariff.schedule(pd.DatetimeIndex(trace.index), load.prices).buy_per_kwh
        refill_kwh = (soc[0] - soc[-1]) * battery.capacity_kwh / battery.charge_efficiency
        amounts = saving, battery.wear_cost(soc), refill_kwh * max(prices.min(), 0)
        return cls(*(round(float(amount), 6) + 0.0 for amount in amounts))

    @property
    def net(self) -> float:
        return round(self.saving - self.wear - self.charge_used, 6)

    def to_json(self) -> dict[str, float]:
        return {"wear": self.wear, "charge_used": self.charge_used, "net_saving": self.net}


def _soc_path(trace: pd.DataFrame, plant: Plant) -> Floats:
    return np.append(starting_soc(plant.battery), trace["soc"].dropna())


@dataclass(frozen=True)
class Saving:
    """All three outcomes are under the plant's own contract."""

    load: Load
    plant: Plant
    trace: pd.DataFrame
    without: Outcome
    with_battery: Outcome
    bound: Outcome
    """With the whole load known in advance."""
    gain: Gain
    bound_gain: Gain
    rebilled: Offer
    """The same trace under the contract that suits it best."""

    @classmethod
    def of(cls, load: Load, plant: Plant, trace: pd.DataFrame, foresight_trace: pd.DataFrame) -> "Saving":
        without, with_battery, bound = (
            Outcome.of(grid_kw, load, plant)
            for grid_kw in (load.net_kw, trace["grid_kw"], foresight_trace["grid_kw"])
        )
        rebilled = best_contract(with_battery.usage, plant.tariff)
        gain = Gain.of(without.total - with_battery.total, trace, load, plant)
        bound_gain = Gain.of(without.total - bound.total, foresight_trace, load, plant)
        return cls(load, plant, trace, without, with_battery, bound, gain, bound_gain, rebilled)

    @property
    def share_of_bill(self) -> float | None:
        return self.gain.saving / self.without.total if self.without.total > 0 else None

    @property
    def share_of_bound(self) -> float | None:
        """Net, since a bill alone rewards wearing the battery out and leaving it empty."""
        return self.gain.net / self.bound_gain.net if self.bound_gain.net > NOTHING_TO_SAVE else None

    @property
    def discharged_kwh(self) -> float:
        return float(self.trace["battery_kw"].clip(lower=0).sum()) * self.load.step_hours

    @property
    def charged_kwh(self) -> float:
        return float((-self.trace["battery_kw"]).clip(lower=0).sum()) * self.load.step_hours

    @cached_property
    def ageing(self) -> Ageing:
        days = self.trace["net_kw"].count() * self.load.step_hours / 24
        return ageing(
            pd.Series(_soc_path(self.trace, self.plant)), self.plant.battery, self.gain.saving, days
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.load.notes, *self.without.bill.notes)

    def to_json(self) -> dict[str, Any]:
        return {
            "tariff": self.plant.tariff.name,
            **self.plant.contract.to_json(self.plant.tariff.contract_kinds),
            "dispatcher": self.plant.planning.dispatcher,
            "saving": self.gain.saving,
            "share_of_bound": self.share_of_bound,
            "cycles": self.ageing.equivalent_full_cycles,
            "charged_kwh": self.charged_kwh,
            "discharged_kwh": self.discharged_kwh,
            "without_battery": self.without.to_json(),
            "with_battery": self.with_battery.to_json() | self.gain.to_json(),
            "bound": self.bound.to_json() | self.bound_gain.to_json(),
            "at_best_contract": self.rebilled.to_json(self.plant.tariff),
            "ageing": asdict(self.ageing),
            "notes": self.notes,
        }
