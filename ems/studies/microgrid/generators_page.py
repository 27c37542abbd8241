"""Economic dispatch as JSON, as text and as a page."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ems.report import Chart, Page, Section, Stat, Table, number, percent
from ems.report.charts import GREY, INK, label_y
from ems.report.money import Money
from ems.studies.compare.convergence import contest_json, convergence_chart, trial_json
from ems.studies.microgrid.generators import CONTEST_HOURS, DispatchStudy, Samples
from ems.studies.microgrid.scenario import GRID_MODES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HOURS_LISTED = 48
HOURS_DRAWN = 168
LIMITS_NOTE = (
    "Every unit runs in every hour. Start-up costs, ramp rates, reserve and line losses are left out."
)


def to_json(study: DispatchStudy) -> dict[str, Any]:
    scenario, schedule = study.scenario, study.schedule
    optimum = schedule.cost[:CONTEST_HOURS].sum()
    methods = [
        trial_json(trial, optimum) | {"best_gap_percent": 100 * study.gap(trial.costs.min())}
        for trial in study.trials
    ]
    units = zip(scenario.file.units, schedule.units_kw.T, strict=True)
    return {
        "currency": scenario.file.currency,
        "notes": scenario.notes,
        "total_cost": schedule.cost.sum(),
        "hours": scenario.labels,
        "load_kw": scenario.load_kw,
        "units": [{"name": unit.name, "power_kw": power_kw} for unit, power_kw in units],
        "wind_kw": schedule.wind_kw,
        "spilled_kw": scenario.wind_kw - schedule.wind_kw,
        "grid_kw": schedule.grid_kw,
        "cost": schedule.cost,
        "cost_range": _range_json(study.samples) if study.samples else None,
        "comparison": contest_json(study.contest) | {"optimum": optimum, "methods": methods},
    }


def _range_json(samples: Samples) -> dict[str, Any]:
    low, high = np.percentile(samples.costs, [5, 95])
    figures = {"samples": len(samples.costs), "mean": samples.costs.mean(), "low": low, "high": high}
    return figures | {"unserved_percent": 100 * samples.unserved_share}


def blocks(study: DispatchStudy) -> list[str | Table]:
    return [_headline(study), *_risks(study), _schedule_table(study), _methods_table(study)]


def page(study: DispatchStudy) -> Page:
    schedule, optimum = study.schedule, study.schedule.cost[:CONTEST_HOURS].sum()
    money = study.scenario.money
    convergence = convergence_chart(study.contest, study.trials, optimum, 1e-6 * max(abs(optimum), 1), money)
    sections = [Section("Schedule", [_schedule_chart(study), _schedule_table(study)])]
    if study.samples:
        sections.append(
            Section("Cost range", [*_risks(study), _range_chart(study.samples, schedule.cost.sum(), money)])
        )
    sections.append(Section("Minimisers", [_methods_table(study), convergence]))
    stats = [
        Stat("Cost", money(schedule.cost.sum())),
        Stat("From the units", f"{number(schedule.units_kw.sum())} kWh"),
        Stat("Bought", f"{number(schedule.grid_kw.clip(0).sum())} kWh"),
        Stat("Sold", f"{number((-schedule.grid_kw).clip(0).sum())} kWh"),
    ]
    notes = [*study.scenario.notes, LIMITS_NOTE]
    return Page("Economic dispatch", _headline(study), sections, study.scenario.path.name, stats, notes)


def _headline(study: DispatchStudy) -> str:
    money, link = study.scenario.money, GRID_MODES[study.scenario.grid_mode]
    text = (
        f"The cheapest dispatch of {study.scenario.span} with {link} "
        f"costs {money(study.schedule.cost.sum())}."
    )
    if study.samples:
        sampled = _range_json(study.samples)
        text += (
            f" Over {sampled['samples']:,} draws of load and wind, nine in ten cost between "
            f"{sampled['low']:,.2f} and {money(sampled['high'])}."
        )
    return text


def _risks(study: DispatchStudy) -> list[str]:
    if study.samples is None or not (share := study.samples.unserved_share).any():
        return []
    return [
        f"Some draws cannot be served, in {np.count_nonzero(share):,} of the hours. "
        "What is unmet is not priced. "
        f"The likeliest is {study.scenario.labels[share.argmax()]}, in {percent(share.max())} of the draws."
    ]


def _schedule_table(study: DispatchStudy) -> Table:
    scenario, schedule = study.scenario, study.schedule
    figures = np.column_stack([scenario.load_kw, schedule.units_kw, schedule.wind_kw, schedule.grid_kw])

    def row(label: str, power_kw: Any, cost: float) -> list[str]:
        label = label.rpartition("(")[2].rstrip(")")  # "hour 15 (14:00)" is too wide for a column
        return [label, *(number(kw, 1) for kw in power_kw), number(cost, 2)]

    first = f", in the first {HOURS_LISTED} hours; --json has them all" * (len(figures) > HOURS_LISTED)
    return Table(
        [
            "Hour",
            "Load",
            *(unit.name for unit in scenario.file.units),
            "Wind",
            "Grid",
            scenario.money.label("Cost"),
        ],
        list(map(row, scenario.labels[:HOURS_LISTED], figures, schedule.cost)),
        footer=row("All, kWh", figures.sum(axis=0), schedule.cost.sum()),
        caption=f"Power in kW{first}",
    )


def _methods_table(study: DispatchStudy) -> Table:
    rows = []
    for trial in study.trials:
        figures = trial.statistics()
        costs = (number(figures[key], 2) for key in ("best", "mean", "spread"))
        gaps = (percent(study.gap(figures[key]), 3) for key in ("best", "mean"))
        rows.append([trial.method, *costs, *gaps, number(1000 * trial.seconds)])
    hours = (
        f"each of the first {CONTEST_HOURS} hours"
        if len(study.schedule.cost) > CONTEST_HOURS
        else "each hour"
    )
    caption = f"{study.scenario.money.label('Minimisers against the optimum')}. For {hours}, {study.contest}"
    return Table(
        ["Method", "Best", "Mean", "Spread", "Best gap", "Mean gap", "ms a run"], rows, caption=caption
    )


def _schedule_chart(study: DispatchStudy) -> Chart:
    scenario, schedule, shown = study.scenario, study.schedule, slice(HOURS_DRAWN)
    names = [*(unit.name for unit in scenario.file.units), "Wind", "Bought"]
    sources_kw = np.column_stack([schedule.units_kw, schedule.wind_kw, schedule.grid_kw.clip(0)])[shown]
    edges = np.arange(len(sources_kw) + 1)

    def draw(axes: "Axes") -> None:
        axes.stackplot(
            edges, np.vstack([sources_kw, sources_kw[-1]]).T, labels=names, step="post", alpha=0.75
        )
        if (sold_kw := schedule.grid_kw[shown].clip(max=0)).any():
            axes.stairs(
                sold_kw, edges, fill=True, facecolor="white", edgecolor=GREY, hatch="////", label="Sold"
            )
        axes.stairs(scenario.load_kw[shown], edges, baseline=None, color=INK, linewidth=2, label="Load")
        axes.set(xlabel="Hours from the start", xlim=(0, edges[-1]))
        label_y(axes, "kW")

    first = " of the first week" * (len(schedule.cost) > HOURS_DRAWN)
    return Chart(f"Who serves the load in each hour{first}.", draw, height_inches=4)


def _range_chart(samples: Samples, expected_cost: float, money: Money) -> Chart:
    def draw(axes: "Axes") -> None:
        axes.hist(samples.costs, bins=20, label="Sampled load and wind")
        axes.axvline(expected_cost, color=INK, label="As given")
        axes.set(xlabel=money.label("Total cost"), ylabel="Draws")

    return Chart("Each draw is dispatched at its own optimum.", draw, height_inches=2.6)
