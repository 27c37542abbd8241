"""Whether the contract should change, judged by the last twelve months as they were recorded.

Control lets demand rise to the contract, so the recorded peaks can show that it is too low, but seldom that
it is too high. For that there are the peaks that hindsight could have held, which are only a bound.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

from ems.daemon.history.months import MonthReader, RecordedMonth
from ems.daemon.history.peak_story import peak_stories
from ems.studies.contract.cheapest import Offer, best_contract, offer
from ems.tariff import MonthBill, Tariff
from ems.tariff.usage import MonthUsage, Usage

MONTHS = 12
ENOUGH_COVERAGE = 0.8
# A smaller share of the bill is within what one year differs from the next.
WORTH_SHARE = 0.002


@dataclass(frozen=True)
class ContractReview:
    tariff: Tariff
    bills: list[MonthBill]
    """Of the months that are known well enough, oldest first."""
    present: Offer
    best: Offer
    with_hindsight: Offer
    without_battery: Offer

    @property
    def verdict(self) -> Literal["too_early", "change", "might_lower", "keep"]:
        worth = WORTH_SHARE * abs(self.present.total)
        if len(self.bills) < MONTHS:
            return "too_early"
        if self.present.total - self.best.total > worth:
            return "change"
        is_lower = self.with_hindsight.contract.regular_kw < self.present.contract.regular_kw
        return (
            "might_lower" if is_lower and self.present.total - self.with_hindsight.total > worth else "keep"
        )

    def to_json(self) -> dict[str, Any]:
        offers = {
            name: getattr(self, name).to_json(self.tariff) for name in ("present", "best", "with_hindsight")
        }
        return {"verdict": self.verdict, "months": len(self.bills), **offers}


def review_contract(reader: MonthReader, last: RecordedMonth) -> ContractReview | None:
    """None where the tariff has no contract."""
    tariff, contract = last.plant.tariff, last.plant.contract
    if not tariff.contract_kinds:
        return None
    bills, hindsight, unaided = [], [], []
    for key in range(last.month.key - MONTHS + 1, last.month.key + 1):
        month = last if key == last.month.key else reader.read(key)
        if month.plant.tariff.name != tariff.name or (savings := month.savings) is None:
            continue
        if savings.bill.usage.coverage >= ENOUGH_COVERAGE:
            bills.append(savings.bill)
            hindsight.append(_with_hindsight(month, savings.bill.usage))
            unaided.append(savings.without_battery.usage)
    recorded = Usage(tuple(bill.usage for bill in bills))
    # Contracts for one season would win on a part of a year.
    cheapest = (
        best_contract(usage, tariff, regular_only=len(bills) < MONTHS)
        for usage in (recorded, Usage(tuple(hindsight)), Usage(tuple(unaided)))
    )
    return ContractReview(tariff, bills, offer(recorded, tariff, contract), *cheapest)


def _with_hindsight(month: RecordedMonth, usage: MonthUsage) -> MonthUsage:
    peaks_kw = usage.peaks_kw.copy()
    for story in peak_stories(month):
        peaks_kw[month.plant.tariff.demand_periods.index(story.period)] = story.month_hindsight_kw
    return replace(usage, peaks_kw=peaks_kw)
