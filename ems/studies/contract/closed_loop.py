"""Chooses the few contracts that are worth a closed-loop backtest, and runs them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, count, islice
from operator import attrgetter

import numpy as np
import pandas as pd

from ems.progress import Progress
from ems.studies.backtest.saving import Outcome
from ems.studies.contract.advice import Advice
from ems.studies.contract.cheapest import Offer, best_contract, highest_kw
from ems.studies.contract.study import ContractStudy
from ems.studies.load import Load
from ems.studies.parallel import backtests
from ems.tariff import Contract, Tariff
from ems.tariff.contract import QUIET_KINDS

MAX_RUNS = 64
FIRST_ROUND_REACH = 0.4
"""A real controller wants more than foresight does: up to about this much of the way to no battery."""
NEIGHBOUR_SHARE = 0.02
ALIKE_SHARE = 0.003


def with_backtests(
    study: ContractStudy, load: Load, foreseen: Advice, runs: int, progress: Progress
) -> ContractStudy:
    """A year's backtest is slow, so there are two rounds of a few. The answer is always one that was run.

    The first round spreads up from foresight's contract. Any trace can be billed again under another
    in no time, so the second round tries the contracts that suited the first round's traces best.
    """
    plant, tariff, start = study.plant, study.plant.tariff, foreseen.best.contract
    traces: dict[Contract, pd.DataFrame] = {}
    outcomes: dict[Contract, Outcome] = {}

    def run(candidates: Iterable[Contract], how_many: int) -> None:
        contracts = list(islice(_untried(candidates, study, list(traces)), how_many))
        plants, done = [replace(plant, contract=each) for each in contracts], len(traces)
        found = backtests(load, plants, lambda share: progress((done + share * len(plants)) / runs))
        for each, trace in zip(plants, found, strict=True):
            traces[each.contract], outcomes[each.contract] = trace, Outcome.of(trace["grid_kw"], load, each)

    first_round = math.ceil(runs / 2)
    between = _between(start, study.without.best.contract, tariff, first_round)
    run(chain(between, _around(start)), first_round)
    if runs > first_round:
        rebilled = sorted(
            (best_contract(each.usage, tariff) for each in outcomes.values()), key=attrgetter("total")
        )
        run(chain((each.contract for each in rebilled), _around(rebilled[0].contract)), runs - first_round)

    best = min(outcomes, key=lambda contract: outcomes[contract].total)
    offers = sorted(
        (Offer(each, outcomes[each].bill.total) for each in outcomes), key=attrgetter("contract.regular_kw")
    )
    advice = Advice.of(outcomes[best].usage, tariff, best)
    what_ifs = tuple(each.carried(foreseen.best, advice.best) for each in foreseen.what_ifs)
    advice = replace(advice, what_ifs=what_ifs, runs=tuple(offers))
    return replace(study, with_battery=advice, trace=traces[best])


def _between(low: Contract, high: Contract, tariff: Tariff, points: int) -> Iterator[Contract]:
    kinds = tariff.contract_kinds
    for share in np.linspace(0, FIRST_ROUND_REACH, points):
        yield Contract.from_kw(kinds, np.round((1 - share) * low.kw(kinds) + share * high.kw(kinds)))


def _around(contract: Contract) -> Iterator[Contract]:
    step_kw = max(round(NEIGHBOUR_SHARE * contract.regular_kw), 1)
    for steps in count(1):
        for regular_kw in (contract.regular_kw + steps * step_kw, contract.regular_kw - steps * step_kw):
            yield contract.model_copy(update={"regular_kw": max(regular_kw, 0)})


def _untried(
    candidates: Iterable[Contract], study: ContractStudy, tried: list[Contract]
) -> Iterator[Contract]:
    """Passes over a contract so like another that it would waste a run."""
    kinds = study.plant.tariff.contract_kinds
    for candidate in candidates:
        contract = _with_room_to_charge(candidate, study.plant.tariff, highest_kw(study.without.usage))
        limits_kw = np.cumsum(contract.kw(kinds))
        if not any(np.allclose(np.cumsum(other.kw(kinds)), limits_kw, rtol=ALIKE_SHARE) for other in tried):
            tried.append(contract)
            yield contract


def _with_room_to_charge(contract: Contract, tariff: Tariff, site_peak_kw: float) -> Contract:
    """Takes the free allowance of quiet hours, up to a peak that the connection is known to carry.

    It all goes to the Saturday contract, which costs the same as the off-peak one and covers its hours too.
    """
    quiet = [kind for kind in QUIET_KINDS if kind in tariff.contract_kinds]
    if not quiet:
        return contract
    quiet_kw = float(contract.kw(quiet).sum())
    main_kw = sum(contract.held().values()) - quiet_kw
    allowance_kw = main_kw * tariff.spec.contract.free_off_peak_percent / 100
    if quiet_kw <= allowance_kw:
        quiet_kw = min(math.floor(allowance_kw), max(math.ceil(site_peak_kw - main_kw), 0))
    return contract.model_copy(update={f"{kind}_kw": float(quiet_kw * (kind == quiet[0])) for kind in quiet})
