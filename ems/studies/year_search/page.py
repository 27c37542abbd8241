"""What the year's search chose, and how near it came to the exact answer."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ems.report import Chart, Section, Table, number, percent
from ems.report.charts import BLUE, GREEN, GREY, INK, ORANGE, RED, label_y
from ems.report.money import Money
from ems.studies.contract.study import ContractStudy, Searched
from ems.studies.year_search.packing import hours_of, normal_curves
from ems.studies.year_search.search import METHODS, YearPlan

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def gap_blocks(study: ContractStudy, searched: Searched, money: Money) -> list[str | Table]:
    assert study.with_battery is not None and study.net_saving is not None
    plan, name = searched.plan, METHODS[searched.plan.method]
    share = searched.share(study.net_saving)
    reached = (
        "Even the exact plan saves nothing"
        if share is None
        else f"It reached {percent(share)} of the exact saving"
    )
    cases = {
        name.capitalize(): (study.with_battery.best, study.net_saving),
        "Exact": (searched.exact, searched.exact_saving),
    }
    rows = [
        [case, number(best.contract.regular_kw), money.bare(best.total), money.bare(saving)]
        for case, (best, saving) in cases.items()
    ]
    gap = money.bare(searched.exact_saving - study.net_saving)
    return [
        f"The contract, each month's cap and the packing's curves were chosen by {name} (seed {plan.seed}), "
        f"in {plan.spent[-1]:,.0f} packings of the whole load. {reached}, which was worked out afterwards.",
        Table([money.currency, "Regular contract, kW", "Bill", "Net saving"], rows, ["Gap", "", "", gap]),
    ]


def search_section(study: ContractStudy, searched: Searched, money: Money) -> Section:
    plan = searched.plan
    charts = _convergence_chart(plan, money), _bins_chart(plan, study)
    return Section("The search", [*gap_blocks(study, searched, money), *charts, _months_table(plan)])


def _months_table(plan: YearPlan) -> Table:
    def curve(mean_h: float, spread_h: float) -> str:
        hour, minute = divmod(round(60 * mean_h), 60)
        return f"{hour % 24:02}:{minute:02} ± {spread_h:.1f}"

    rows = [
        [month, number(cap_kw), *map(curve, *hours_of(curves))]
        for month, cap_kw, curves in zip(plan.months, plan.caps_kw, plan.curves, strict=True)
    ]
    caption = "What it chose. A cap is higher in hours that a further contract covers."
    return Table(["Month", "Cap, kW", "Charging curve, h", "Discharging curve, h"], rows, caption=caption)


def _convergence_chart(plan: YearPlan, money: Money) -> Chart:
    def draw(axes: "Axes") -> None:
        floor = 1e-5 * max(abs(plan.costs[-1]), 1)
        axes.step(plan.spent, np.maximum(plan.costs - plan.costs[-1], floor), where="post", color=BLUE)
        axes.set(yscale="log", xlabel="Packings of the whole load")
        label_y(axes, money.label("Above its last cost"))
        axes.minorticks_off()

    caption = (
        "Convergence. It starts from a contract that is far too small, to learn how low each peak can go."
    )
    return Chart(caption, draw, height_inches=2.8)


def _most_telling_day(trace: pd.DataFrame) -> pd.Timestamp:
    """A time on the day that best shows charge and both kinds of discharge."""
    known = trace.dropna()
    overflow_kw, battery_kw = (known["net_kw"] - known["cap_kw"]).clip(lower=0), known["battery_kw"]
    moves_kw = pd.concat([overflow_kw, battery_kw - overflow_kw, -battery_kw], axis=1).clip(lower=0)
    daily = moves_kw.groupby(pd.DatetimeIndex(known.index).date).transform("sum")
    return pd.DatetimeIndex(known.index)[int(np.argmax((daily + 1).prod(axis=1)))]


def _bins_chart(plan: YearPlan, study: ContractStudy) -> Chart:
    when = _most_telling_day(plan.trace)
    rows = plan.trace.loc[f"{when:%Y-%m-%d}" : f"{when:%Y-%m-%d}"]
    day = rows.groupby(pd.DatetimeIndex(rows.index).tz_localize(None).floor("15min")).mean()
    times = pd.DatetimeIndex(day.index)
    hours = (times.hour + times.minute / 60).to_numpy()
    width = float(np.diff(hours).min(initial=1))
    net_kw, grid_kw, cap_kw = day["net_kw"], day["grid_kw"], day["cap_kw"]
    curves = plan.curves[plan.months.index(study.plant.tariff.billing_month(when).label)]

    def draw(bins: "Axes", shapes: "Axes") -> None:
        kept_kw, under_kw = np.minimum(net_kw, grid_kw), np.minimum(net_kw, np.maximum(cap_kw, grid_kw))
        for low_kw, high_kw, colour, label in (
            (0, kept_kw, GREY, "Load from the grid"),
            (kept_kw, grid_kw, GREEN, "Charge"),
            (kept_kw, under_kw, ORANGE, "Discharge, dear bins"),
            (under_kw, net_kw, RED, "Discharge, overflow"),
        ):
            bins.bar(hours + width / 2, high_kw - low_kw, 0.85 * width, low_kw, color=colour, label=label)
        bins.stairs(cap_kw, np.append(hours, hours[-1] + width), baseline=None, color=INK, label="Cap")
        bins.use_sticky_edges = False
        label_y(bins, "kW")
        clock_h = np.linspace(0, 24, 97)
        for shape, colour in zip(normal_curves(curves, clock_h), (GREEN, ORANGE), strict=True):
            shapes.plot(clock_h, shape, color=colour)
        shapes.set(xlabel="Hour of the day", xticks=range(0, 25, 3), xlim=(0, 24), ylabel="Curves", yticks=[])
        if grid := shapes.get_gridspec():
            grid.set_height_ratios([5, 1])

    caption = (
        f"The packing of {when:%Y-%m-%d}. Each bar is a bin. Among bins of one "
        "price, those under the top of a curve are filled first."
    )
    return Chart(caption, draw, height_inches=4.4, panels=2)
