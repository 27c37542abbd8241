"""What a backtest found, as a summary and as a page."""

from ems.battery.lead_acid import LeadAcid
from ems.plant import Plant
from ems.report import Page, Section, Stat, Table, number, percent
from ems.report.charts import WITH, WITHOUT
from ems.report.load_charts import duration_chart, heat_map, peak_days_chart
from ems.report.money import LINE_NAMES, Money, line_name, quantity
from ems.studies.backtest.ageing import NOTHING_TO_SAVE
from ems.studies.backtest.ageing_page import ageing_blocks
from ems.studies.backtest.lead_acid_page import lead_acid_section
from ems.studies.backtest.saving import Saving
from ems.studies.bill.charts import peaks_chart, savings_chart
from ems.studies.bill.page import parts_section, tariff_note
from ems.studies.contract.advice import Curve
from ems.studies.contract.chart import contract_chart
from ems.studies.contract.cheapest import Offer, best_contract

FORESIGHT = "Perfect foresight"


def summary(saving: Saving) -> list[str | Table]:
    """For the terminal."""
    tables = _comparison(saving), _net(saving)
    return [
        _heading(saving),
        *tables,
        _headline(saving),
        _use(saving),
        *_wear(saving),
        *_contract_hint(saving),
    ]


def backtest_page(saving: Saving, lead_acid: LeadAcid | None = None) -> Page:
    money, tariff, contract = _money(saving), saving.plant.tariff, saving.plant.contract
    bills = {WITHOUT: saving.without.bill, WITH: saving.with_battery.bill}
    powers_kw = {WITHOUT: saving.without.grid_kw, WITH: saving.with_battery.grid_kw}
    method = (
        "The controller was replayed over the past load, knowing at each moment only what it would have "
        "known live. Foresight is a yardstick: the best plan for a load known in advance, which no real "
        "controller has."
    )
    by_month = savings_chart(saving.without.bill, saving.with_battery.bill, saving.bound.bill, money)
    sections = [
        Section("What the battery saves", [method, _comparison(saving), by_month, _net(saving)]),
        Section(
            "How it does so", [_use(saving), peak_days_chart(saving.trace, contract), heat_map(powers_kw)]
        ),
        Section("Peaks", [peaks_chart(bills, tariff), duration_chart(powers_kw, contract)]),
        *_contract_sections(saving),
        Section("Wear", _wear(saving)),
        parts_section("The bill with the battery", saving.with_battery.bill, tariff),
    ]
    if lead_acid:
        sections.append(lead_acid_section(saving.trace, saving.plant, lead_acid, saving.load.prices))
    stats = [
        Stat("Saving", money(saving.gain.saving), f"{percent(saving.share_of_bill)} of the bill"),
        Stat(
            "Share of the possible",
            percent(saving.share_of_bound, 0),
            f"foresight nets {money(saving.bound_gain.net)}",
        ),
        Stat("Full cycles", number(saving.ageing.equivalent_full_cycles, 1), "of its whole capacity"),
    ]
    notes = [*saving.notes, battery_note(saving.plant), tariff_note(tariff)]
    return Page("What the battery earns", _headline(saving), sections, _heading(saving), stats, notes)


def battery_note(plant: Plant) -> str:
    battery = plant.battery
    return (
        f"The battery has {battery.power_kw:,.10g} kW and {battery.capacity_kwh:,.10g} kWh, is kept between "
        f"{battery.soc_min_percent:g}% and {battery.soc_max_percent:g}% full, and gives back "
        f"{percent(battery.charge_efficiency * battery.discharge_efficiency, 0)} of what it takes in. "
        "It is assumed never to fail. Its price is not in the bills."
    )


def _money(saving: Saving) -> Money:
    return Money.like(saving.without.bill, saving.plant.tariff)


def _heading(saving: Saving) -> str:
    plant = saving.plant
    contract = f", contract {plant.contract}" if plant.tariff.contract_kinds else ""
    where = f"{saving.load.name}, {saving.load.span}"
    return f"{where}, on {plant.tariff.name}{contract}, dispatcher {plant.planning.dispatcher}"


def _headline(saving: Saving) -> str:
    money, amount = _money(saving), saving.gain.saving
    effect = f"saves {money(amount)}" if amount >= 0 else f"costs {money(-amount)} more"
    if abs(amount) < NOTHING_TO_SAVE:
        effect = "leaves the bill as it was"
    elif saving.share_of_bill is not None:
        effect += f", {percent(abs(saving.share_of_bill))} of the bill"
    if saving.share_of_bound is None:
        return f"The battery {effect}. Even perfect foresight has no net saving here."
    share = percent(saving.share_of_bound)
    return f"The battery {effect}. Its net saving is {share} of what perfect foresight would reach."


def _net(saving: Saving) -> Table:
    money, gains = _money(saving), (saving.gain, saving.bound_gain)
    lines = {
        "Off the bill": [each.saving for each in gains],
        "Wear": [-each.wear for each in gains] if saving.plant.battery.wear else [],
        "Change in stored energy": [-each.charge_used for each in gains],
    }
    return Table(
        [money.currency, WITH, FORESIGHT],
        [[name, *map(money.bare, amounts)] for name, amounts in lines.items() if amounts],
        ["Net saving", *(money.bare(each.net) for each in gains)],
        "The battery may end fuller or emptier than it began. That energy counts at the lowest price.",
    )


def _comparison(saving: Saving) -> Table:
    money, outcomes = _money(saving), (saving.without, saving.with_battery, saving.bound)
    rows = [
        [line_name(line, saving.plant.tariff), *(money.bare(each.lines.get(line, 0)) for each in outcomes)]
        for line in LINE_NAMES
        if any(abs(each.lines.get(line, 0)) > NOTHING_TO_SAVE for each in outcomes)
    ]
    headers = [money.currency, WITHOUT, WITH, FORESIGHT]
    return Table(headers, rows, ["Total", *(money.bare(each.total) for each in outcomes)])


def _use(saving: Saving) -> str:
    before_kw, after_kw = saving.without.peak_kw, saving.with_battery.peak_kw
    return (
        f"The battery took {number(saving.charged_kwh)} kWh "
        f"and gave back {number(saving.discharged_kwh)} kWh. The highest demand was "
        f"{quantity(after_kw, before_kw)} kW, against {quantity(before_kw, before_kw)} kW without it."
    )


def _wear(saving: Saving) -> list[str | Table]:
    return ageing_blocks(saving.ageing, _money(saving))


def _contract_hint(saving: Saving) -> list[str]:
    gain = saving.with_battery.bill.total - saving.rebilled.total
    if not saving.plant.tariff.contract_kinds or gain < 0.01:
        return []
    return [
        f"For these months, the same run would have cost {_money(saving)(gain)} less under a contract of "
        f"{saving.rebilled.contract}."
    ]


def _contract_sections(saving: Saving) -> list[Section]:
    tariff, contract = saving.plant.tariff, saving.plant.contract
    if not tariff.contract_kinds:
        return []
    unaided = best_contract(saving.without.usage, tariff)
    curves = {
        WITHOUT: (Curve.through(unaided.contract, saving.without.usage, tariff), unaided),
        WITH: (Curve.through(saving.rebilled.contract, saving.with_battery.usage, tariff), saving.rebilled),
    }
    present = [Offer(contract, each.bill.total) for each in (saving.without, saving.with_battery)]
    caption = "The same two runs, billed under other contracts. The dots mark the lowest bills."
    chart = contract_chart(curves, _money(saving), caption, {"Present contract": present})
    return [Section("The contract", [*_contract_hint(saving), chart])]
