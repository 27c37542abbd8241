"""The search for a year's contract, monthly caps and normal curves. It never calls the exact solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.plant import Plant
from ems.progress import Progress, quietly
from ems.studies.load import Load
from ems.studies.pieces import Pieces
from ems.studies.year_search.flocks import Flocks
from ems.studies.year_search.month import Month
from ems.studies.year_search.packing import hours_of
from ems.tariff import Contract

METHODS = {"ssa": "sparrow search", "aro": "artificial rabbits"}
REACHES = (0.5, 0.1, 0.02)
"""For each round, how far a cap may move, as a share of its range."""


@dataclass(frozen=True)
class YearPlan:
    method: str
    seed: int
    contract: Contract
    trace: pd.DataFrame
    """With `cap_kw` beside a backtest's columns."""
    months: list[str]
    caps_kw: Floats
    curves: Floats
    """These two are by month. The cap is that of its most tightly held hours."""
    spent: Floats
    costs: Floats
    """The best cost after so many packings of a whole year."""

    def to_json(self) -> dict[str, Any]:
        def curve(mean_h: float, spread_h: float) -> dict[str, float]:
            return {"mean_h": mean_h, "spread_h": spread_h}

        months = [
            {"month": month, "cap_kw": cap_kw}
            | dict(zip(("charging", "discharging"), map(curve, *hours_of(curves)), strict=True))
            for month, cap_kw, curves in zip(self.months, self.caps_kw, self.curves, strict=True)
        ]
        convergence = {"evaluations": self.spent, "cost": self.costs}
        return {"seed": self.seed, "months": months, "convergence": convergence}


def search_year(
    load: Load,
    plant: Plant,
    method: str,
    seed: int = 0,
    ceiling_kw: float | None = None,
    progress: Progress = quietly,
) -> YearPlan:
    net_kw = load.studied(load.net_kw)
    pieces = Pieces(net_kw.index, net_kw.index)
    window_kw = pd.Series(pieces.window_means(net_kw), pieces.windows)
    months = _months(load, plant, window_kw.dropna(), pieces.windows_a_row, ceiling_kw or np.inf)
    flocks = Flocks(months, plant, method, seed)
    for done, reach in enumerate(REACHES):
        flocks.move_months(reach)
        progress((done + 0.6) / len(REACHES))
        flocks.rebill()
        flocks.move_contract(reach / 4)
        progress((done + 1) / len(REACHES))

    battery_kw, caps_kw = flocks.by_window()
    by_window = pd.DataFrame(
        {"battery": battery_kw, "cap": np.concatenate(caps_kw)}, window_kw.dropna().index
    )
    by_piece = by_window.reindex(pieces.windows).iloc[pieces.window]
    trace = pieces.trace(net_kw, by_piece["battery"].fillna(0).to_numpy(), plant.battery)
    trace["cap_kw"] = by_piece["cap"].groupby(pieces.row).min().to_numpy()
    contract = Contract.from_kw(plant.tariff.contract_kinds, flocks.contracts_kw(flocks.sums_kw[None])[0])
    history = np.cumsum(flocks.spent), np.minimum.accumulate(flocks.costs)
    labels, lowest_kw = [month.label for month in months], np.array([each.min() for each in caps_kw])
    return YearPlan(method, seed, contract, trace, labels, lowest_kw, flocks.curves, *history)


def _months(
    load: Load, plant: Plant, window_kw: pd.Series, windows_a_row: int, ceiling_kw: float
) -> list[Month]:
    tariff, months = plant.tariff, []
    unaided = {each.month.key: each for each in load.usage_of(load.net_kw, tariff).months}
    keys = tariff.schedule(pd.DatetimeIndex(window_kw.index)).month
    for key in np.unique(keys).tolist():
        net_kw = window_kw[keys == key]
        # A row of hourly data is one bin, or its mean would hide the losses of turning within the hour.
        size = windows_a_row
        if len(net_kw) % size or np.ptp(net_kw.to_numpy().reshape(-1, size), axis=1).any():
            size = 1
        schedule = tariff.schedule(pd.DatetimeIndex(net_kw.index), load.prices)
        months.append(Month(plant, unaided[key], net_kw, schedule, size, ceiling_kw, is_last=key == keys[-1]))
    return months
