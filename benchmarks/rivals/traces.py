"""EMHASS and SAM on a site's year, as battery power for the product's own bill to price.

`net_kw` is a whole series of 15-minute steps; the rows from `start`, a midnight, are the scored ones.
"""

import pandas as pd

from benchmarks.environments import Environment
from benchmarks.rivals.follow import follow
from ems.plant import Plant

EMHASS = Environment("emhass", "0.18.7")
SAM = Environment("NREL-PySAM", "7.1.1.post1")

SAM_CHARGE_LIMITS_KW = (50, 75, 100, 150, 250, 1000)
SAM_TARGET_OVER_CONTRACT = 1.1
SAM_STEPS = 365 * 96


def emhass_trace(
    net_kw: pd.Series, start: pd.Timestamp, plant: Plant, model: str | None, hours: int
) -> pd.Series:
    """A plan every few `hours`, from its own forecaster with a scikit-learn `model`, or last week's load."""
    schedule = plant.tariff.schedule(pd.date_range(net_kw.index[0], periods=len(net_kw) + 96, freq="15min"))
    battery_kw = EMHASS.call(
        "benchmarks.rivals.emhass_worker:year",
        net_kw=net_kw.tolist(),
        first=int(net_kw.index.searchsorted(start)),
        buy_per_kwh=schedule.buy_per_kwh.tolist(),
        month=schedule.month.tolist(),
        first_time=str(net_kw.index[0].tz_localize(None)),
        model=model,
        every=4 * hours,
        **_emhass_site(plant, start),
    )
    return pd.Series(battery_kw, net_kw[start:].index)


def emhass_plan_seconds(days: list[pd.Series], plant: Plant) -> list[float]:
    """How long EMHASS takes to plan each of these days of 96 steps, once its model is built."""
    return EMHASS.call(
        "benchmarks.rivals.emhass_worker:plan_seconds",
        days=[(day.tolist(), plant.tariff.schedule(day.index).buy_per_kwh.tolist()) for day in days],
        **_emhass_site(plant, days[0].index[0]),
    )


def sam_traces(
    net_kw: pd.Series, start: pd.Timestamp, plant: Plant, foresight: bool = False
) -> dict[str, pd.Series]:
    """A trace for each setting worth trying; bill them all and keep the best.

    With `foresight` SAM knows the next day. Without, it takes the day before for it, or needs no forecast.
    """
    year = net_kw[start:]
    if len(year) != SAM_STEPS:
        raise ValueError("SAM takes a year of exactly 365 days")
    tried = [("peak shaving", limit) for limit in SAM_CHARGE_LIMITS_KW]
    if not foresight:
        tried += [("grid target", limit) for limit in SAM_CHARGE_LIMITS_KW]
        # These two do best unhindered: the timer sets its own pace, and retail rates weigh the demand charge.
        tried += [("timer", 1000), ("retail rates", 1000)]
    target_kw = SAM_TARGET_OVER_CONTRACT * plant.contract.regular_kw
    settings = {
        f"{mode}, charging at up to {limit} kW": {
            "mode": mode,
            "charge_limit_kw": limit,
            "target_kw": target_kw,
        }
        for mode, limit in tried
    }
    traces = SAM.call(
        "benchmarks.rivals.sam_worker:year",
        net_kw=year.tolist(),
        first_weekday=start.weekday(),
        buy_per_kwh=plant.tariff.schedule(year.index).buy_per_kwh.tolist(),
        demand_tiers=[_demand_tiers(plant, time) for time in pd.date_range(start, periods=12, freq="MS")],
        battery=_battery(plant),
        settings=list(settings.values()),
        foresight=foresight,
    )
    # SAM's cells are not the reference battery, so its powers are held to that battery's limits.
    return {
        name: pd.Series(follow(trace, year.tolist(), _battery(plant), soc=0.5)[0], year.index)
        for name, trace in zip(settings, traces, strict=True)
    }


def _battery(plant: Plant) -> dict[str, float]:
    names = "power_kw", "capacity_kwh", "charge_efficiency", "discharge_efficiency", "soc_min", "soc_max"
    return {name: getattr(plant.battery, name) for name in names}


def _demand_tiers(plant: Plant, time: pd.Timestamp) -> list[tuple[float, float]]:
    """Each tier's top in kW and its rate, in the dearest demand period."""
    terms = plant.tariff.demand_terms(plant.tariff.billing_month(time), plant.contract)
    tiers = [(float(terms.limits_kw[0]), 0.0)]
    for width_kw, multiple in terms.net_tiers:
        tiers.append((tiers[-1][0] + float(width_kw[0]), float(multiple * terms.rates_per_kw[0])))
    return tiers


def _emhass_site(plant: Plant, time: pd.Timestamp) -> dict:
    """EMHASS has one demand rate, so it is given the top tier's."""
    tiers = _demand_tiers(plant, time)
    return {"contract_kw": tiers[0][0], "demand_rate": tiers[-1][1], "battery": _battery(plant)}
