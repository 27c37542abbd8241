"""The month by its days' peaks, and the day that set the highest."""

from typing import TYPE_CHECKING

import pandas as pd

from ems.daemon.history.months import RecordedMonth
from ems.daemon.history.peak_story import PeakStory
from ems.language import Language, say, translate
from ems.report import Chart
from ems.report.charts import BLUE, GREEN, INK, ORANGE, PURPLE, RED, label_y
from ems.steps import STEP_H

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WITHOUT, WITH, CONTRACT = say("Without the battery"), say("With the battery"), say("Contract")


def month_chart(month: RecordedMonth, language: Language) -> Chart:
    days = pd.DatetimeIndex(month.windows.index).tz_localize(None).normalize()
    peaks_kw = month.windows[["demand_kw"]].assign(net_kw=month.net_demand_kw).groupby(days).max()

    def draw(axes: "Axes") -> None:
        places = range(len(peaks_kw))
        axes.bar(places, peaks_kw["demand_kw"], color=BLUE, label=translate(WITH, language))
        axes.plot(places, peaks_kw["net_kw"], "o", color=ORANGE, ms=4, label=translate(WITHOUT, language))
        if regular_kw := month.plant.contract.regular_kw:
            axes.axhline(regular_kw, color=INK, lw=1, ls="--", label=translate(CONTRACT, language))
        axes.set_xticks(places[::5], [f"{day:%m-%d}" for day in peaks_kw.index[::5]])
        axes.set_xlim(-1, len(places))
        label_y(axes, "kW")

    return Chart(say("Each day's highest demand."), draw, height_inches=2.6)


def day_chart(month: RecordedMonth, story: PeakStory, language: Language) -> Chart:
    clock = pd.DatetimeIndex(month.windows.index).tz_localize(None)
    is_day = clock.date == story.start.date()
    day, hours = month.windows[is_day], (clock.hour + clock.minute / 60)[is_day]

    def draw(power: "Axes", charge: "Axes") -> None:
        for column, colour, name in (("net_kw", ORANGE, WITHOUT), ("grid_kw", BLUE, WITH)):
            power.stairs(
                day[column],
                [*hours, 24],
                baseline=None,
                color=colour,
                lw=1.4,
                label=translate(name, language),
            )
        if story.contract_kw:
            power.axhline(story.contract_kw, color=INK, lw=1, ls="--", label=translate(CONTRACT, language))
        power.axhline(
            story.hindsight_kw, color=PURPLE, lw=1.2, ls=":", label=translate(say("With hindsight"), language)
        )
        power.plot(story.start.hour + story.start.minute / 60 + STEP_H / 2, story.peak_kw, "o", color=RED)
        power.set_ylim(bottom=min(0, power.dataLim.y0))
        label_y(power, "kW")
        charge.fill_between(hours + STEP_H, 100 * day["soc"], color=GREEN, alpha=0.5, linewidth=0)
        charge.set(xlim=(0, 24), ylim=(0, 100))
        charge.set_xticks(range(0, 25, 4), [f"{hour:02}:00" for hour in range(0, 25, 4)])
        label_y(charge, translate(say("Charge, %"), language))
        if grid := charge.get_gridspec():
            grid.set_height_ratios([3, 1])

    caption = say("{day:%Y-%m-%d}, with the peak marked. Below, how full the battery was.", day=story.start)
    return Chart(caption, draw, height_inches=3.4, panels=2)
