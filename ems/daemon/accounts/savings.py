"""A month's bill and what the battery saved, for the month that is running and for any before it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from ems.daemon.accounts.earlier_months import EarlierMonths, usage_of
from ems.plant import Plant
from ems.tariff import Contract, MonthBill
from ems.tariff.billing import bill_month
from ems.tariff.month_usage import MonthUsage
from ems.tariff.prices import PRICE_COLUMNS, prices_at
from ems.tariff.settle import settle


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
    projected_total: float
    """The whole month's bill, if its other days are like those known and set no higher peak."""

    @property
    def net_saving(self) -> float:
        return self.without_battery.total - self.bill.total - self.wear

    @property
    def same_contract_saving(self) -> float:
        return self.without_battery_same_contract.total - self.bill.total


def work_out_savings(
    plant: Plant,
    own_contract: Contract,
    windows: pd.DataFrame,
    prices: pd.DataFrame | None,
    earlier: EarlierMonths,
) -> Savings | None:
    """None if no import is known.

    `windows` has `grid_kw`, `net_kw`, `soc` and any metered `demand_kw`, for each quarter hour of one month.
    """
    known, tariff, times = windows["grid_kw"].notna(), plant.tariff, pd.DatetimeIndex(windows.index)
    if not known.any():
        return None

    def billed(usage: MonthUsage, before: Sequence[MonthUsage], contract: Contract) -> MonthBill:
        return bill_month(settle([*before, usage], tariff)[-1], tariff, contract)

    metered_kw = windows["demand_kw"].to_numpy() if "demand_kw" in windows else None
    actual = usage_of(tariff, times, windows["grid_kw"].to_numpy(), metered_kw, prices)
    unaided = usage_of(tariff, times, windows["net_kw"].where(known).to_numpy(), None, prices)
    soc = windows["soc"].dropna().to_numpy()
    return Savings(
        billed(actual, earlier.actual, plant.contract),
        billed(unaided, earlier.without_battery, own_contract),
        billed(unaided, earlier.without_battery, plant.contract),
        float(plant.battery.wear_cost(soc)) if len(soc) > 1 else 0.0,
        billed(actual.to_months_end(), earlier.actual, plant.contract).total,
    )
