"""The whole sheet, for the terminal and as a page."""

from datetime import date

from ems.report import Page, Section, Table
from ems.report.wording import Caveat, words
from ems.studies.tariff_sheet.prices import prices_table
from ems.studies.tariff_sheet.rules import rules
from ems.studies.tariff_sheet.week import week_chart, week_tables
from ems.tariff import Tariff
from ems.tariff.urdb.convert import HAS_REMARKS
from ems.tariff.urdb.record import printable


def sheet(tariff: Tariff, today: date) -> Page:
    """The week has today's prices. Every [[rates]] table's follow it."""
    spec, tariff = tariff.spec, tariff.with_all_contracts()
    now = sum(rates.since is not None and rates.since <= today for rates in spec.rates[1:])
    prices: list[Table] = [prices_table(tariff, index) for index in range(len(spec.rates))]
    sections = [
        Section("The week", [week_chart(tariff, now), *week_tables(tariff, now)]),
        Section("Prices", prices),
        Section("Rules", [printable(rule) for rule in rules(tariff, today.year)]),
    ]
    if spec.remarks:
        sections.append(Section("Remarks, which are not billed", remarks(tariff)))
    about = [
        f"Source: {spec.source}" * bool(spec.source),
        f"Rates as of {spec.rates_as_of}." * bool(spec.rates_as_of),
    ]
    headline, subtitle = printable(spec.title or tariff.name), printable(" ".join(about))
    return Page(f"Tariff {tariff.name}", headline, sections, subtitle, notes=warnings(tariff, today))


def remarks(tariff: Tariff) -> list[str]:
    return [printable(f"{words(name).capitalize()}: {text}") for name, text in tariff.spec.remarks.items()]


def warnings(tariff: Tariff, today: date) -> list[str]:
    notes = (*tariff.spec.notes, tariff.outdated_warning(today))
    return [Caveat(printable(note)) for note in notes if note and note != HAS_REMARKS]
