"""How a day's result moves when one thing about it is scaled."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ems.dispatch import Problem
from ems.errors import InputError
from ems.progress import Progress, part_of, quietly
from ems.studies.compare.day import DayComparison, compare_on_day
from ems.studies.compare.trials import Contest

USUAL_FACTORS = (0.5, 0.75, 1.0, 1.25, 1.5)
USUAL_SEEDS = 3


@dataclass(frozen=True)
class Lever:
    label: str
    value: Callable[[Problem], float]
    scaled: Callable[[Problem, float], Problem]


def _price(problem: Problem, factor: float) -> Problem:
    end_value = factor * problem.end_value_per_kwh
    return replace(problem, buy_per_kwh=factor * problem.buy_per_kwh, end_value_per_kwh=end_value)


def _peak_price(problem: Problem, factor: float) -> Problem:
    buy = problem.buy_per_kwh
    if buy.min() == buy.max():
        return _price(problem, factor)
    return replace(problem, buy_per_kwh=np.where(buy == buy.max(), buy * factor, buy))


def _grid_limit(problem: Problem, factor: float) -> Problem:
    limit_kw = factor * (problem.grid.import_limit_kw or 0)
    return replace(problem, grid=problem.grid.model_copy(update={"import_limit_kw": limit_kw}))


def _battery_size(problem: Problem, factor: float) -> Problem:
    battery = problem.battery
    size = {"capacity_kwh": factor * battery.capacity_kwh, "power_kw": factor * battery.power_kw}
    return replace(problem, battery=battery.model_copy(update=size))


LEVERS = {
    "price": Lever("Highest buying price", lambda problem: problem.buy_per_kwh.max(), _price),
    "peak-price": Lever("Peak buying price", lambda problem: problem.buy_per_kwh.max(), _peak_price),
    "feed-in": Lever(
        "Highest feed-in price",
        lambda problem: problem.sell_per_kwh.max(),
        lambda problem, factor: replace(problem, sell_per_kwh=factor * problem.sell_per_kwh),
    ),
    "grid-limit": Lever("Grid limit, kW", lambda problem: problem.grid.import_limit_kw or 0, _grid_limit),
    "battery-size": Lever("Battery, kWh", lambda problem: problem.battery.capacity_kwh, _battery_size),
}


@dataclass(frozen=True)
class Sweep:
    lever: str
    factors: tuple[float, ...]
    values: list[float]
    comparisons: list[DayComparison]


def sweep(
    problem: Problem,
    lever: str,
    factors: tuple[float, ...],
    space: str,
    contest: Contest,
    progress: Progress = quietly,
) -> Sweep:
    value = LEVERS[lever].value(problem)
    if value == 0:
        raise InputError(f"--sweep {lever}: this site has none to scale; set one in its site or tariff file")
    comparisons = [
        compare_on_day(
            LEVERS[lever].scaled(problem, factor), space, contest, part_of(progress, at, len(factors))
        )
        for at, factor in enumerate(factors)
    ]
    return Sweep(lever, factors, [value * factor for factor in factors], comparisons)
