"""The voltage and current of a lead-acid string in a backtest."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ems.battery.lead_acid import LeadAcid
from ems.plant import Plant
from ems.report import Chart, Section, number
from ems.report.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, label_y

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DAYS_SHOWN = 3


def lead_acid_section(
    trace: pd.DataFrame, plant: Plant, string: LeadAcid, prices: pd.DataFrame | None = None
) -> Section:
    """`trace` is a backtest's."""
    power_kw, soc = trace["battery_kw"].to_numpy(), trace["soc"].to_numpy()
    trace = trace.assign(current_a=string.current_a(power_kw, soc), voltage_v=string.voltage_v(power_kw, soc))
    days = _busiest_days(trace)
    times = pd.DatetimeIndex(days.index)
    wall_clock = times.tz_localize(None)
    rates = plant.tariff.schedule(times, prices)
    step_h = times.to_series().diff().median() / pd.Timedelta(hours=1)

    def cash_flow(grid_kw: pd.Series) -> pd.Series:
        price = np.where(grid_kw > 0, rates.buy_per_kwh, rates.sell_per_kwh)
        return (-grid_kw * price * step_h).cumsum()

    def draw(charge: "Axes", current: "Axes", voltage: "Axes", cash: "Axes") -> None:
        charge.plot(wall_clock, 100 * days["soc"], color=GREEN)
        current.plot(wall_clock, days["current_a"], color=ORANGE, drawstyle="steps-post")
        voltage.plot(wall_clock, days["voltage_v"], color=PURPLE, drawstyle="steps-post")
        cash.plot(wall_clock, cash_flow(days["net_kw"]), color=GREY, label="Cash flow without the battery")
        cash.plot(wall_clock, cash_flow(days["grid_kw"]), color=BLUE, label="With it")
        labels = ("Charge, %", "Current, A", "Voltage, V", f"Cash flow, {plant.tariff.currency}".rstrip(", "))
        for axes, label in zip((charge, current, voltage, cash), labels, strict=True):
            label_y(axes, label)

    summary = (
        f"The string of {string.blocks} blocks stayed between {number(trace['voltage_v'].min(), 1)} and "
        f"{number(trace['voltage_v'].max(), 1)} V, and carried at most "
        f"{number(trace['current_a'].abs().max())} A."
    )
    caption = (
        "The battery's busiest days. Current is positive when discharging. Cash flow is sales less purchases "
        "of energy, added up from the left."
    )
    return Section("The lead-acid string", [summary, Chart(caption, draw, height_inches=6, panels=4)])


def _busiest_days(trace: pd.DataFrame) -> pd.DataFrame:
    daily_kw = trace["battery_kw"].abs().groupby(pd.DatetimeIndex(trace.index).date).sum()
    first = int(np.argmax(np.convolve(daily_kw, np.ones(min(DAYS_SHOWN, len(daily_kw))), mode="valid")))
    shown = daily_kw.index[first : first + DAYS_SHOWN]
    return trace.loc[str(shown[0]) : str(shown[-1])]
