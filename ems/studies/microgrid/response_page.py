"""Demand response as JSON, as text and as a page."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ems.report import Chart, Page, Section, Stat, Table, number
from ems.report.charts import BLUE, GREY, INK, ORANGE, label_y
from ems.report.money import Money
from ems.studies.microgrid.response import Contracts, Outcome, Response
from ems.studies.microgrid.scenario import GRID_MODES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES = {"none": "No programme", "elasticity": "By elasticity", "contract": "By contract"}
COLOURS = {"none": GREY, "elasticity": BLUE, "contract": ORANGE}
CUSTOMERS_DRAWN = 9
LIMITS_NOTE = "The results are only as good as the elasticities and the customers' costs, which are inputs."


def to_json(response: Response) -> dict[str, Any]:
    programmes = {
        name: _figures(each) | {"load_kw": each.load_kw} for name, each in response.own.outcomes.items()
    }
    if response.own.sweep:
        sweep = [{"incentive": incentive} | _figures(each) for incentive, each in response.own.sweep.items()]
        programmes["elasticity"] |= {"incentive": response.own.incentive, "sweep": sweep}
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
    cases = {
        mode: {"incentive": case.incentive} | {name: _figures(each) for name, each in case.outcomes.items()}
        for mode, case in response.cases.items()
    }
    return {
        "currency": response.scenario.file.currency,
        "hours": response.scenario.labels,
        "programmes": programmes,
        "grid_cases": cases,
        "customers": customers,
        "notes": response.notes,
    }


def _figures(outcome: Outcome) -> dict[str, Any]:
    names = "peak_kw", "load_factor", "energy_kwh", "payments", "supply_cost", "total_cost"
    return {name: getattr(outcome, name) for name in names}


def blocks(response: Response) -> list[str | Table]:
    customers = [_customers_table(response.contracts, response.scenario.money)] if response.contracts else []
    return [_headline(response), _programmes_table(response), *_grid_tables(response), *customers]


def page(response: Response) -> Page:
    sections = [Section("Programmes", [_programmes_table(response), _load_chart(response)])]
    if tables := _grid_tables(response):
        modes = "An active grid also buys from the microgrid, and a passive one only supplies it."
        sections.append(Section("The three grid cases", [modes, *tables]))
    if response.own.sweep:
        sections.append(Section("The best incentive", [_sweep_chart(response)]))
    if contracts := response.contracts:
        sections.append(
            Section(
                "Contracts",
                [_customers_table(contracts, response.scenario.money), _contracts_chart(response, contracts)],
            )
        )
    stats = [
        Stat(TITLES[name], f"{number(each.peak_kw, 1)} kW", "peak")
        for name, each in response.own.outcomes.items()
    ]
    scenario = response.scenario
    notes = [*response.notes, LIMITS_NOTE]
    return Page("Demand response", _headline(response), sections, scenario.path.name, stats, notes)


def _headline(response: Response) -> str:
    sentences = []
    money, usual = response.scenario.money, response.own.outcomes["none"].total_cost
    for name, outcome in list(response.own.outcomes.items())[1:]:
        who = "Contracts" if name == "contract" else f"The best incentive, {_rate(response)} a kWh,"
        text = f"{who} would pay {money(outcome.payments)}"
        if (
            usual is not None
            and outcome.total_cost is not None
            and np.isfinite([usual, outcome.total_cost]).all()
        ):
            saving = usual - outcome.total_cost
            text += f" and {'lower' if saving >= 0 else 'raise'} the total cost by {money(abs(saving))}"
        sentences.append(f"{text}.")
    return " ".join(sentences)


def _rate(response: Response) -> str:
    return f"{response.own.incentive:g} {response.scenario.file.currency}".rstrip()


def _grid_tables(response: Response) -> list[Table]:
    if len(response.cases) == 1:
        return []
    money, cases = response.scenario.money, response.cases.values()

    def table(figure: str, caption: str) -> Table:
        rows = [
            [TITLES[name], *(money.bare(getattr(case.outcomes[name], figure)) for case in cases)]
            for name in response.own.outcomes
        ]
        return Table(["Grid", *map(str.capitalize, response.cases)], rows, caption=money.label(caption))

    total = table("total_cost", "Supply plus payments")
    if response.own.sweep:
        total = replace(total, footer=["Best incentive", *(f"{case.incentive:g}" for case in cases)])
    return [table("supply_cost", "Supply cost"), total]


def _programmes_table(response: Response) -> Table:
    headers = ["Programme", "Peak, kW", "Load factor", "kWh", "Payments", "Supply", "Total"]
    rows = [
        [TITLES[name], *map(number, _figures(outcome).values(), (1, 3, 0, 2, 2, 2))]
        for name, outcome in response.own.outcomes.items()
    ]
    shown = slice(-2 if response.own.outcomes["none"].supply_cost is None else None)
    scenario = response.scenario
    caption = f"Over {scenario.span}" + f", with {GRID_MODES[scenario.grid_mode]}" * bool(scenario.file.units)
    caption += f". Money is in {scenario.file.currency}" * bool(scenario.file.currency)
    return Table(headers[shown], [row[shown] for row in rows], caption=caption)


def _customers_table(contracts: Contracts, money: Money) -> Table:
    def row(name: str, payment: float, curtailed_kw: Any) -> list[str]:
        return [name, number(curtailed_kw.sum(), 2), number(curtailed_kw.max(), 2), number(payment, 2)]

    return Table(
        ["Customer", "Curtailed, kWh", "At most, kW", money.label("Payment")],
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
        for name, outcome in response.own.outcomes.items():
            axes.stairs(
                outcome.load_kw[day], baseline=None, linewidth=1.6, color=COLOURS[name], label=TITLES[name]
            )
        axes.set_xlabel("Hours from the day's start")
        label_y(axes, "Load, kW")

    return Chart(f"The load under each programme{which}.", draw)


def _sweep_chart(response: Response) -> Chart:
    money, own = response.scenario.money, response.own
    labels = {
        "total_cost": money.label("Total"),
        "supply_cost": money.label("Supply"),
        "payments": money.label("Payments"),
        "load_factor": "Load factor",
        "peak_kw": "Peak, kW",
    }

    def draw(*panels: "Axes") -> None:
        for axes, (figure, label) in zip(panels, labels.items(), strict=True):
            axes.plot(
                list(own.sweep), np.array([getattr(each, figure) for each in own.sweep.values()], float)
            )
            axes.axvline(own.incentive or 0, color=INK, linestyle=":", label="The best incentive")
            label_y(axes, label)
        panels[-1].set_xlabel(money.label("Incentive for a kWh"))

    caption = "What the incentive does. The total is supply plus payments."
    return Chart(caption, draw, height_inches=7, panels=len(labels))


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
