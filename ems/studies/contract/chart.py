"""The whole bill against the contract."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ems.report import Chart
from ems.report.charts import BLUE, CASE_COLOURS, INK, WITHOUT, label_y
from ems.report.money import Money
from ems.studies.contract.advice import Curve
from ems.studies.contract.cheapest import Offer

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def contract_chart(
    curves: Mapping[str, tuple[Curve, Offer]],
    money: Money,
    caption: str,
    present: Sequence[Offer],
    runs: Sequence[Offer] = (),
) -> Chart:
    """Each curve has its chosen contract marked. `present` is billed without a battery, then perhaps with."""
    label = "Present contract" + ", no battery" * (len(present) < len(curves))
    others = {label: present, "Backtests": runs}
    marked = [chosen for _, chosen in curves.values()] + [each for group in others.values() for each in group]
    low_kw = 0.75 * min(each.contract.regular_kw for each in marked)
    high_kw = 1.25 * max(each.contract.regular_kw for each in marked) + 1

    if not all(_is_on_a_curve(each, curves) for each in present):
        caption += (
            " The present contract lies off the curves because each curve holds the other kinds of contract"
            " (off-peak and so on) at their best, and the present one doesn't."
        )

    def draw(axes: "Axes") -> None:
        for (label, offers), marker in zip(others.items(), "Dx", strict=False):
            if offers:
                points = ([each.contract.regular_kw for each in offers], [each.total for each in offers])
                axes.plot(*points, marker, color=INK, markersize=5, label=label, zorder=3)
        for name, (curve, chosen) in curves.items():
            colour = CASE_COLOURS.get(name, BLUE)
            shown = (curve.regular_kw >= low_kw) & (curve.regular_kw <= high_kw)
            axes.plot(curve.regular_kw[shown], curve.totals[shown], color=colour, label=name)
            point = (chosen.contract.regular_kw, chosen.total)
            axes.plot(*point, "o", color=colour, markersize=8)
            text = f"{chosen.contract.regular_kw:,.0f} kW"
            is_upper = name == WITHOUT and len(curves) > 1
            axes.annotate(text, point, (0, 10 if is_upper else -17), textcoords="offset points", ha="center")
        axes.margins(y=0.14)
        axes.set_xlabel("Regular contract, kW")
        label_y(axes, money.label("Whole bill"))

    return Chart(caption, draw, height_inches=3.6)


def _is_on_a_curve(point: Offer, curves: Mapping[str, tuple[Curve, Offer]]) -> bool:
    totals = (
        np.interp(point.contract.regular_kw, each.regular_kw, each.totals) for each, _ in curves.values()
    )
    return any(np.isclose(total, point.total, rtol=1e-4) for total in totals)
