"""Wear, life and payback, as `ems backtest` shows them."""

from typing import TYPE_CHECKING

import numpy as np

from ems.battery.wear import Wear
from ems.report import Chart, Table, number, percent
from ems.report.charts import GREEN, INK, RED, label_y
from ems.report.money import Money
from ems.studies.backtest.ageing import Ageing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def ageing_blocks(result: Ageing, money: Money) -> list[str | Table]:
    cycles = f"The battery made {number(result.equivalent_full_cycles, 1)} equivalent full cycles."
    if result.battery_price is None:
        return [f"{cycles} For wear, life and payback, give the site file a [battery.wear] table."]

    payback = "never" if result.payback_years is None else f"{number(result.payback_years, 1)} years"
    figures = [
        ("Wear", money(result.wear_cost)),
        ("Price of the battery", money(result.battery_price)),
        ("Health lost a year", percent(result.health_lost_a_year)),
        ("Expected life", f"{number(result.expected_life_years, 1)} years"),
        ("Payback", payback),
        ("Return on investment", percent(result.return_on_investment, 0)),
    ]
    bands = [
        (f"{percent(band.depth_from, 0)} to {percent(band.depth_to, 0)}", number(band.cycles, 1))
        for band in result.rainflow
        if band.cycles
    ]
    return [
        f"{cycles} {_verdict(result)} Life, payback and return assume that every year is like the days "
        "studied, and leave out interest, upkeep and fading capacity.",
        Table(("Wear and payback", ""), figures),
        *([Table(("Depth of cycle", "Rainflow count"), bands)] if bands else []),
    ]


def health_charts(result: Ageing, wear: Wear | None) -> list[Chart]:
    life_years, lost = result.expected_life_years, result.health_lost_a_year
    if wear is None or life_years is None or lost is None:
        return []

    def draw(axes: "Axes") -> None:
        years = np.array([0, life_years])
        axes.plot(years, 100 * (1 - lost * years), "o-", color=GREEN, label="State of health", clip_on=False)
        axes.axhline(100 * wear.end_of_life_health, color=RED, linestyle="--", label="Worn out")
        axes.axvline(wear.calendar_life_years, color=INK, linestyle=":", label="Calendar life")
        axes.set(xlabel="Years", xlim=(0, 1.05 * wear.calendar_life_years))
        label_y(axes, "Of the new capacity, %")

    return [Chart("Health if every year is like the days studied. Only cycling is counted.", draw, 2.8)]


def _verdict(result: Ageing) -> str:
    pays = result.payback_years is not None and result.payback_years <= (result.expected_life_years or 0)
    return f"It {'pays' if pays else 'does not pay'} for itself within its life."
