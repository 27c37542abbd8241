"""The itemised bill, as tables and as a page."""

from collections.abc import Sequence

import pandas as pd

from ems.meterfile.notes import counted
from ems.report import Page, Section, Stat, Table, number, percent
from ems.report.load_charts import duration_chart, heat_map
from ems.report.money import LINE_MEANINGS, Money, line_name, quantity
from ems.report.wording import words
from ems.studies.bill.breakdown import by_year
from ems.studies.bill.charts import parts_chart, peaks_chart
from ems.studies.caveats import covers_whole_years
from ems.studies.contract.advice import Curve
from ems.studies.contract.chart import contract_chart
from ems.studies.contract.cheapest import best_contract, offer
from ems.tariff import Bill, Tariff
from ems.tariff.usage import Usage


def heading(name: str, bill: Bill, tariff: Tariff) -> str:
    contracts = {month.contract for month in bill.months}
    contract = f", contract {contracts.pop()}" if len(contracts) == 1 and tariff.contract_kinds else ""
    labels = sorted(month.month for month in bill.months)
    months = " to ".join(dict.fromkeys([labels[0], labels[-1]]))
    return f"{name}, {months}, on {tariff.name}{contract}"


def months_table(bill: Bill, tariff: Tariff) -> Table:
    rows = [
        (month.usage.account, month.month + " *" * (month.usage.coverage < 1), Bill((month,)))
        for month in bill.months
    ]
    return _bills_table("Month", rows, bill, tariff)


def years_table(bill: Bill, tariff: Tariff) -> Table:
    rows = [
        (account, year + " *" * (sum(month.usage.coverage for month in part.months) < 12), part)
        for account, year, part in by_year(bill)
    ]
    return _bills_table("Year", rows, bill, tariff)


def _bills_table(
    unit: str, rows: Sequence[tuple[str | None, str, Bill]], whole: Bill, tariff: Tariff
) -> Table:
    money, lines = Money.like(whole, tariff), shown_lines(whole)
    highest_kw = max(month.peak_kw for month in whole.months)

    def cells(bill: Bill) -> list[str]:
        kwh = number(sum(sum(month.import_kwh.values()) for month in bill.months))
        peak_kw = quantity(max(month.peak_kw for month in bill.months), highest_kw)
        amounts = bill.lines
        return [kwh, peak_kw, *(money.bare(amounts.get(line, 0)) for line in lines), money.bare(bill.total)]

    headers = [unit, "kWh", "Peak kW", *(line_name(line, tariff) for line in lines), "Total"]
    several = len({account for account, _, _ in rows}) > 1
    body = [[f"{account} {label}" if several else label, *cells(bill)] for account, label, bill in rows]
    remarks = [f"Amounts in {money.currency}."] * bool(money.currency)
    remarks += ["* marks incomplete data."] * any(label.endswith("*") for _, label, _ in rows)
    return Table(headers, body, ["All", *cells(whole)], " ".join(remarks))


def detail_tables(bill: Bill, tariff: Tariff) -> list[Table]:
    """The readings behind the lines, to hold against the utility's own bill."""
    months, money = bill.months, Money.like(bill, tariff)
    several = len({month.usage.account for month in months}) > 1
    labels = [f"{month.usage.account} {month.month}" if several else month.month for month in months]
    columns = {
        words(name).capitalize(): [each.import_kwh[name] for each in months] for name in tariff.periods
    }
    if any(month.usage.export_kwh for month in months):
        columns["Export"] = [month.usage.export_kwh for month in months]
    tables = []
    if len(columns) > 1:
        rows = [[label, *map(number, kwh)] for label, *kwh in zip(labels, *columns.values(), strict=True)]
        footer = ["All", *(number(sum(kwh)) for kwh in columns.values())]
        tables.append(Table(["Month", *columns], rows, footer, "kWh by period."))
    charges = [
        [label, words(each.name), number(each.peak_kw, 1), number(each.billed_kw, 1), money.bare(each.amount)]
        for label, month in zip(labels, months, strict=True)
        for each in month.charges
    ]
    if charges:
        caption = (
            "Demand charges." + " A daily one bills the sum of the days' peaks." * tariff.has_daily_demand
        )
        tables.append(Table(["Month", "Charge", "Peak kW", "Billed kW", "Amount"], charges, caption=caption))
    return tables


def shown_lines(*bills: Bill) -> list[str]:
    """A line that is zero in every month only takes up room."""
    months = [month for bill in bills for month in bill.months]
    return [
        line
        for line in Bill(tuple(months)).lines
        if line == "energy" or any(m.lines.get(line) for m in months)
    ]


def energy_table(rows: pd.DataFrame, tariff: Tariff) -> Table:
    """By hour or by day."""
    names = {
        "import_kwh": "kWh",
        "export_kwh": "Export kWh",
        "peak_kw": "Peak kW",
        "energy": "Energy",
        "export_credit": "Export",
    }
    columns = [column for column in names if not column.startswith("export") or rows[column].any()]
    body = [
        [str(label).replace("T", " "), *(number(value, 2) for value in values), percent(coverage, 0)]
        for label, *values, coverage in rows[[*columns, "coverage"]].itertuples()
    ]
    totals = [
        number(rows[column].max() if column == "peak_kw" else rows[column].sum(), 2) for column in columns
    ]
    headers = [str(rows.index.name).capitalize(), *(names[column] for column in columns), "Data"]
    caption = "The other charges belong to whole months, and follow below."
    caption += " So do later blocks and net metering." * (
        tariff.spec.has_energy_blocks or tariff.spec.nets_kwh
    )
    return Table(headers, body, ["All", *totals, ""], caption)


def parts_section(title: str, bill: Bill, tariff: Tariff) -> Section:
    names = [line_name(line, tariff) for line in shown_lines(bill)]
    meanings = " ".join(f"{name} {LINE_MEANINGS[name]}." for name in names)
    return Section(
        title, [meanings, parts_chart(bill, tariff, Money.like(bill, tariff)), months_table(bill, tariff)]
    )


def tariff_note(tariff: Tariff) -> str:
    spec = tariff.spec
    return f"Tariff: {spec.title or tariff.name}." + f" Source: {spec.source}" * bool(spec.source)


def bill_page(name: str, bill: Bill, tariff: Tariff, grid_kw: pd.Series | None = None) -> Page:
    """`grid_kw` is missing when the bill comes from monthly readings."""
    money = Money.like(bill, tariff)
    sections = []
    for account in dict.fromkeys(month.usage.account for month in bill.months):
        own = Bill(
            tuple(sorted((m for m in bill.months if m.usage.account == account), key=lambda m: m.month))
        )
        prefix = f"{account}: " if account else ""
        sections += [parts_section(f"{prefix}Where the money goes", own, tariff), _peaks(prefix, own, tariff)]
        if details := detail_tables(own, tariff):
            sections.append(Section(f"{prefix}The readings", details))
    if grid_kw is not None:
        series = {"The site": grid_kw}
        charts = [heat_map(series), duration_chart(series, bill.months[-1].contract)]
        sections.append(Section("When the site draws its power", charts))

    kwh = sum(sum(month.import_kwh.values()) for month in bill.months)
    highest = max(bill.months, key=lambda month: month.peak_kw)
    each_kwh = f"{number(bill.total / kwh, 2)} {money.currency} a kWh, all told" if kwh else ""
    count = len(bill.months)
    headline = f"The bill comes to {money(bill.total)} over {counted(count, 'monthly bill')}."
    if tariff.contract_kinds and (over := sum(month.excess > 0 for month in bill.months)):
        headline += (
            f" Demand passed the contract in {over} of them, which cost {money(bill.lines['excess'])}."
        )
    stats = [
        Stat("Total", money(bill.total)),
        Stat("Bought", f"{number(kwh)} kWh", each_kwh),
        Stat("Highest demand", f"{quantity(highest.peak_kw, highest.peak_kw)} kW", f"in {highest.month}"),
    ]
    notes = [*bill.notes, tariff_note(tariff)]
    return Page("Electricity bill", headline, sections, heading(name, bill, tariff), stats, notes)


def _peaks(prefix: str, bill: Bill, tariff: Tariff) -> Section:
    peaks = peaks_chart({"Highest demand": bill}, tariff)
    if not tariff.contract_kinds:
        return Section(f"{prefix}Monthly peaks", [peaks])
    money, usage = Money.like(bill, tariff), Usage(tuple(month.usage for month in bill.months))
    best, present = best_contract(usage, tariff), offer(usage, tariff, bill.months[-1].contract)
    verdict = f"For these months, no contract would have cost less than the present {present.contract}."
    if best.total < present.total:
        verdict = (
            f"For these months, a contract of {best.contract} would have cost "
            f"{money(present.total - best.total)} less than the present {present.contract}."
        )
    if not covers_whole_years(usage):
        verdict += " They are not whole years, so a contract for all seasons may differ."
    caption = "Too small a contract pays in excess charges, and too large a one in basic charges."
    curves = {"The same use under another contract": (Curve.through(best.contract, usage, tariff), best)}
    curve = contract_chart(curves, money, caption, [present])
    return Section(f"{prefix}Peaks and the contract", [peaks, verdict, curve])
