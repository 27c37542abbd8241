"""Works a statement out from the state folder."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from ems.arrays import Floats
from ems.daemon.accounts.savings import Savings, work_out_savings
from ems.daemon.history.months import MonthReader, RecordedMonth
from ems.daemon.history.peak_story import PeakStory, peak_stories
from ems.language import joined, say
from ems.statement.contract_review import ContractReview, review_contract
from ems.statement.order import NothingRecorded, Order
from ems.statement.utility import Comparison, compare
from ems.steps import STEP_H
from ems.studies.backtest.ageing import NOTHING_TO_SAVE
from ems.studies.foresight import foresight
from ems.studies.pieces import starting_soc


@dataclass(frozen=True)
class Statement:
    order: Order
    month: RecordedMonth
    savings: Savings
    best_saving: float
    """The true saving of the best plan, with the whole month's load known in advance."""
    stories: list[PeakStory]
    contract: ContractReview | None
    utility: Comparison | None

    @property
    def share_of_best(self) -> float | None:
        return self.savings.net_saving / self.best_saving if self.best_saving > NOTHING_TO_SAVE else None

    @property
    def soc(self) -> Floats:
        return self.month.windows["soc"].dropna().to_numpy()

    @property
    def life_used(self) -> float | None:
        wear = self.month.plant.battery.wear
        return float(wear.life_used(self.soc).sum()) if wear and len(self.soc) > 1 else None

    def moved_kwh(self, sign: int) -> float:
        """Discharged for +1, charged for -1."""
        battery_kw = self.month.windows["net_kw"] - self.month.windows["grid_kw"]
        return float((sign * battery_kw).clip(lower=0).sum()) * STEP_H

    def to_json(self) -> dict[str, Any]:
        savings, month = self.savings, self.month
        return {
            "version": 1,
            "site": self.order.site.name,
            "month": month.month.label,
            "currency": month.plant.tariff.currency,
            "bill": savings.bill.to_json(),
            "without_battery": savings.without_battery.to_json(),
            "net_saving": savings.net_saving,
            "same_contract_saving": savings.same_contract_saving,
            "best_saving": self.best_saving,
            "share_of_best": self.share_of_best,
            "peaks": [asdict(each) | {"start": each.start.isoformat()} for each in self.stories],
            "availability": month.availability,
            "cycles": month.cycles,
            "wear": savings.wear,
            "life_used": self.life_used,
            "calls": [{"id": scheduled.id, **asdict(delivery)} for scheduled, _, delivery in month.calls],
            "contract": self.contract and self.contract.to_json(),
            "utility": self.utility and asdict(self.utility),
        }


def work_out(order: Order) -> Statement:
    site = order.site
    reader = MonthReader(order.folder, site.plant(), site.contract_without_battery)
    month = reader.named(order.month)
    if (savings := month.savings) is None:
        raise NothingRecorded(_nothing_recorded(reader, order.month))
    return Statement(
        order,
        month,
        savings,
        _best_saving(month),
        peak_stories(month),
        review_contract(reader, month),
        compare(savings.bill, order.utility),
    )


def _best_saving(month: RecordedMonth) -> float:
    """The best plan starts half full and ends empty, so it is charged for the energy that this gains it."""
    plant, windows = month.plant, month.windows
    net_kw, earlier_kw = (
        windows["net_kw"].where(windows["grid_kw"].notna()),
        month.earlier.peaks_kw(plant.tariff),
    )
    trace = foresight(net_kw, plant, prices=month.prices, earlier_peaks_kw=earlier_kw).trace
    best = work_out_savings(plant, month.contract_without_battery, trace, month.prices, month.earlier)
    assert best is not None
    battery, soc = plant.battery, windows["soc"].dropna().to_numpy()
    gained = starting_soc(battery) - trace["soc"].dropna().iloc[-1] - (soc[0] - soc[-1] if len(soc) else 0)
    cheapest_per_kwh = max(month.schedule.buy_per_kwh.min(), 0)
    return float(
        best.net_saving - gained * battery.capacity_kwh / battery.charge_efficiency * cheapest_per_kwh
    )


def _nothing_recorded(reader: MonthReader, label: str) -> str:
    nothing = say("Nothing that could be billed was recorded in {month}.", month=label)
    if (extent_s := reader.extent_s()) is None:
        return nothing
    first, last = (datetime.fromtimestamp(each, reader.plant.zone) for each in extent_s)
    return joined(
        [nothing, say("The records run from {first:%Y-%m-%d} to {last:%Y-%m-%d}.", first=first, last=last)]
    )
