"""Demand response as JSON, as text and as a page."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ems.report import Chart, Page, Section, Stat, Table, number
from ems.report.charts import BLUE, GREY, INK, ORANGE, label_y
from ems.studies.microgrid.response import Contracts, Outcome, Response

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES = {"none": "No programme", "elasticity": "By elasticity", "contract": "By contract"}
COLOURS = {"none": GREY, "elasticity": BLUE, "contract": ORANGE}
CUSTOMERS_DRAWN = 9
LIMITS_NOTE = "The results are only as good as the elasticities and the customers' costs, which are inputs."


def to_json(response: Response) -> dict[str, Any]:
    programmes = {
        name: _figures(each) | {"load_kw": each.load_kw} for name, each in response.outcomes.items()
    }
    if response.sweep:
        sweep = [{"incentive": incentive} | _figures(each) for incentive, each in response.sweep.items()]
        programmes["elasticity"] |= {"incentive": response.incentive, "sweep": sweep}
    customers = []
    if contracts := response.contracts:
        programmes["contract"]["worth"] = contracts.worth
        customers = [
            {
                "name": name,
                "payment": payment,
                "curtailed_kwh": curtailed_kw.sum(),
                "curtailed_kw": curtailed_kw,
            }
            for name, payment, curtailed_kw in contracts.by_customer()
        ]
    return {"hours": response.scenario.labels, "programmes": programmes, "customers": customers}


def _figures(outcome: Outcome) -> dict[str, Any]:
    names = "peak_kw", "load_factor", "energy_kwh", "payments", "supply_cost", "total_cost"
    return {name: getattr(outcome, name) for name in names}


def blocks(response: Response) -> list[str | Table]:
    customers = [_customers_table(response.contracts)] if response.contracts else []
    return [_headline(response), _programmes_table(response), *customers]


def page(response: Response) -> Page:
    sections = [Section("Programmes", [_programmes_table(response), _load_chart(response)])]
    if response.sweep:
        sections.append(Section("The best incentive", [_sweep_chart(response)]))
    if contracts := response.contracts:
        sections.append(
            Section("Contracts", [_customers_table(contracts), _contracts_chart(response, contracts)])
        )
    stats = [
        Stat(TITLES[name], f"{number(each.peak_kw, 1)} kW", "peak")
        for name, each in response.outcomes.items()
    ]
    scenario = response.scenario
    notes = [*scenario.notes, *response.notes, LIMITS_NOTE]
    return Page("Demand response", _headline(response), sections, scenario.path.name, stats, notes)


def _headline(response: Response) -> str:
    sentences = []
    usual = response.outcomes["none"].total_cost
    for name, outcome in list(response.outcomes.items())[1:]:
        who = "Contracts" if name == "contract" else f"The best incentive, {response.incentive:g} a kWh,"
        text = f"{who} would pay {outcome.payments:,.2f}"
        if (
            usual is not None
            and outcome.total_cost is not None
            and np.isfinite([usual, outcome.total_cost]).all()
        ):
            saving = usual - outcome.total_cost
            text += f" and {'lower' if saving >= 0 else 'raise'} the total cost by {abs(saving):,.2f}"
        sentences.append(f"{text}.")
    return " ".join(sentences)


def _programmes_table(response: Response) -> Table:
    headers = ["Programme", "Peak, kW", "Load factor", "kWh", "Payments", "Supply", "Total"]
    rows = [
        [TITLES[name], *map(number, _figures(outcome).values(), (1, 3, 0, 2, 2, 2))]
        for name, outcome in response.outcomes.items()
    ]
    shown = slice(-2 if response.outcomes["none"].supply_cost is None else None)
    return Table(headers[shown], [row[shown] for row in rows], caption=f"Over {response.scenario.span}")


def _customers_table(contracts: Contracts) -> Table:
    def row(name: str, payment: float, curtailed_kw: Any) -> list[str]:
        return [name, number(curtailed_kw.sum(), 2), number(curtailed_kw.max(), 2), number(payment, 2)]

    return Table(
        ["Customer", "Curtailed, kWh", "At most, kW", "Payment"],
        [row(*customer) for customer in contracts.by_customer()],
        footer=row("All", contracts.payments.sum(), contracts.curtailed_kw.sum(axis=0)),
    )


def _peak_day(response: Response) -> tuple[slice, str]:
    scenario = response.scenario
    days, peak = list(scenario.days()), scenario.load_kw.argmax()
    return days[scenario.day[peak]], f", on the day of the peak at {scenario.labels[peak]}" * (len(days) > 1)


def _load_chart(response: Response) -> Chart:
    day, which = _peak_day(response)

    def draw(axes: "Axes") -> None:
        for name, outcome in response.outcomes.items():
            axes.stairs(
                outcome.load_kw[day], baseline=None, linewidth=1.6, color=COLOURS[name], label=TITLES[name]
            )
        axes.set_xlabel("Hours from the day's start")
        label_y(axes, "Load, kW")

    return Chart(f"The load under each programme{which}.", draw)


def _sweep_chart(response: Response) -> Chart:
    def draw(cost: "Axes", peak: "Axes") -> None:
        incentives, outcomes = list(response.sweep), response.sweep.values()
        cost.plot(incentives, np.array([each.total_cost for each in outcomes]))
        peak.plot(incentives, [each.peak_kw for each in outcomes])
        for axes, label in ((cost, "Total cost"), (peak, "Peak, kW")):
            axes.axvline(response.incentive or 0, color=INK, linestyle=":", label="The best incentive")
            label_y(axes, label)
        peak.set_xlabel("Incentive per kWh")

    return Chart("Supply plus incentives paid, and the peak.", draw, height_inches=4.2, panels=2)


def _contracts_chart(response: Response, contracts: Contracts) -> Chart:
    day, which = _peak_day(response)
    curtailed_kw, names = contracts.curtailed_kw[:, day], contracts.names
    if len(names) > CUSTOMERS_DRAWN:
        curtailed_kw, names = curtailed_kw.sum(axis=0, keepdims=True), ["All customers"]

    def draw(axes: "Axes") -> None:
        steps_kw = np.column_stack([curtailed_kw, curtailed_kw[:, -1]])
        axes.stackplot(np.arange(steps_kw.shape[1]), steps_kw, labels=names, step="post")
        axes.set_xlabel("Hours from the day's start")
        label_y(axes, "Curtailed, kW")

    return Chart(f"Who curtails when{which}.", draw)
