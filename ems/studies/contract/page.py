"""Which contract to sign, as a summary and as a page."""

from ems.report import Page, Section, Stat, Table, percent
from ems.report.charts import WITH, WITHOUT
from ems.report.load_charts import duration_chart, heat_map, peak_days_chart, whole_span_chart
from ems.report.money import Money, line_name
from ems.report.wording import words
from ems.studies.backtest.page import battery_note
from ems.studies.bill.charts import peaks_chart
from ems.studies.bill.page import parts_section, shown_lines, tariff_note
from ems.studies.contract.advice import NEAR, Advice
from ems.studies.contract.chart import contract_chart
from ems.studies.contract.study import ContractStudy
from ems.studies.year_search.page import gap_blocks, search_section

CONTRACT_CHANGES = (-0.1, -0.05, 0.05, 0.1)


def summary(study: ContractStudy) -> list[str | Table]:
    """For the terminal."""
    return [
        _heading(study),
        _headline(study),
        *_offers(study),
        *_present(study),
        *_flatness(study),
        *_load_changes(study),
        *_method(study),
        *(gap_blocks(study, study.searched, _money(study)) if study.searched else []),
    ]


def contract_page(study: ContractStudy) -> Page:
    money, cases, tariff = _money(study), _cases(study), study.plant.tariff
    last = study.with_battery or study.without
    curves = {name: (advice.curve, advice.best) for name, advice in cases.items()}
    present = [study.present] if study.present else []
    caption = "Too small a contract pays in excess charges, and too large a one in basic charges."
    if study.with_battery:
        caption += " The battery's curve bills one run under each contract."
    if len(last.runs) > 1:
        caption += " Each cross is a run of its own, in which the controller adapted to its contract."
    why = "A few penalties cost less than capacity that stands idle for the rest of the year."
    peaks = peaks_chart({name: advice.bill for name, advice in cases.items()}, tariff)
    sections = [
        Section("What to sign", [*_offers(study), *_present(study)]),
        Section(
            "How much the choice matters",
            [contract_chart(curves, money, caption, present, last.runs), *_flatness(study)],
        ),
        Section("If the load changes", _load_changes(study)),
        Section("Peaks against the contract", [why, peaks] if last.bill.lines["excess"] else [peaks]),
        *_load_sections(study),
        *([search_section(study, study.searched, money)] if study.searched else []),
        parts_section("The bill under the recommended contract", last.bill, tariff),
    ]
    stats = [_stat(name, advice, money) for name, advice in cases.items()]
    notes = [*study.all_notes, tariff_note(tariff)]
    if study.with_battery:
        basis = "with foresight" if study.has_foresight else "in a backtest"
        stats.append(Stat("Net saving", money(study.net_saving), basis))
        sections.append(Section("How the battery's figures were found", _method(study)))
        notes.append(battery_note(study.plant))
    return Page("Which contract to sign", _headline(study), sections, _heading(study), stats, notes)


def _stat(name: str, advice: Advice, money: Money) -> Stat:
    contract = advice.best.contract
    others_kw = sum(contract.held().values()) - contract.regular_kw
    others = f"and {others_kw:,.0f} kW of other kinds; " if others_kw else ""
    return Stat(name, f"{contract.regular_kw:,.0f} kW", f"{others}{money(advice.best.total)}")


def _money(study: ContractStudy) -> Money:
    return Money.like(study.without.bill, study.plant.tariff)


def _cases(study: ContractStudy) -> dict[str, Advice]:
    return {WITHOUT: study.without} | ({WITH: study.with_battery} if study.with_battery else {})


def _heading(study: ContractStudy) -> str:
    return f"{study.name}, {study.span}, on {study.plant.tariff.name}"


def _headline(study: ContractStudy) -> str:
    """One baseline: no battery, at its best contract. The present contract is compared further down."""
    money, best, saved = _money(study), study.without.best, study.net_saving
    text = f"Without a battery, sign {best.contract}."
    if (months := len(study.without.usage.months)) < 12:
        text = f"This rests on {months} of a year's 12 months, and may not suit the others. {text}"
    if study.with_battery and saved is not None:
        share = f" ({percent(abs(saved) / best.total)})" if best.total > 0 else ""
        wear = f", after {money(study.wear)} of wear" if study.plant.battery.wear else ""
        text += (
            f" With the battery{' and perfect foresight' * study.has_foresight}, sign "
            f"{study.with_battery.best.contract}. With each at its own contract, the battery "
            f"{'saves' if saved >= 0 else 'loses'} {money(abs(saved))}{share}{wear}."
        )
    return text


def _present(study: ContractStudy) -> list[str]:
    if study.present is None:
        return []
    money, gain = _money(study), study.present.total - study.without.best.total
    change = f"the best contract alone saves {money(gain)}" if gain > 0.005 else "no other costs less"
    return [
        f"The present {study.present.contract} costs {money(study.present.total)} without a battery: "
        f"{change}."
    ]


def _offers(study: ContractStudy) -> list[str | Table]:
    money, cases, tariff = _money(study), _cases(study), study.plant.tariff
    bills = [advice.bill for advice in cases.values()]
    rows = [
        [
            f"{_capital(words(kind))} contract, kW",
            *(f"{each.best.contract.kw([kind])[0]:,.0f}" for each in cases.values()),
        ]
        for kind in tariff.contract_kinds
    ]
    rows += [
        [line_name(line, tariff), *(money.bare(bill.lines.get(line, 0)) for bill in bills)]
        for line in shown_lines(*bills)
    ]
    table = Table(["", *cases], rows, [money.label("Total"), *(money.bare(bill.total) for bill in bills)])
    if len(tariff.contract_kinds) == 1 or (alone := study.regular_only) == study.without.best:
        return [table]
    dearer = money(alone.total - study.without.best.total)
    return [
        table,
        f"Without a battery, the best regular contract alone is {alone.contract}, at {dearer} more.",
    ]


def _flatness(study: ContractStudy) -> list[str | Table]:
    money, cases = _money(study), _cases(study)
    near_kw = {name.lower(): advice.range_near_kw for name, advice in cases.items()}
    ranges = ", and ".join(f"{low:,.0f} to {high:,.0f} kW {name}" for name, (low, high) in near_kw.items())
    rows = []
    for change in CONTRACT_CHANGES:
        row = [f"{percent(abs(change), 0)} {'larger' if change > 0 else 'smaller'}"]
        for advice in cases.values():
            row.append(money.bare(advice.with_regular(change).total - advice.best.total, signed=True))
        rows.append(row)
    caption = money.label("What another contract adds to the bill") + "."
    if study.with_battery:
        caption += " The battery's moves are held the same."
    return [
        f"The bill is within {percent(NEAR)} of this for a regular contract of {ranges}.",
        Table(
            ["Regular contract", *cases],
            rows,
            caption=caption,
        ),
    ]


def _load_changes(study: ContractStudy) -> list[str | Table]:
    money = _money(study)
    rows = [
        [
            f"{percent(each.load_change, 0, signed=True)} {name.lower()}",
            money.bare(each.kept.total),
            f"{each.best.contract.regular_kw:,.0f}",
            money.bare(each.kept.total - each.best.total),
        ]
        for name, advice in _cases(study).items()
        for each in advice.what_ifs
    ]
    caption = money.label("If the load changes and the contract is kept") + "."
    if study.with_battery and not study.has_foresight:
        caption += " With the battery, these are estimates."
    return [Table(["Load", "Bill", "Best regular kW then", "Changing would save"], rows, caption=caption)]


def _method(study: ContractStudy) -> list[str | Table]:
    if study.with_battery is None:
        return []
    if study.has_foresight:
        return ["The battery's figures are planned on a load known in advance. A real controller saves less."]
    money, runs = _money(study), study.with_battery.runs
    times = "once" if len(runs) == 1 else f"{len(runs)} times"
    text = (
        f"The controller was replayed {times} without foresight, "
        f"with the {study.plant.planning.dispatcher} dispatcher, and the cheapest run is recommended. "
        "A contract that was not run may be slightly cheaper."
    )
    return [
        text,
        Table(
            ["Contract run", money.label("Bill")],
            [[str(run.contract), money.bare(run.total)] for run in runs],
        ),
    ]


def _load_sections(study: ContractStudy) -> list[Section]:
    if study.load is None:
        return []
    contract = (study.with_battery or study.without).best.contract
    powers_kw, days = {WITHOUT: study.load.studied(study.load.net_kw)}, []
    if study.trace is not None:
        powers_kw[WITH] = study.trace["grid_kw"]
        days = [whole_span_chart(powers_kw, contract), peak_days_chart(study.trace, contract)]
    return [
        Section(
            "When the site draws its power", [*days, heat_map(powers_kw), duration_chart(powers_kw, contract)]
        )
    ]


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
