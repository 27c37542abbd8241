"""The week's periods in each season, as a table and as a picture."""

from collections.abc import Callable
from datetime import date, timedelta
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from ems.report import Chart, Table
from ems.report.wording import words
from ems.steps import STEPS_PER_DAY, STEPS_PER_HOUR
from ems.tariff import Tariff

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun", "Off-peak days")


def season_spans(tariff: Tariff) -> list[str]:
    starts = [date(2001, *start) for start in tariff.spec.seasons.values()]
    if len(starts) == 1:
        return ["All year"]
    ends = [
        min((each for each in starts if each > start), default=min(starts)) - timedelta(1) for start in starts
    ]
    return [f"{start.day} {start:%b} to {end.day} {end:%b}" for start, end in zip(starts, ends, strict=True)]


def week_tables(tariff: Tariff, rates: int) -> list[Table]:
    """`rates` indexes the [[rates]] table whose prices are shown."""
    tables = []
    for season, (name, span) in enumerate(zip(tariff.layout.seasons, season_spans(tariff), strict=True)):
        rows = []
        for _, alike in groupby(_days(tariff), lambda day: _day(tariff, season, day)):  # noqa: B023
            days = list(alike)
            label = "-".join(dict.fromkeys(DAYS[day] for day in (days[0], days[-1]) if day < 7))
            label = ", ".join(filter(None, [label, DAYS[7] * (7 in days)]))
            for (period, demand), run in groupby(
                range(STEPS_PER_DAY), _day(tariff, season, days[0]).__getitem__
            ):
                quarters = list(run)
                hours = f"{_clock(quarters[0])}-{_clock(quarters[-1] + 1)}"
                price = tariff.rates.written_buy[rates, season, period]
                shown = "blocks" if isinstance(price, tuple) else f"{price:.10g}"
                rows.append([label, hours, words(tariff.periods[period]), shown, _charged(tariff, demand)])
                label = ""
        caption = span if len(tariff.layout.seasons) == 1 else f"{span} ({name})"
        tables.append(Table(["Days", "Hours", "Period", "A kWh", "Demand counts for"], rows, caption=caption))
    return tables


def week_chart(tariff: Tariff, rates: int) -> Chart:
    days, spans = list(_days(tariff)), season_spans(tariff)
    seasons, period_at = np.arange(len(spans))[:, None, None], tariff.layout.period_at[:, days]
    prices = tariff.rates.buy_per_kwh[rates][seasons, period_at]
    # The hours in which demand is dearer than at its cheapest.
    per_kw = np.nan_to_num(tariff.rates.demand_per_kw[rates]) @ tariff.layout.demand.of_table
    demand_per_kw = per_kw[seasons, tariff.layout.demand.at[:, days]]
    is_dear = demand_per_kw > demand_per_kw.min(axis=(1, 2), keepdims=True)

    def draw(*panels: "Axes") -> None:
        shade = _shades(prices.min(), prices.max())
        for season, axes in enumerate(panels):
            for row in range(len(days)):
                marks = list(zip(prices[season, row], demand_per_kw[season, row], strict=True))
                for (price, _), run in groupby(range(STEPS_PER_DAY), marks.__getitem__):
                    quarters = list(run)
                    start, hours = quarters[0] / STEPS_PER_HOUR, len(quarters) / STEPS_PER_HOUR
                    axes.barh(row, hours, 1, start, color=shade(price), edgecolor="white")
                    if is_dear[season, row, quarters[0]]:
                        axes.barh(
                            row + 0.38, hours, 0.14, start, color="black", edgecolor="white", linewidth=0.5
                        )
                    if hours >= 2.5:
                        axes.text(start + hours / 2, row, f"{price:.4g}", ha="center", va="center", size=7.5)
            axes.set(title=spans[season], xlim=(0, 24), ylim=(len(days) - 0.5, -0.5), xticks=range(0, 25, 3))
            axes.set_yticks(range(len(days)), [DAYS[day].removesuffix(" days") for day in days])
            axes.grid(False)
        panels[-1].set_xlabel("Hour of the day")

    caption = f"The price of a kWh through the week{f', in {tariff.currency}' * bool(tariff.currency)}."
    caption += " It is the first block's." * tariff.spec.has_energy_blocks
    caption += " A black line marks hours in which demand costs more than in others." * bool(is_dear.any())
    return Chart(caption, draw, height_inches=0.6 + 2.1 * len(spans), panels=len(spans))


def _shades(lowest: float, highest: float) -> Callable[[float], tuple[float, ...]]:
    from matplotlib import colormaps

    return lambda price: tuple(colormaps["Oranges"](0.1 + 0.45 * (price - lowest) / (highest - lowest or 1)))


def _days(tariff: Tariff) -> range:
    return range(7 + bool(tariff.spec.off_peak_days))


def _day(tariff: Tariff, season: int, day: int) -> list[tuple[int, int]]:
    """By quarter hour, the period and the demand period."""
    layout = tariff.layout
    return list(
        zip(layout.period_at[season, day].tolist(), layout.demand.at[season, day].tolist(), strict=True)
    )


def _charged(tariff: Tariff, demand_period: int) -> str:
    tables = np.flatnonzero(tariff.layout.demand.of_table[:, demand_period])
    return ", ".join(words(tariff.spec.demand[each].name) for each in tables) or "nothing"


def _clock(quarter: int) -> str:
    return f"{quarter // STEPS_PER_HOUR:02}:{quarter % STEPS_PER_HOUR * 15:02}"
