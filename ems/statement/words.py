"""The names of a bill's lines and of contracts, and a page said in one language."""

from dataclasses import replace

from ems.daemon.operator.wording import kw
from ems.language import Language, say, translate
from ems.report import Chart, Page, Section, Stat, Table
from ems.report.money import line_name as english_line_name
from ems.report.wording import Caveat
from ems.tariff import Contract, Tariff

LINE_NAMES = {
    "basic": say("Basic charge"),
    "excess": say("Excess over the contract"),
    "energy": say("Energy charge"),
    "preference": say("Preference discount"),
    "power_factor_adjustment": say("Power factor"),
    "export_credit": say("Export credit"),
    "demand": say("Demand charge"),
    "riders": say("Riders"),
    "minimum": say("Made up to the minimum bill"),
    "tax": say("Tax"),
}
KIND_NAMES = {
    "regular": say("regular"),
    "non_summer": say("non-summer"),
    "partial": say("partial-peak"),
    "saturday": say("Saturday"),
    "off_peak": say("off-peak"),
}


def line_name(line: str, tariff: Tariff) -> str:
    if line == "excess" and not tariff.contract_kinds:
        return LINE_NAMES["demand"]
    return LINE_NAMES.get(line) or english_line_name(line, tariff)


def contract_name(contract: Contract) -> str:
    held = contract.held()
    if set(held) <= {"regular"}:
        return kw(contract.regular_kw)
    kinds = [say("{kind} {power}", kind=KIND_NAMES[kind], power=kw(each)) for kind, each in held.items()]
    return say("{kinds}", kinds=kinds)


def translated(page: Page, caveats: list[str], language: Language) -> Page:
    """A chart's own labels are translated where it is drawn."""

    def text(sentence: str) -> str:
        return translate(sentence, language)

    def block(each: str | Table | Chart) -> str | Table | Chart:
        if isinstance(each, Table):
            rows, footer = [list(map(text, row)) for row in each.rows], list(map(text, each.footer or ()))
            return Table(list(map(text, each.headers)), rows, footer or None, text(each.caption))
        return replace(each, caption=text(each.caption)) if isinstance(each, Chart) else text(each)

    return Page(
        text(page.title),
        text(page.headline),
        [Section(text(each.title), list(map(block, each.blocks))) for each in page.sections],
        text(page.subtitle),
        [Stat(text(each.label), text(each.value), text(each.detail)) for each in page.stats],
        [*(Caveat(text(each)) for each in caveats), *map(text, page.notes)],
        language=language,
    )
