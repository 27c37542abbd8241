"""What a backtest's cycling does to the battery, and whether the battery pays for itself."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ems.battery import Battery
from ems.battery.rainflow import rainflow

DAYS_A_YEAR = 365.25
NOTHING_TO_SAVE = 0.005
"""Less than this is the solver's rounding."""
DEPTH_EDGES = (0.01, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
"""Swings under the first are the control's small corrections, and no maker would call them cycles."""


@dataclass(frozen=True)
class DepthBand:
    depth_from: float
    depth_to: float
    cycles: float


@dataclass(frozen=True)
class Ageing:
    """Money is over the span studied. All after `rainflow` needs a wear model, and is None without one."""

    equivalent_full_cycles: float
    """Energy drawn from store, in capacities."""
    rainflow: tuple[DepthBand, ...]
    battery_price: float | None = None
    wear_cost: float | None = None
    saving_net_of_wear: float | None = None
    health_lost_a_year: float | None = None
    """By cycling, as a share of the new capacity."""
    expected_life_years: float | None = None
    """Until the cycling wears it out, or its calendar life ends."""
    payback_years: float | None = None
    """None also if nothing is saved."""
    return_on_investment: float | None = None
    """The saving over its life less its price, as a share of its price. Nothing is discounted."""


def ageing(soc: pd.Series, battery: Battery, saving: float, days: float, saving_a_year: float) -> Ageing:
    """`saving` came off the bill, under one contract, in so many `days` of data.

    `saving_a_year` is against no battery at its own contract. It is before wear, which is the price being
    used up: a payback net of wear would count the price twice.
    """
    path = soc.dropna().to_numpy()
    depths, counts = rainflow(path)
    in_band, _ = np.histogram(np.minimum(depths.round(4), 1), DEPTH_EDGES, weights=counts)
    bands = tuple(map(DepthBand, DEPTH_EDGES, DEPTH_EDGES[1:], in_band.astype(float).tolist()))
    full_cycles = float(np.maximum(-np.diff(path), 0).sum())
    if battery.wear is None:
        return Ageing(full_cycles, bands)

    years = days / DAYS_A_YEAR
    price = battery.wear.price_per_kwh * battery.capacity_kwh
    life_used = float(battery.wear.life_used(path).sum())
    life_years = min(years / life_used if life_used else math.inf, battery.wear.calendar_life_years)
    wear_cost = float(battery.wear_cost(path))
    return Ageing(
        full_cycles,
        bands,
        battery_price=price,
        wear_cost=wear_cost,
        saving_net_of_wear=saving - wear_cost,
        health_lost_a_year=life_used / years * (1 - battery.wear.end_of_life_health),
        expected_life_years=life_years,
        payback_years=price / saving_a_year if saving_a_year > NOTHING_TO_SAVE else None,
        return_on_investment=(saving_a_year * life_years - price) / price if price else None,
    )
