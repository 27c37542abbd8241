"""What a backtest delivered in demand-response calls."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from ems.events import Delivery, DemandResponse
from ems.report import Table, number
from ems.report.money import Money
from ems.steps import STEP_S
from ems.studies.load import Load
from ems.studies.pieces import Pieces


@dataclass(frozen=True)
class Answered:
    call: DemandResponse
    start: pd.Timestamp
    """In the site's zone."""
    delivery: Delivery

    def to_json(self) -> dict[str, Any]:
        powers = {"baseline_kw": self.call.baseline_kw, "target_kw": self.call.target_kw}
        return {"start": self.start.isoformat(), **powers, **asdict(self.delivery)}


def answered_calls(load: Load, grid_kw: pd.Series) -> list[Answered]:
    calls = [
        each
        for each in load.events
        if isinstance(each, DemandResponse) and each.start < load.end and each.end > load.start
    ]
    if not calls:
        return []
    net_kw, grid_kw, answered = _by_window(load.net_kw), _by_window(grid_kw), []
    for call in sorted(calls, key=lambda each: each.start):
        start = pd.Timestamp(call.start).tz_convert(load.start.tz)
        call = call.with_baseline(net_kw[: start - pd.Timedelta(seconds=STEP_S)])
        answered.append(Answered(call, start, call.delivery(grid_kw)))
    return answered


def _by_window(power_kw: pd.Series) -> pd.Series:
    pieces = Pieces(power_kw.index, power_kw.index)
    return pd.Series(pieces.window_means(power_kw), pieces.windows)


def calls_tables(calls: list[Answered], money: Money) -> list[Table]:
    rows = [
        [
            f"{each.start:%Y-%m-%d %H:%M}",
            *(
                number(value, 1)
                for value in (each.call.target_kw, each.delivery.delivered_kwh, each.delivery.short_kwh)
            ),
            money.bare(each.delivery.reward - each.delivery.penalty),
        ]
        for each in calls
    ]
    earned = money.bare(sum(each.delivery.reward - each.delivery.penalty for each in calls))
    headers = ["Call", "Target, kW", "Delivered, kWh", "Short, kWh", money.label("Earned")]
    caption = "Demand-response calls. Rewards less penalties come on top of the net saving."
    return [Table(headers, rows, ["All", "", "", "", earned], caption)] if calls else []
