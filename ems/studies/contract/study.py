"""The contract to sign, without the battery and with it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ems.plant import Plant
from ems.report.wording import words
from ems.studies.backtest.ageing import NOTHING_TO_SAVE
from ems.studies.backtest.saving import Outcome, soc_path
from ems.studies.caveats import season_caveats
from ems.studies.contract.advice import Advice
from ems.studies.contract.cheapest import Offer, best_contract, highest_kw, offer
from ems.studies.load import Load
from ems.studies.year_search.search import YearPlan
from ems.tariff.billing import assumptions


@dataclass(frozen=True)
class Searched:
    """A plan found by search, and the exact answer that it is held against."""

    plan: YearPlan
    exact: Offer
    exact_saving: float

    def share(self, net_saving: float) -> float | None:
        return net_saving / self.exact_saving if self.exact_saving > NOTHING_TO_SAVE else None


@dataclass(frozen=True)
class ContractStudy:
    name: str
    span: str
    plant: Plant
    without: Advice
    present: Offer | None
    """The site's contract, without the battery."""
    notes: tuple[str, ...]
    load: Load | None = None
    with_battery: Advice | None = None
    trace: pd.DataFrame | None = None
    searched: Searched | None = None

    @property
    def wear(self) -> float:
        return (
            0.0
            if self.trace is None
            else float(self.plant.battery.wear_cost(soc_path(self.trace, self.plant)))
        )

    @cached_property
    def net_saving(self) -> float | None:
        """Each case at its own best contract, and less wear."""
        if self.with_battery is None or self.load is None or self.trace is None:
            return None
        before, after = (
            Outcome.of(grid_kw, self.load, replace(self.plant, contract=advice.best.contract)).total
            for grid_kw, advice in (
                (self.load.net_kw, self.without),
                (self.trace["grid_kw"], self.with_battery),
            )
        )
        return round(before - after - self.wear, 6)

    @property
    def has_foresight(self) -> bool:
        return self.with_battery is not None and not self.with_battery.runs

    @property
    def regular_only(self) -> Offer:
        return best_contract(self.without.usage, self.plant.tariff, regular_only=True)

    @property
    def all_notes(self) -> list[str]:
        usage, tariff = self.without.usage, self.plant.tariff
        notes = [*self.notes, *usage.notes, *assumptions(usage.months, tariff)]
        if kinds := ", ".join(map(words, tariff.unopened_kinds)):
            notes.append(f"Not every kind of contract is weighed: --all-contract-kinds adds {kinds}.")
        notes += season_caveats(usage, "this contract may not suit the rest of the year")
        if self.with_battery and (peak_kw := highest_kw(self.with_battery.usage)) > highest_kw(usage) + 1:
            notes.append(
                f"Charging takes the site to {peak_kw:,.0f} kW, above its own peak. If the connection can't "
                "carry that, set grid.import_limit_kw in the site file."
            )
        return notes

    def to_json(self) -> dict[str, Any]:
        tariff = self.plant.tariff
        return {
            "tariff": tariff.name,
            "currency": tariff.currency,
            "net_saving": self.net_saving,
            "method": self.searched.plan.method if self.searched else "lp" if self.has_foresight else None,
            "search": self._search_json(),
            "months": len(self.without.usage.months),
            "foresight": self.has_foresight,
            "without_battery": self.without.to_json() | {"regular_only": self.regular_only.to_json(tariff)},
            "with_battery": self.with_battery and self.with_battery.to_json(),
            "present": self.present and self.present.to_json(tariff),
            "notes": self.all_notes,
        }

    def _search_json(self) -> dict[str, Any] | None:
        if (searched := self.searched) is None or self.net_saving is None:
            return None
        return {
            "exact": searched.exact.to_json(self.plant.tariff) | {"net_saving": searched.exact_saving},
            "gap": round(searched.exact_saving - self.net_saving, 6),
            "share_of_exact": searched.share(self.net_saving),
            **searched.plan.to_json(),
        }


def study_without_battery(load: Load, plant: Plant) -> ContractStudy:
    tariff = plant.tariff
    advice = Advice.of(load.usage_of(load.net_kw, tariff), tariff)
    advice = advice.with_what_ifs(lambda change: load.usage_of(net_kw_after(change, load), tariff))
    present = offer(advice.usage, tariff, plant.contract) if plant.contract.kinds_ever_held() else None
    return ContractStudy(load.name, load.span, plant, advice, present, load.notes, load)


def net_kw_after(change: float, load: Load) -> pd.Series:
    """The site's own generation stays as it was."""
    return load.studied(load.net_kw + change * load.frame["load_kw"].clip(lower=0))
