"""A recommended contract, with how much the choice matters and what a change in load would do."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np

from ems.arrays import Floats
from ems.studies.contract.cheapest import Offer, best_contract, highest_kw, offer, totals
from ems.tariff import Bill, Contract, Tariff
from ems.tariff.billing import bill_usage
from ems.tariff.contract import CONTRACT_KINDS
from ems.tariff.usage import Usage

LOAD_CHANGES = (-0.1, 0.1)
NEAR = 0.001
"""A bill within this share of the recommended one is as good."""
CURVE_POINTS = 4000


@dataclass(frozen=True)
class WhatIf:
    load_change: float
    kept: Offer
    """Under the recommended contract."""
    best: Offer

    @classmethod
    def of(
        cls, change: float, usage: Usage, contract: Contract, tariff: Tariff, *replanned: Usage
    ) -> "WhatIf":
        """`replanned` is the use if a battery were planned afresh for another contract."""
        offers = (best_contract(each, tariff) for each in (usage, *replanned))
        return cls(change, offer(usage, tariff, contract), min(offers, key=attrgetter("total")))

    def carried(self, origin: Offer, target: Offer) -> "WhatIf":
        """The same moves in contract and bill, from another starting point."""
        shift_kw = target.contract.kw(CONTRACT_KINDS) - origin.contract.kw(CONTRACT_KINDS)

        def moved(each: Offer) -> Offer:
            contract = Contract.from_kw(
                CONTRACT_KINDS, np.maximum(each.contract.kw(CONTRACT_KINDS) + shift_kw, 0)
            )
            return Offer(contract, each.total + target.total - origin.total)

        return WhatIf(self.load_change, moved(self.kept), moved(self.best))


@dataclass(frozen=True)
class Curve:
    """The bill against the regular contract, with the other kinds held."""

    regular_kw: Floats
    totals: Floats

    @classmethod
    def through(cls, contract: Contract, usage: Usage, tariff: Tariff) -> "Curve":
        top_kw = 1.25 * max(highest_kw(usage), contract.regular_kw)
        regular_kw = np.unique(np.append(np.linspace(0, top_kw, CURVE_POINTS).round(), contract.regular_kw))
        contracts_kw = np.tile(contract.kw(tariff.contract_kinds), (len(regular_kw), 1))
        contracts_kw[:, tariff.contract_kinds.index("regular")] = regular_kw
        return cls(regular_kw, totals(usage, tariff, contracts_kw))

    def range_near_kw(self, total: float) -> tuple[float, float]:
        near_kw = self.regular_kw[self.totals <= total + NEAR * abs(total) + 1e-6]
        return float(near_kw.min()), float(near_kw.max())


@dataclass(frozen=True)
class Advice:
    tariff: Tariff
    usage: Usage
    best: Offer
    curve: Curve
    what_ifs: tuple[WhatIf, ...] = ()
    runs: tuple[Offer, ...] = ()
    """The closed-loop backtests that `best` was chosen from, if it was."""

    @classmethod
    def of(cls, usage: Usage, tariff: Tariff, contract: Contract | None = None) -> "Advice":
        """Without a `contract`, the best one is found."""
        best = best_contract(usage, tariff) if contract is None else offer(usage, tariff, contract)
        return cls(tariff, usage, best, Curve.through(best.contract, usage, tariff))

    def with_what_ifs(self, usage_after: Callable[[float], Usage]) -> "Advice":
        """For a use that doesn't depend on the contract, as without a battery."""
        contract = self.best.contract
        what_ifs = (WhatIf.of(change, usage_after(change), contract, self.tariff) for change in LOAD_CHANGES)
        return replace(self, what_ifs=tuple(what_ifs))

    @property
    def bill(self) -> Bill:
        return bill_usage(self.usage, self.tariff, self.best.contract)

    @property
    def range_near_kw(self) -> tuple[float, float]:
        return self.curve.range_near_kw(self.best.total)

    def with_regular(self, change: float) -> Offer:
        """The bill if the regular contract were larger or smaller by a share."""
        regular_kw = round(self.best.contract.regular_kw * (1 + change))
        return offer(
            self.usage, self.tariff, self.best.contract.model_copy(update={"regular_kw": regular_kw})
        )

    def to_json(self) -> dict[str, Any]:
        return {
            **self.best.to_json(self.tariff),
            **{name: round(amount, 6) for name, amount in self.bill.lines.items()},
            "near_best_kw": self.range_near_kw,
            "load_changes": [
                {
                    "change": each.load_change,
                    "total": round(each.kept.total, 6),
                    "best": each.best.to_json(self.tariff),
                }
                for each in self.what_ifs
            ],
            "runs": [run.to_json(self.tariff) for run in self.runs],
        }


def scaled(usage: Usage, change: float) -> Usage:
    """Monthly readings with every peak and every kWh changed alike."""
    factor = 1 + change
    months = (
        replace(
            each,
            peaks_kw=each.peaks_kw * factor,
            earlier_peaks_kw={key: kw * factor for key, kw in each.earlier_peaks_kw.items()},
            import_kwh=each.import_kwh * factor,
            energy=each.energy * factor,
        )
        for each in usage.months
    )
    return replace(usage, months=tuple(months))
