"""Charts of power over time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ems.report import Chart
from ems.report.charts import BLUE, CASE_COLOURS, GREEN, INK, WITH, WITHOUT, label_y
from ems.tariff import Contract

if TYPE_CHECKING:
    from matplotlib.axes import Axes

QUARTER = pd.Timedelta(minutes=15)


def duration_chart(powers_kw: Mapping[str, pd.Series], contract: Contract) -> Chart:
    # The few highest quarters decide the bill, so that end is drawn more finely.
    shares = np.unique(np.concatenate([np.linspace(0, 1, 300), np.linspace(0, 0.02, 60)]))

    def draw(axes: "Axes") -> None:
        for name, power_kw in powers_kw.items():
            levels_kw = np.nanquantile(_quarters(power_kw), 1 - shares)
            axes.plot(100 * shares, levels_kw, color=CASE_COLOURS.get(name, BLUE), label=name)
        _contract_line(axes, contract)
        axes.set_xlim(-1, 100)
        axes.set_ylim(bottom=min(0, axes.dataLim.y0))
        axes.set_xlabel("Share of the time at or above that power, %")
        label_y(axes, "From the grid, kW")

    caption = "The load duration curve: all the hours, sorted from the highest power to the lowest."
    return Chart(f"{caption} A thin spike on the left means that a few hours set the peak.", draw)


def whole_span_chart(powers_kw: Mapping[str, pd.Series], contract: Contract) -> Chart:
    """A panel for each series. A year's quarters are too many to draw, so it shows each day's range."""

    def draw(*panels: "Axes") -> None:
        for axes, (name, power_kw) in zip(panels, powers_kw.items(), strict=True):
            days = _quarters(power_kw).tz_localize(None).resample("D").agg(["min", "max", "mean"])
            days.loc[days.index[-1] + pd.Timedelta(days=1)] = days.iloc[-1]
            colour = CASE_COLOURS.get(name, BLUE)
            axes.fill_between(
                days.index,
                days["min"],
                days["max"],
                step="post",
                color=colour,
                linewidth=0,
                alpha=0.6,
                label=name,
            )
            axes.step(days.index, days["mean"], where="post", color=colour, linewidth=0.8)
            axes.sharey(panels[0])
            axes.margins(x=0)
            label_y(axes, "From the grid, kW")
        _contract_line(panels[-1], contract)

    caption = "The net load over the whole span: each day's lowest and highest power, and its mean."
    return Chart(caption, draw, height_inches=1 + 1.7 * len(powers_kw), panels=len(powers_kw))


def heat_map(powers_kw: Mapping[str, pd.Series]) -> Chart:
    """A panel for each series, on one colour scale."""
    grids = {name: _day_by_hour(power_kw) for name, power_kw in powers_kw.items()}
    low_kw, high_kw = np.nanquantile(np.hstack(list(grids.values())), [0, 1])

    def draw(*panels: "Axes") -> None:
        from matplotlib.dates import date2num

        for axes, (name, grid) in zip(panels, grids.items(), strict=True):
            first = float(date2num(grid.columns[0]))
            extent = (first, first + grid.shape[1], 24, 0)
            image = axes.imshow(
                grid, "magma_r", aspect="auto", interpolation="none", vmin=low_kw, vmax=high_kw, extent=extent
            )
            axes.set_facecolor("#c5d3e0")
            axes.set_yticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
            axes.set_title(name if len(grids) > 1 else "")
            axes.grid(visible=False)
            axes.xaxis_date()
        panels[0].figure.colorbar(image, ax=panels, label="From the grid, kW", aspect=30)

    caption = "Every hour of every day. The darker, the more power; gaps in the data are pale blue."
    return Chart(caption, draw, height_inches=1.2 + 1.9 * len(grids), panels=len(grids))


def peak_days_chart(trace: pd.DataFrame, contract: Contract) -> Chart:
    quarters = pd.DataFrame({name: _quarters(trace[name]) for name in ("net_kw", "grid_kw", "soc")})
    quarters.index = pd.DatetimeIndex(quarters.index).tz_localize(None)
    day = quarters.index[int(np.nanargmax(quarters["net_kw"]))].normalize()
    days = quarters[
        (quarters.index >= day - pd.Timedelta(days=1)) & (quarters.index < day + pd.Timedelta(days=2))
    ]

    def draw(power: "Axes", charge: "Axes") -> None:
        for column, name in (("net_kw", WITHOUT), ("grid_kw", WITH)):
            power.step(
                days.index, days[column], where="post", color=CASE_COLOURS[name], label=name, linewidth=1.3
            )
        _contract_line(power, contract)
        power.set_ylim(bottom=min(0, power.dataLim.y0))
        label_y(power, "From the grid, kW")
        charge.fill_between(days.index, 100 * days["soc"], color=GREEN, alpha=0.5, linewidth=0)
        charge.set_ylim(0, 100)
        label_y(charge, "Charge, %")
        if grid := charge.get_gridspec():
            grid.set_height_ratios([3, 1])
        charge.margins(x=0)
        power.margins(x=0)

    caption = f"Net load with and without the battery around the highest peak, on {day:%Y-%m-%d}."
    return Chart(f"{caption} Below, how full the battery was.", draw, height_inches=4.2, panels=2)


def _contract_line(axes: "Axes", contract: Contract) -> None:
    if contract.regular_kw:
        label = "Contract" if len(contract.held()) == 1 else "Regular contract"
        axes.axhline(contract.regular_kw, color=INK, linewidth=1, linestyle="--", label=label)


def _quarters(series: pd.Series) -> pd.Series:
    is_finer = len(series) > 1 and series.index[1] - series.index[0] < QUARTER
    return series.resample(QUARTER).mean() if is_finer else series


def _day_by_hour(power_kw: pd.Series) -> pd.DataFrame:
    clock = pd.DatetimeIndex(power_kw.index).tz_localize(None)
    means_kw = power_kw.groupby([clock.hour, clock.normalize()]).mean().unstack()
    days = pd.date_range(clock[0].normalize(), clock[-1].normalize())
    return means_kw.reindex(index=range(24), columns=days)
