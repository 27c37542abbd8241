"""How a site's own generation, its battery and the grid share the load."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ems.report import Chart, Section, Table, number, percent
from ems.report.charts import BLUE, GREEN, GREY, INK, ORANGE, label_y
from ems.report.money import Money
from ems.studies.backtest.saving import Outcome, Saving

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SOURCES = {"Wind or PV": ORANGE, "Battery": GREEN, "Grid": BLUE}


def supply_kw(saving: Saving) -> pd.DataFrame:
    """The load takes the site's own generation first, then the battery's power, then the grid's."""
    load_kw = saving.load.studied(saving.load.frame["load_kw"]).clip(lower=0)
    unmet_kw = saving.trace["net_kw"].clip(0, load_kw)
    battery_kw = saving.trace["battery_kw"].clip(0, unmet_kw)
    parts_kw = load_kw - unmet_kw, battery_kw, unmet_kw - battery_kw
    return pd.DataFrame(dict(zip(SOURCES, parts_kw, strict=True))).dropna()


def baselines(saving: Saving, money: Money) -> list[Table]:
    if saving.grid_only is None:
        return []
    cases = {
        "The grid alone": saving.grid_only,
        "With wind or PV": saving.unaided,
        "And the battery": saving.with_battery,
    }
    alone = saving.grid_only.total

    def saved(outcome: Outcome) -> str:
        return percent(1 - outcome.total / alone) if alone > 0 and outcome is not saving.grid_only else ""

    rows = [
        [name, money.bare(each.total), money.bare(each.annual_total() / 12), saved(each)]
        for name, each in cases.items()
    ]
    caption = "Against the grid alone. The bills leave out wear, and the price of the equipment."
    return [Table([money.currency, "Bill", "For a whole month", "Saved"], rows, caption=caption)]


def supply_sections(saving: Saving, money: Money) -> list[Section]:
    if saving.grid_only is None:
        return []
    parts_kw = supply_kw(saving)
    energy_kwh = parts_kw.sum() * saving.load.step_hours
    rows = [
        [str(name), number(kwh, 1), percent(kwh / energy_kwh.sum() if energy_kwh.any() else None)]
        for name, kwh in energy_kwh.items()
    ]
    shares = Table(["The load is met by", "kWh", "Share"], rows)
    return [Section("Who serves the load", [*baselines(saving, money), _chart(saving, parts_kw), shares])]


def _chart(saving: Saving, parts_kw: pd.DataFrame) -> Chart:
    def mean_day(power_kw: pd.Series) -> pd.Series:
        by_hour = power_kw.groupby(pd.DatetimeIndex(power_kw.index).hour).mean()
        return by_hour.reindex([*range(24), 23])

    def draw(axes: "Axes") -> None:
        hours, trace = np.arange(25), saving.trace
        above = [mean_day(parts_kw[name]) for name in SOURCES]
        axes.stackplot(hours, above, labels=list(SOURCES), colors=list(SOURCES.values()), step="post")
        below = [mean_day(trace[name].clip(upper=0)) for name in ("battery_kw", "grid_kw")]
        colours = [GREEN, GREY]
        axes.stackplot(hours, below, labels=["Charging", "Export"], colors=colours, step="post", alpha=0.45)
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set(xlabel="Hour of the day", xticks=range(0, 25, 3), xlim=(0, 24))
        label_y(axes, "kW")

    return Chart("The mean day. The load stands above zero; below it is what is stored or sent out.", draw)
