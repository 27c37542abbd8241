"""How the scan and the swarm found a stand-alone system."""

from typing import TYPE_CHECKING

import numpy as np

from ems.report import Chart
from ems.report.charts import BLUE, INK, RED, label_y
from ems.report.money import Money
from ems.studies.sizing.stand_alone import Search, StandAloneStudy, costs_within_limit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ZOOM = 2.5
"""The picture reaches this many times the chosen counts."""


def search_charts(study: StandAloneStudy, money: Money) -> list[Chart]:
    charts = {"scan": _scan_chart, "pso": _swarm_chart}
    return [charts[method](study, found, money) for method, found in study.by_method.items() if found.best]


def _scan_chart(study: StandAloneStudy, found: Search, money: Money) -> Chart:
    best, string = study.best, study.island.spec.battery.in_series
    shown = (found.sizes[0] <= ZOOM * best.panels + 5) & (
        found.sizes[1] <= ZOOM * best.batteries + 5 * string
    )
    panels, batteries, _ = found.sizes[:, shown]
    costs = costs_within_limit(study.island, found)[shown].reshape(-1, int(panels.max()) + 1)

    def draw(axes: "Axes") -> None:
        extent = (-0.5, panels.max() + 0.5, -string / 2, batteries.max() + string / 2)
        image = axes.imshow(costs, "viridis_r", aspect="auto", origin="lower", extent=extent)
        axes.plot(best.panels, best.batteries, "o", color=RED, label="Chosen")
        axes.set(xlabel="Panels", ylabel="Batteries", facecolor="#e4e8ec")
        axes.locator_params(integer=True)
        axes.grid(visible=False)
        axes.figure.colorbar(image, ax=axes, label=money.label("Cost a year"))

    return Chart("The scan's cost around the answer. Grey sizes leave too many hours short.", draw, 3.8)


def _swarm_chart(study: StandAloneStudy, found: Search, money: Money) -> Chart:
    best_so_far = np.fmin.accumulate(costs_within_limit(study.island, found))

    def draw(axes: "Axes") -> None:
        axes.step(np.arange(found.tried) + 1, best_so_far, where="post", color=BLUE, label="Particle swarm")
        if "scan" in study.by_method:
            axes.axhline(study.best.annual_cost, color=INK, linestyle="--", linewidth=1, label="Full scan")
        axes.set(xlabel="Sizes tried", xscale="log")
        axes.xaxis.set_major_formatter("{x:,g}")
        label_y(axes, money.label("Cost a year"))

    return Chart("The swarm's convergence: its cheapest system within the limit so far.", draw, 2.8)
