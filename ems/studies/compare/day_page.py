"""The comparison on a day, and its sweep, as JSON, as text and as a page."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from ems.meterfile.notes import counted
from ems.report import Chart, Page, Section, Stat, Table, number, percent
from ems.report.charts import GREY, INK, label_y
from ems.report.money import Money
from ems.report.wording import Caveat, decimals_for
from ems.studies.compare.convergence import contest_json, convergence_chart, trial_json
from ems.studies.compare.day import DayComparison
from ems.studies.compare.sweep import LEVERS, Sweep
from ems.studies.compare.trials import Contest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORESIGHT_NOTE = (
    "Every method knows the day's load in advance, and what it leaves in store counts at its later worth. "
    "This measures the search, not what a controller would earn: a backtest does that."
)

DEMAND_CAVEAT = Caveat(
    "The day is charged as if it set the month's peak, so a saving on demand is a month's, not a day's."
)


@dataclass(frozen=True)
class DayReport:
    source: str
    day: date
    space: str
    contest: Contest
    result: DayComparison
    sweep: Sweep | None
    currency: str
    given_notes: Sequence[str]

    @property
    def notes(self) -> list[str]:
        result = self.result
        notes = [*self.given_notes, *([] if result.problem.demand is None else [DEMAND_CAVEAT])]
        if not result.is_a_tie:
            return notes
        cost = result.trials[0].costs[0]
        why = (
            "none improves on the plan that all start from"
            if np.isclose(cost, result.start_cost, rtol=1e-7)
            else "all end at the same cost"
        )
        advice = "Try a day whose peak is higher, or fewer --evaluations."
        return [*notes, Caveat(f"This day can't tell the methods apart: {why}. {advice}")]

    def to_json(self) -> dict[str, Any]:
        document: dict[str, Any] = {"day": str(self.day), "space": self.space, **contest_json(self.contest)}
        document |= _comparison_json(self.result) | {"currency": self.currency, "notes": self.notes}
        if sweep := self.sweep:
            points = zip(sweep.factors, sweep.values, sweep.comparisons, strict=True)
            rows = [
                {"factor": factor, "value": value} | _comparison_json(each) for factor, value, each in points
            ]
            document["sweep"] = {"of": sweep.lever, "points": rows}
        return document

    def blocks(self) -> list[str | Table]:
        return [self._headline(), self._table(), *([self._sweep_table(self.sweep)] if self.sweep else [])]

    def page(self) -> Page:
        result = self.result
        floor = 1e-5 * max(result.exact_saving, 1e-3)
        convergence = convergence_chart(self.contest, result.trials, result.exact_cost, floor, self._money)
        sections = [
            Section("Methods", [self._table(), convergence]),
            Section("The day", [_day_chart(result, self._money)]),
        ]
        if self.sweep:
            sections.append(
                Section("Sweep", [_sweep_chart(self.sweep, self._money), self._sweep_table(self.sweep)])
            )
        stats = [
            Stat("Battery idle", self._money(result.idle_cost)),
            Stat("Exact optimum", self._money(result.exact_cost)),
            Stat("Exact saving", self._money(result.exact_saving)),
        ]
        subtitle, notes = f"{self.source}, {self.day}", [*self.notes, FORESIGHT_NOTE]
        return Page("Minimisers on one day", self._headline(), sections, subtitle, stats, notes)

    @property
    def _money(self) -> Money:
        return Money(self.currency, decimals_for(self.result.idle_cost))

    def _headline(self) -> str:
        result = self.result
        return (
            f"Known in advance, {self.day} costs {self._money(result.idle_cost)} with the battery idle and "
            f"{self._money(result.exact_cost)} at the exact optimum. Each method had {self.contest}, "
            f"in the {counted(result.dimension, 'dimension')} of the {self.space} space."
        )

    def _table(self) -> Table:
        result = self.result
        rows = []
        for trial in sorted(result.trials, key=lambda trial: trial.costs.mean()):
            row = trial_json(trial, result.exact_cost)
            money = (self._money.bare(row[key]) for key in ("best", "mean", "spread", "gap"))
            rows.append(
                [trial.method, *money, percent(result.share(trial.costs)), number(1000 * trial.seconds)]
            )
        for name, cost in (("starting plan", result.start_cost), ("plain rule", result.rule_cost)):
            amount, gap = self._money.bare(cost), self._money.bare(cost - result.exact_cost)
            rows.append([name, amount, amount, "-", gap, percent(result.share(cost)), "-"])
        headers = ["Method", "Best", "Mean", "Spread", "Mean gap", "Median saving", "ms a run"]
        return Table(headers, rows, caption=self._money.label("The day's cost"))

    def _sweep_table(self, sweep: Sweep) -> Table:
        rows = [
            [f"{value:,.6g}", self._money.bare(each.exact_cost), self._money.bare(each.exact_saving)]
            + [percent(each.share(trial.costs), 0) for trial in each.trials]
            for value, each in zip(sweep.values, sweep.comparisons, strict=True)
        ]
        headers = [
            LEVERS[sweep.lever].label,
            *map(self._money.label, ("Exact cost", "Saving")),
            *self.contest.methods,
        ]
        return Table(headers, rows, caption="The exact result, and each method's median share of its saving")


def _comparison_json(result: DayComparison) -> dict[str, Any]:
    return {
        "dimension": result.dimension,
        "idle_cost": result.idle_cost,
        "rule_cost": result.rule_cost,
        "start_cost": result.start_cost,
        "optimum": result.exact_cost,
        "methods": [
            trial_json(trial, result.exact_cost) | {"saving_percent": 100 * result.share(trial.costs)}
            for trial in result.trials
        ],
    }


def _day_chart(result: DayComparison, money: Money) -> Chart:
    problem = result.problem
    hours = np.arange(problem.steps + 1) * problem.step_h

    def draw(power: "Axes", charge: "Axes", price: "Axes") -> None:
        power.stairs(problem.net_kw, hours, baseline=None, color=GREY, label="Net load")
        power.stairs(problem.net_kw - problem.power_kw(result.exact_path), hours, baseline=None, label="Grid")
        label_y(power, "kW")
        charge.plot(hours, 100 * np.append(problem.soc, result.exact_path), color=INK)
        charge.set(ylabel="Charge, %", ylim=(0, 100))
        price.stairs(problem.buy_per_kwh, hours, baseline=None, color="C1", label="Buying price")
        price.stairs(problem.sell_per_kwh, hours, baseline=None, color="C2", label="Feed-in price")
        price.set(ylabel=money.label("A kWh"), xlabel="Hours from midnight", xticks=range(0, 25, 3))

    return Chart("The exact plan.", draw, height_inches=5, panels=3)


def _sweep_chart(sweep: Sweep, money: Money) -> Chart:
    def draw(cost: "Axes", saving: "Axes") -> None:
        idle_costs = np.array([each.idle_cost for each in sweep.comparisons])
        for trials in zip(*(each.trials for each in sweep.comparisons), strict=True):
            savings = idle_costs - [np.median(trial.costs) for trial in trials]
            saving.plot(sweep.values, savings, linewidth=1, label=trials[0].method)
        exact: dict[str, Any] = {"color": INK, "marker": "o", "linestyle": ":", "label": "exact"}
        saving.plot(sweep.values, [each.exact_saving for each in sweep.comparisons], **exact)
        cost.plot(sweep.values, [each.exact_cost for each in sweep.comparisons], **exact)
        label_y(cost, money.label("The day's cost"))
        label_y(saving, money.label("Saving"))
        saving.set_xlabel(LEVERS[sweep.lever].label)

    return Chart("The exact cost, and what each method's median run saves.", draw, height_inches=5, panels=2)
