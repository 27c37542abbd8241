"""Charts of bills: their parts, their peaks, and what a battery took off them."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ems.report import Chart
from ems.report.charts import (
    BLUE,
    CASE_COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    label_y,
)
from ems.report.money import Money, line_name
from ems.report.wording import words
from ems.tariff import Bill, Tariff

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 5
LINE_COLOURS = {
    "basic": BLUE,
    "demand": "#8c564b",
    "energy": SKY,
    "riders": "#17859b",
    "excess": RED,
    "preference": GREEN,
    "power_factor_adjustment": PURPLE,
    "export_credit": ORANGE,
    "minimum": INK,
    "tax": GREY,
}


def parts_chart(bill: Bill, tariff: Tariff, money: Money) -> Chart:
    def draw(axes: "Axes") -> None:
        above, below = np.zeros((2, len(bill.months)))
        for line, colour in LINE_COLOURS.items():
            amounts = np.array([month.lines.get(line, 0) for month in bill.months])
            if amounts.any():
                bottoms = np.where(amounts < 0, below, above)
                axes.bar(_places(bill), amounts, bottom=bottoms, color=colour, label=line_name(line, tariff))
                above, below = above + amounts.clip(min=0), below + amounts.clip(max=0)
        axes.use_sticky_edges = not below.any()
        label_y(axes, money.label("A month"))
        _label_months(axes, bill)

    has_credits = any(amount < 0 for amount in bill.lines.values())
    return Chart("Each month's bill and its parts." + " Credits hang below zero." * has_credits, draw)


def peaks_chart(bills: Mapping[str, Bill], tariff: Tariff) -> Chart:
    """One panel where all hours are charged alike, and else one for each demand period."""
    first = next(iter(bills.values()))
    limits_kw = {
        name: np.array(
            [tariff.demand_terms(each.usage.month, each.contract).limits_kw for each in bill.months]
        )
        for name, bill in bills.items()
    }
    by_period = any(np.ptp(limits, axis=1).any() for limits in limits_kw.values())
    by_period |= not tariff.contract_kinds and 1 < len(tariff.demand_periods) <= MOST_PANELS
    periods = tariff.demand_periods if by_period else (None,)
    one_contract = all(
        np.array_equal(limits, next(iter(limits_kw.values()))) for limits in limits_kw.values()
    )

    def draw(*panels: "Axes") -> None:
        width = 0.8 / len(bills)
        for index, (axes, period) in enumerate(zip(panels, periods, strict=True)):
            for place, (name, bill) in enumerate(bills.items()):
                colour = CASE_COLOURS.get(name, SKY)
                peaks_kw = [each.peaks_kw[period] if period else each.peak_kw for each in bill.months]
                middles = _places(bill) - 0.4 + width * (place + 0.5)
                axes.bar(middles, peaks_kw, width, color=colour, alpha=0.65, label=name)
                if tariff.contract_kinds and not (one_contract and place):
                    label, colour = (
                        ("Contract", INK) if one_contract else (f"Contract {name.lower()}", colour)
                    )
                    edges = (_places(bill) - 0.5, _places(bill) + 0.5)
                    axes.hlines(limits_kw[name][:, index], *edges, color=colour, linewidth=2, label=label)
            if period:
                axes.set_title(f"In {words(period).removesuffix(' hours')} hours")
            label_y(axes, "kW")
        _label_months(panels[-1], first)

    caption = f"The highest {tariff.window_minutes} minutes in each month."
    if tariff.contract_kinds:
        caption += " A bar above its contract line pays an excess charge."
    return Chart(caption, draw, height_inches=max(3.2, 1 + 1.4 * len(periods)), panels=len(periods))


def savings_chart(without: Bill, with_battery: Bill, bound: Bill, money: Money) -> Chart:
    def draw(axes: "Axes") -> None:
        for shift, bill, colour, label in (
            (-0.2, with_battery, BLUE, "Saved"),
            (0.2, bound, GREY, "With foresight"),
        ):
            saved = [
                before.total - after.total for before, after in zip(without.months, bill.months, strict=True)
            ]
            axes.bar(_places(bill) + shift, np.round(saved, 2), 0.4, color=colour, label=label)
        label_y(axes, money.label("A month"))
        _label_months(axes, without)

    return Chart("What the battery took off each month's bill, and what foresight would have.", draw)


def _places(bill: Bill) -> np.ndarray:
    return np.array([month.usage.month.key for month in bill.months], dtype=float)


def _label_months(axes: "Axes", bill: Bill) -> None:
    months = sorted(month.usage.month for month in bill.months)
    shown = months[:: math.ceil(len(months) / 12)]
    labels = [
        f"{month.start:%b}"
        + (f"\n{month.start.year}" if not index or shown[index - 1].start.year != month.start.year else "")
        for index, month in enumerate(shown)
    ]
    axes.set_xticks([month.key for month in shown], labels)
    spare = max(0, 2 - len(months) / 2)
    axes.set_xlim(months[0].key - 0.6 - spare, months[-1].key + 0.6 + spare)
