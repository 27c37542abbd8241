"""What a backtest found, as a summary and as a page."""

from dataclasses import replace

from ems.battery.lead_acid import LeadAcid
from ems.plant import Plant
from ems.report import Page, Section, Stat, Table, number, percent
from ems.report.charts import WITH, WITHOUT
from ems.report.load_charts import duration_chart, heat_map, peak_days_chart
from ems.report.money import LINE_NAMES, line_name, quantity
from ems.studies.backtest.ageing import NOTHING_TO_SAVE
from ems.studies.backtest.ageing_page import ageing_blocks, health_charts
from ems.studies.backtest.calls import calls_tables
from ems.studies.backtest.lead_acid_page import lead_acid_section
from ems.studies.backtest.saving import Outcome, Saving
from ems.studies.backtest.supply_page import baselines, supply_sections
from ems.studies.bill.charts import peaks_chart, savings_chart
from ems.studies.bill.page import parts_section, tariff_note
from ems.studies.caveats import covers_whole_years
from ems.studies.contract.advice import Curve
from ems.studies.contract.chart import contract_chart
from ems.studies.contract.cheapest import Offer

FORESIGHT = "Perfect foresight"
BY_REPLAY = (
    "The controller was replayed over the past load, knowing at each moment only what it would have "
    "known live."
)
BY_DAEMON = (
    "The whole daemon ran against a simulated site that drew the past load, and saw only its meters. The "
    "bill is of what that site really drew."
)


def summary(saving: Saving) -> list[str | Table]:
    """For the terminal."""
    return [
        _heading(saving),
        _headline(saving),
        _comparison(saving),
        _net(saving),
        *_share(saving),
        *calls_tables(saving.calls, saving.money),
        *baselines(saving, saving.money),
        _use(saving),
        *_wear(saving),
        *_contract_hint(saving),
    ]


def backtest_page(saving: Saving, lead_acid: LeadAcid | None = None, by_daemon: bool = False) -> Page:
    money, tariff, contract = saving.money, saving.plant.tariff, saving.plant.contract
    bills = {WITHOUT: saving.without.bill, WITH: saving.with_battery.bill}
    powers_kw = {WITHOUT: saving.without.grid_kw, WITH: saving.with_battery.grid_kw}
    method = (
        f"{BY_DAEMON if by_daemon else BY_REPLAY} Foresight is a yardstick: the best plan for a load known "
        "in advance, which no real controller has."
    )
    by_month = savings_chart(saving.unaided.bill, saving.with_battery.bill, saving.bound.bill, money)
    if saving.plant.battery.wear:
        by_month = replace(by_month, caption=f"{by_month.caption} Wear is not taken off.")
    sections = [
        Section(
            "What the battery saves",
            [
                method,
                _comparison(saving),
                _net(saving),
                *_share(saving),
                *calls_tables(saving.calls, money),
                by_month,
            ],
        ),
        *supply_sections(saving, money),
        Section(
            "How it does so", [_use(saving), peak_days_chart(saving.trace, contract), heat_map(powers_kw)]
        ),
        Section("Peaks", [peaks_chart(bills, tariff), duration_chart(powers_kw, contract)]),
        *_contract_sections(saving),
        Section("Wear", [*_wear(saving), *health_charts(saving.ageing, saving.plant.battery.wear)]),
        parts_section("The bill with the battery", saving.with_battery.bill, tariff),
    ]
    if lead_acid:
        sections.append(lead_acid_section(saving.trace, saving.plant, lead_acid, saving.load.prices))
    notes = [*saving.notes, battery_note(saving.plant), tariff_note(tariff)]
    return Page(
        "What the battery earns", _headline(saving), sections, _heading(saving), _stats(saving), notes
    )


def _stats(saving: Saving) -> list[Stat]:
    money, possible = saving.money, saving.bound_net_saving
    same = Stat("At the same contract", money(saving.gain.saving), "not the true saving")
    return [
        Stat("Net saving", money(saving.net_saving), f"{percent(saving.share_of_bill)} of the bill"),
        *([same] if _contracts_differ(saving) else []),
        Stat(
            "Share of the possible",
            percent(saving.net_share_of_bound, 0),
            f"foresight nets {money(possible)}",
        ),
        Stat("Full cycles", number(saving.ageing.equivalent_full_cycles, 1), "of its whole capacity"),
    ]


def battery_note(plant: Plant) -> str:
    battery = plant.battery
    return (
        f"The battery has {battery.power_kw:,.10g} kW and {battery.capacity_kwh:,.10g} kWh, is kept between "
        f"{battery.soc_min_percent:g}% and {battery.soc_max_percent:g}% full, and gives back "
        f"{percent(battery.charge_efficiency * battery.discharge_efficiency, 0)} of what it takes in. "
        "It is assumed never to fail. Its price is not in the bills."
    )


def _heading(saving: Saving) -> str:
    plant = saving.plant
    contract = f", contract {plant.contract}" if plant.tariff.contract_kinds else ""
    where = f"{saving.load.name}, {saving.load.span}"
    return f"{where}, on {plant.tariff.name}{contract}, dispatcher {plant.planning.dispatcher}"


def _contracts_differ(saving: Saving) -> bool:
    return saving.unaided.contract != saving.plant.contract


def _headline(saving: Saving) -> str:
    money, amount = saving.money, saving.net_saving
    effect = f"saves {money(amount)}" if amount >= 0 else f"loses {money(-amount)}"
    if abs(amount) < NOTHING_TO_SAVE:
        effect = "saves nothing"
    elif saving.share_of_bill is not None:
        effect += f" ({percent(abs(saving.share_of_bill))} of the bill)"
    if saving.plant.battery.wear:
        effect += f" after {money(saving.gain.wear)} of wear"
    if not _contracts_differ(saving):
        return f"The battery {effect}."
    return f"The battery {effect}, against no battery at its own best contract of {saving.unaided.contract}."


def _share(saving: Saving) -> list[str]:
    if saving.net_share_of_bound is None:
        return ["Even perfect foresight has no net saving here."]
    share = percent(saving.net_share_of_bound)
    return [f"With what is left in store counted, the net saving is {share} of perfect foresight's."]


def _net(saving: Saving) -> Table:
    money, gains = saving.money, (saving.gain, saving.bound_gain)
    differ, penalties = _contracts_differ(saving), saving.without.total - saving.unaided.total
    lines = {
        "Off the bill" + " at the same contract" * differ: [each.saving for each in gains],
        "Less what a better contract alone saves": [-penalties] * 2 * differ,
        "Wear": [-each.wear for each in gains] if saving.plant.battery.wear else [],
    }
    return Table(
        [money.currency, WITH, FORESIGHT],
        [[name, *map(money.bare, amounts)] for name, amounts in lines.items() if amounts],
        ["Net saving", money.bare(saving.net_saving), money.bare(saving.bound_net_saving)],
    )


def _comparison(saving: Saving) -> Table:
    money, tariff = saving.money, saving.plant.tariff
    cases: dict[str, Outcome] = {WITHOUT: saving.without}
    if _contracts_differ(saving):
        cases = {"No battery, best contract": saving.unaided, "No battery, same contract": saving.without}
    outcomes = (cases := cases | {WITH: saving.with_battery, FORESIGHT: saving.bound}).values()
    rows = [
        [line_name(line, tariff), *(money.bare(each.lines.get(line, 0)) for each in outcomes)]
        for line in LINE_NAMES
        if any(abs(each.lines.get(line, 0)) > NOTHING_TO_SAVE for each in outcomes)
    ]
    return Table([money.currency, *cases], rows, ["Total", *(money.bare(each.total) for each in outcomes)])


def _use(saving: Saving) -> str:
    before_kw, after_kw = saving.without.peak_kw, saving.with_battery.peak_kw
    return (
        f"The battery took {number(saving.charged_kwh)} kWh "
        f"and gave back {number(saving.discharged_kwh)} kWh. The highest demand was "
        f"{quantity(after_kw, before_kw)} kW, against {quantity(before_kw, before_kw)} kW without it."
    )


def _wear(saving: Saving) -> list[str | Table]:
    return ageing_blocks(saving.ageing, saving.money)


def _contract_hint(saving: Saving) -> list[str]:
    if not saving.plant.tariff.contract_kinds:
        return []
    if not covers_whole_years(saving.without.usage):
        return [
            "A contract must suit every season, so these days can't choose one. Run `ems contract` on a year."
        ]
    if (gain := saving.with_battery.bill.total - saving.rebilled.total) < 0.01:
        return []
    return [f"The same run would have cost {saving.money(gain)} less under {saving.rebilled.contract}."]


def _contract_sections(saving: Saving) -> list[Section]:
    tariff, contract, unaided = saving.plant.tariff, saving.plant.contract, saving.unaided
    if not tariff.contract_kinds:
        return []
    best = {
        WITHOUT: (unaided.usage, Offer(unaided.contract, unaided.bill.total)),
        WITH: (saving.with_battery.usage, saving.rebilled),
    }
    curves = {
        name: (Curve.through(each.contract, usage, tariff), each) for name, (usage, each) in best.items()
    }
    present = [Offer(contract, each.bill.total) for each in (saving.without, saving.with_battery)]
    caption = "The same two runs, billed under other contracts. The dots mark these days' lowest bills."
    chart = contract_chart(curves, saving.money, caption, present)
    return [Section("The contract", [*_contract_hint(saving), chart])]
