"""The contract to sign, without the battery and with it."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from ems.meterfile.notes import counted
from ems.plant import Plant
from ems.studies.contract.advice import LOAD_CHANGES, Advice, WhatIf
from ems.studies.contract.cheapest import Offer, best_contract, highest_kw, offer
from ems.studies.foresight import foresight
from ems.studies.load import Load
from ems.studies.parallel import in_parallel
from ems.tariff.billing import assumptions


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
        if len(usage.months) % 12:
            notes.append(
                f"The data covers {counted(len(usage.months), 'billing month')}, "
                "not whole years, so a contract for all seasons may differ."
            )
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
            "months": len(self.without.usage.months),
            "foresight": self.has_foresight,
            "without_battery": self.without.to_json() | {"regular_only": self.regular_only.to_json(tariff)},
            "with_battery": self.with_battery and self.with_battery.to_json(),
            "present": self.present and self.present.to_json(tariff),
            "notes": self.all_notes,
        }


def study_without_battery(load: Load, plant: Plant) -> ContractStudy:
    tariff = plant.tariff
    advice = Advice.of(load.usage_of(load.net_kw, tariff), tariff)
    advice = advice.with_what_ifs(lambda change: load.usage_of(_net_kw_after(change, load), tariff))
    present = offer(advice.usage, tariff, plant.contract) if plant.contract.held() else None
    return ContractStudy(load.name, load.span, plant, advice, present, load.notes, load)


def with_foresight(study: ContractStudy, load: Load) -> ContractStudy:
    """Plans the battery and the contract together, on a load known in advance."""
    tariff = study.plant.tariff
    trace = foresight(load.studied(load.net_kw), study.plant, choose_contract=True, prices=load.prices).trace
    advice = Advice.of(load.usage_of(trace["grid_kw"], tariff), tariff)

    plant = replace(study.plant, contract=advice.best.contract)
    cases = list(product(LOAD_CHANGES, (False, True)))
    jobs = [
        partial(foresight, _net_kw_after(change, load), plant, choose, load.prices)
        for change, choose in cases
    ]
    usage = dict(
        zip(cases, (load.usage_of(plan.trace["grid_kw"], tariff) for plan in in_parallel(jobs)), strict=True)
    )
    what_ifs = tuple(
        WhatIf.of(change, usage[change, False], plant.contract, tariff, usage[change, True])
        for change in LOAD_CHANGES
    )
    return replace(study, with_battery=replace(advice, what_ifs=what_ifs), trace=trace)


def _net_kw_after(change: float, load: Load) -> pd.Series:
    """The site's own generation stays as it was."""
    return load.studied(load.net_kw + change * load.frame["load_kw"].clip(lower=0))
