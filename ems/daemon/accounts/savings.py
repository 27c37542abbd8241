"""A month's bill and what the battery saved, for the month that is running and for any before it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from ems.arrays import Floats
from ems.plant import Plant
from ems.tariff import Contract, MonthBill, bill
from ems.tariff.billing import bill_month
from ems.tariff.prices import PRICE_COLUMNS, prices_at


class Terms(BaseModel, frozen=True):
    """What a month is billed by. They are stored with it, since the site file may change."""

    tariff: str
    contract: Contract
    contract_without_battery: Contract
    prices: dict[str, list[float | None]] = {}
    """Market prices, for each of the month's windows."""

    def with_prices(self, times: pd.DatetimeIndex, prices: pd.DataFrame | None) -> Self:
        if prices is None:
            return self
        columns = {name: prices_at(times, prices, name) for name in PRICE_COLUMNS if name in prices}
        listed = {name: np.where(np.isnan(each), None, each).tolist() for name, each in columns.items()}  # type: ignore[call-overload]
        return self.model_copy(update={"prices": listed})

    def price_frame(self, times: pd.DatetimeIndex) -> pd.DataFrame | None:
        fitting = {name: each for name, each in self.prices.items() if len(each) == len(times)}
        return pd.DataFrame(fitting, times, dtype=float) if fitting else None


@dataclass(frozen=True)
class Savings:
    bill: MonthBill
    without_battery: MonthBill
    """At the contract that the site would then have."""
    without_battery_same_contract: MonthBill
    wear: float
    """Zero where it is not priced."""

    @property
    def net_saving(self) -> float:
        return self.without_battery.total - self.bill.total - self.wear

    @property
    def same_contract_saving(self) -> float:
        return self.without_battery_same_contract.total - self.bill.total


def work_out_savings(
    plant: Plant, own_contract: Contract, windows: pd.DataFrame, peaks_kw: Floats, prices: pd.DataFrame | None
) -> Savings | None:
    """`windows` has `grid_kw`, `net_kw` and `soc` through one month. None if no import is known."""
    known, tariff = windows["grid_kw"].notna(), plant.tariff
    if not known.any():
        return None
    actual, unaided = (
        bill(power_kw, tariff, plant.contract, prices=prices).months[0]
        for power_kw in (windows["grid_kw"], windows["net_kw"].where(known))
    )
    # A rolling window, or one with a gap, may have set a higher peak than the averages show.
    usage = replace(actual.usage, peaks_kw=np.maximum(actual.usage.peaks_kw, peaks_kw))
    soc = windows["soc"].dropna().to_numpy()
    return Savings(
        bill_month(usage, tariff, plant.contract),
        bill_month(unaided.usage, tariff, own_contract),
        unaided,
        float(plant.battery.wear_cost(soc)) if len(soc) > 1 else 0.0,
    )
