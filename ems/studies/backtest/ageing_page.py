"""Wear, life and payback, as `ems backtest` shows them."""

from ems.report import Table, number, percent
from ems.report.money import Money
from ems.studies.backtest.ageing import Ageing


def ageing_blocks(result: Ageing, money: Money) -> list[str | Table]:
    cycles = f"The battery made {number(result.equivalent_full_cycles, 1)} equivalent full cycles."
    if result.battery_price is None:
        return [f"{cycles} For wear, life and payback, give the site file a [battery.wear] table."]

    payback = "never" if result.payback_years is None else f"{number(result.payback_years, 1)} years"
    figures = [
        ("Wear", money(result.wear_cost)),
        ("Saving net of wear", money(result.saving_net_of_wear)),
        ("Price of the battery", money(result.battery_price)),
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


def _verdict(result: Ageing) -> str:
    pays = result.payback_years is not None and result.payback_years <= (result.expected_life_years or 0)
    return f"It {'pays' if pays else 'does not pay'} for itself within its life."
