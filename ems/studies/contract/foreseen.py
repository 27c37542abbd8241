"""Plans the battery and the contract together, on a load known in advance."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from ems.plant import Plant
from ems.progress import Progress, quietly
from ems.report.wording import Caveat
from ems.studies.contract.advice import LOAD_CHANGES, Advice, WhatIf
from ems.studies.contract.cheapest import highest_kw
from ems.studies.contract.study import ContractStudy, Searched, net_kw_after
from ems.studies.foresight import foresight
from ems.studies.load import Load
from ems.studies.parallel import in_parallel
from ems.studies.year_search.month import CEILING_PENALTY
from ems.studies.year_search.search import search_year


@dataclass(frozen=True)
class Foresee:
    method: str = "lp"
    """Or one of the year's searches."""
    seed: int = 0
    ceiling_kw: float | None = None

    def to_plan_for(self, plant: Plant) -> Plant:
        if self.ceiling_kw is None:
            return plant
        limit = {"import_limit_kw": self.ceiling_kw, "import_penalty_per_kwh": CEILING_PENALTY}
        return replace(plant, grid=plant.grid.model_copy(update=limit))


def with_foresight(
    study: ContractStudy, load: Load, how: Foresee, progress: Progress = quietly
) -> ContractStudy:
    plant, tariff = how.to_plan_for(study.plant), study.plant.tariff
    plan = None
    if how.method != "lp":
        plan = search_year(load, study.plant, how.method, how.seed, how.ceiling_kw, progress)
    trace = foresight(load.studied(load.net_kw), plant, choose_contract=True, prices=load.prices).trace
    advice = Advice.of(load.usage_of(trace["grid_kw"], tariff), tariff)
    if plan is None:
        what_ifs = _what_ifs(load, replace(plant, contract=advice.best.contract), progress)
        study = replace(study, with_battery=replace(advice, what_ifs=what_ifs), trace=trace)
    else:
        exact_saving = replace(study, with_battery=advice, trace=trace).net_saving
        assert exact_saving is not None
        found = Advice.of(load.usage_of(plan.trace["grid_kw"], tariff), tariff, plan.contract)
        study = replace(
            study, with_battery=found, trace=plan.trace, searched=Searched(plan, advice.best, exact_saving)
        )
    return replace(study, notes=(*study.notes, *_ceiling_notes(study, how.ceiling_kw)))


def _what_ifs(load: Load, plant: Plant, progress: Progress) -> tuple[WhatIf, ...]:
    cases = list(product(LOAD_CHANGES, (False, True)))
    jobs = [
        partial(foresight, net_kw_after(change, load), plant, choose, load.prices) for change, choose in cases
    ]
    usages = (load.usage_of(plan.trace["grid_kw"], plant.tariff) for plan in in_parallel(jobs, progress))
    usage = dict(zip(cases, usages, strict=True))
    return tuple(
        WhatIf.of(change, usage[change, False], plant.contract, plant.tariff, usage[change, True])
        for change in LOAD_CHANGES
    )


def _ceiling_notes(study: ContractStudy, ceiling_kw: float | None) -> list[str]:
    if ceiling_kw is None or study.with_battery is None:
        return []
    ceiling = f"the ceiling of {ceiling_kw:,.10g} kW"
    if (peak_kw := highest_kw(study.with_battery.usage)) > ceiling_kw + 0.01:
        return [Caveat(f"No plan was found that keeps under {ceiling}. This one reaches {peak_kw:,.0f} kW.")]
    return [f"With the battery, import stays under {ceiling}. The site without it is not held to that."]
