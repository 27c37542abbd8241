"""The grid-connected sizing study, in the terminal and as a page."""

from itertools import groupby
from typing import TYPE_CHECKING

from ems.report import Chart, Page, Section, Stat, Table, number
from ems.report.charts import INK, label_y
from ems.report.money import Money
from ems.studies.bill.page import tariff_note
from ems.studies.sizing.grid_connected import GridStudy, Purchase
from ems.studies.sizing.studyfile import GridConnected

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def summary(study: GridStudy) -> list[str | Table]:
    return [_headline(study), _sizes_table(study), *_backtest_table(study), _prices_table(study)]


def battery_size_page(study: GridStudy) -> Page:
    money, spec, chosen = _money(study), study.spec, study.backtested or study.winner
    battery = chosen.plant.battery
    basis = "in a backtest" if study.backtested else "with foresight"
    sections = [
        Section(
            "Every size, with foresight",
            [
                "Each size is planned with the whole load known in advance, under its best contract. "
                f"The gain is the saving on the bill, less upkeep of {spec.upkeep_percent:g}% a year, less "
                f"paying off the investment over {spec.years:g} years at {spec.interest_percent:g}%.",
                Chart("A battery pays where its line is above zero.", lambda axes: _draw_gains(axes, study)),
                _sizes_table(study),
            ],
        )
    ]
    if study.backtested:
        text = "The real controller doesn't know the future. Budget on the backtest, not on foresight."
        sections.append(Section("The best size, in a backtest", [text, *_backtest_table(study)]))
    sections.append(Section("The prices", [_prices_table(study)]))
    return Page(
        title="Which battery to buy",
        subtitle=f"{study.load.name}, {study.load.span}, tariff {study.plant.tariff.name}",
        headline=_headline(study),
        stats=[
            Stat("Best size", f"{battery.capacity_kwh:,g} kWh", f"{battery.power_kw:,g} kW"),
            Stat(money.label("Investment"), money.bare(chosen.investment)),
            Stat(
                money.label("Saving a year"),
                money.bare(chosen.net_saving),
                basis + ", net of wear" * bool(battery.wear),
            ),
            Stat("Payback", _payback(chosen), f"{basis}, without interest"),
        ],
        sections=sections,
        notes=[*study.notes, tariff_note(study.plant.tariff)],
    )


def _money(study: GridStudy) -> Money:
    return Money.like(study.without.bill, study.plant.tariff)


def _size(purchase: Purchase) -> str:
    battery = purchase.plant.battery
    return f"{battery.power_kw:,g} kW, {battery.capacity_kwh:,g} kWh"


def _payback(purchase: Purchase) -> str:
    return "never" if purchase.payback_years is None else f"{number(purchase.payback_years, 1)} years"


def _headline(study: GridStudy) -> str:
    money, chosen = _money(study), study.backtested or study.winner
    basis = "In a backtest" if study.backtested else "With foresight, which is optimistic,"
    contracts = f", with a contract of {chosen.plant.contract} in place of {study.plant.contract}"
    wear = f" after {money(chosen.wear)} of wear" if chosen.plant.battery.wear else ""
    return (
        f"The best of the sizes tried is {_size(chosen)}. {basis} it saves {money(chosen.net_saving)} a year"
        f"{wear}{contracts if study.plant.tariff.contract_kinds else ''}. {_verdict(chosen, study.spec)}"
    )


def _verdict(purchase: Purchase, spec: GridConnected) -> str:
    if purchase.payback_years is None:
        return "At these prices it never pays back."
    text, life = f"At these prices it pays back in {_payback(purchase)}", f"its life of {spec.years:g} years"
    if purchase.payback_years > spec.years:
        return f"{text}, which is longer than {life}."
    if purchase.gain <= 0:
        return f"{text} without interest, but at {spec.interest_percent:g}% not within {life}."
    return f"{text} without interest, within {life}."


def _prices_table(study: GridStudy) -> Table:
    money, spec = _money(study), study.spec
    rows = [
        ["Each kW", money(spec.price_per_kw)],
        ["Each kWh", money(spec.price_per_kwh)],
        ["Whatever the size", money(spec.other_costs)],
        ["Upkeep a year", f"{spec.upkeep_percent:g}%"],
        ["Interest", f"{spec.interest_percent:g}%"],
        ["Life", f"{spec.years:g} years"],
    ]
    return Table(["Prices used", ""], rows)


def _table(study: GridStudy, title: str, purchases: dict[str, Purchase], caption: str) -> Table:
    money = _money(study)

    def contract(cell: str) -> list[str]:
        return [cell] if study.plant.tariff.contract_kinds else []

    unaided = contract(number(study.plant.contract.regular_kw))
    rows = [["No battery", *unaided, "", money.bare(study.bill_without), "", "", ""]]
    for name, each in purchases.items():
        amounts = map(money.bare, (each.investment, each.bill, each.saving, each.gain))
        rows.append([name, *contract(number(each.plant.contract.regular_kw)), *amounts, _payback(each)])
    headers = ["Investment", "Bill a year", "Saving a year", "Gain a year", "Payback"]
    return Table([title, *contract("Contract, kW"), *headers], rows, caption=money.label(caption))


def _sizes_table(study: GridStudy) -> Table:
    return _table(
        study,
        "Battery",
        {_size(size).replace(" ", "\N{NO-BREAK SPACE}"): size for size in study.sizes},
        "With foresight",
    )


def _backtest_table(study: GridStudy) -> list[Table]:
    if study.backtested is None:
        return []
    return [
        _table(study, "Run", {"Foresight": study.winner, "Backtest": study.backtested}, _size(study.winner))
    ]


def _draw_gains(axes: "Axes", study: GridStudy) -> None:
    for power_kw, group in groupby(study.sizes, key=lambda size: size.plant.battery.power_kw):
        capacities_kwh, gains = zip(
            *((size.plant.battery.capacity_kwh, size.gain) for size in group), strict=True
        )
        axes.plot(capacities_kwh, gains, marker="o", markersize=4, label=f"{power_kw:,g} kW")
    if run := study.backtested:
        axes.plot(run.plant.battery.capacity_kwh, run.gain, "D", color=INK, label="Backtest")
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.set_xlabel("Capacity, kWh")
    label_y(axes, _money(study).label("Gain a year"))
