"""Problems for the dispatchers: one ordinary day, and seeded ones of every awkward kind."""

from dataclasses import replace

import numpy as np

from ems.battery import Battery
from ems.battery.wear import DepthWear, LinearWear
from ems.dispatch import DemandCharge, Problem
from ems.plant import Grid

HOURS = np.arange(96) / 4
IS_DEAR = (HOURS >= 7.5) & (HOURS < 22.5)


def campus_day(**changes):
    """The reference battery and tariff, with an afternoon that passes the contract by 100 kW."""
    day = Problem(
        battery=Battery(),
        soc=0.5,
        step_h=0.25,
        net_kw=400 + 500 * np.exp(-(((HOURS - 14) / 3) ** 2)),
        buy_per_kwh=np.where(IS_DEAR, 4.0, 1.68),
        sell_per_kwh=np.zeros(96),
        demand=DemandCharge(np.zeros(96, dtype=int), np.array([[800.0, 840, 880]]), np.full((1, 3), 223.6)),
        end_value_per_kwh=1.68 / 0.85,
    )
    return replace(day, **changes)


def linear_wear(price_per_kwh):
    return LinearWear(model="linear", price_per_kwh=price_per_kwh, health_loss_per_cycle=2e-4)


def depth_wear(price_per_kwh):
    table = ((0.3, 12_000), (0.6, 4000), (0.9, 2500))
    return DepthWear(model="depth", price_per_kwh=price_per_kwh, cycle_life=table)


def random_problem(seed, steps=12, convex=False):
    """Unless `convex`, prices may be negative, selling may pay more than buying, and wear may be curved."""
    rng = np.random.default_rng(seed)

    def maybe(value, otherwise=None):
        return value if rng.random() < 0.5 else otherwise

    def in_spells(low, high):
        return rng.uniform(low, high, 3)[np.sort(rng.integers(3, size=steps))]

    wear = linear_wear if convex else maybe(linear_wear, depth_wear)
    battery = Battery(
        power_kw=rng.uniform(1, 6),
        capacity_kwh=10,
        charge_efficiency=maybe(0.85, 1),
        discharge_efficiency=maybe(0.9, 1),
        wear=maybe(wear(rng.uniform(0, 1500))),
    )
    buy = in_spells(0.1 if convex else maybe(-2, 0.1), 6)
    limit = maybe({"import_limit_kw": rng.uniform(1, 5), "import_penalty_per_kwh": 10}, {})
    kinks_kw = rng.uniform(2, 7, (2, 1)) + np.array([0, 0.5, 1])
    return Problem(
        battery=battery,
        soc=maybe(0.5, rng.uniform(0, 1)),
        step_h=maybe(1.0, 0.25),
        net_kw=rng.uniform(-3, 5, steps).round(maybe(0, 3)),
        buy_per_kwh=buy,
        sell_per_kwh=buy * rng.random() if convex else maybe(in_spells(-1, 7), 0 * buy),
        grid=Grid(export_limit_kw=maybe(rng.uniform(0, 4), 0), **limit),
        demand=maybe(DemandCharge(rng.integers(2, size=steps), kinks_kw, rng.uniform(0, 20, (2, 3)))),
        end_value_per_kwh=maybe(rng.uniform(0, 4), 0),
        holding_value_per_kwh_h=maybe(1e-3, 0),
        reserve_soc=maybe(rng.random(steps) * (rng.random(steps) < 0.2), 0.0),
        charge_level_kw=maybe(rng.uniform(0, 6), np.inf),
    )
