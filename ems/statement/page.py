"""The statement as one page, with the answer first."""

from datetime import timedelta

from ems.daemon.accounts.hindrance import Hindrance
from ems.daemon.operator.wording import kw, money, percent
from ems.language import joined, say, translate
from ems.report import Page, Stat
from ems.report import percent as precise_percent
from ems.report.wording import Caveat
from ems.statement import money_sections, running_sections
from ems.statement.figures import Statement, work_out
from ems.statement.order import Order, Written
from ems.statement.words import contract_name, translated
from ems.studies.contract.cheapest import offer
from ems.tariff.usage import Usage

NOTICEABLE_GAP = 0.01


def write(order: Order) -> Written:
    return written(work_out(order))


def written(statement: Statement) -> Written:
    page = translated(_page(statement), _caveats(statement), statement.order.language)
    caveats = [note for note in page.notes if isinstance(note, Caveat)]
    stats = [say("{label}: {value}", label=stat.label, value=stat.value) for stat in page.stats]
    figures = "\n".join(translate(each, page.language) for each in stats)
    return Written(page.title, "\n\n".join([page.headline, *caveats, figures]), page.html())


def _page(statement: Statement) -> Page:
    month, site = statement.month, statement.order.site
    sections = [
        money_sections.bill_section(statement),
        money_sections.saving_section(statement),
        statement.utility and money_sections.utility_section(statement, statement.utility),
        running_sections.peak_section(statement),
        running_sections.battery_section(statement),
        running_sections.event_section(statement),
        statement.contract and money_sections.contract_section(statement, statement.contract),
    ]
    return Page(
        say("{site}: statement for {month}", site=site.name, month=month.month.label),
        _headline(statement),
        [section for section in sections if section],
        say(
            "{first:%Y-%m-%d} to {last:%Y-%m-%d}, on the tariff {tariff}",
            first=month.month.start,
            last=month.month.end - timedelta(days=1),
            tariff=month.plant.tariff.name,
        ),
        _stats(statement),
        _notes(statement),
    )


def _headline(statement: Statement) -> str:
    savings, currency = statement.savings, statement.month.plant.tariff.currency
    amounts = {
        "bill": money(savings.bill.total, currency),
        "saving": money(abs(savings.net_saving), currency),
    }
    if savings.net_saving >= 0:
        result = say("The bill comes to {bill}, and the battery saved {saving}.", **amounts)
    else:
        result = say("The bill comes to {bill}, and the battery lost {saving}.", **amounts)
    should_change = statement.contract and statement.contract.verdict == "change"
    differs = statement.utility and "agrees" not in statement.utility.findings
    return joined(
        [
            result,
            say("The contract should change.") if should_change else "",
            say("The utility's figures differ from ours.") if differs else "",
        ]
    )


def _stats(statement: Statement) -> list[Stat]:
    savings, month = statement.savings, statement.month
    unaided = say("{power} without the battery", power=kw(savings.without_battery.peak_kw))
    best = say(
        "the best possible was {money}", money=money(statement.best_saving, month.plant.tariff.currency)
    )
    cycles = say("{cycles:.1f} full cycles", cycles=month.cycles)
    return [
        Stat(say("True saving"), money(savings.net_saving, month.plant.tariff.currency)),
        Stat(say("Share of the best"), percent(statement.share_of_best), best),
        Stat(say("Peak"), kw(savings.bill.peak_kw), unaided),
        Stat(say("Availability"), precise_percent(month.availability), cycles),
    ]


def _caveats(statement: Statement) -> list[str]:
    month, caveats = statement.month, list[str]()
    if statement.order.simulated:
        caveats.append(say("This site is simulated."))
    if statement.savings.bill.usage.coverage < 1 - NOTICEABLE_GAP:
        caveats.append(_coverage(statement))
    if (share := len(month.was_run) / month.windows["origin"].count()) < 1 - NOTICEABLE_GAP:
        caveats.append(
            say(
                "The daemon ran for {share} of the time on record. The rest is from the meters' history.",
                share=percent(share),
            )
        )
    if (month.windows["hindrance"] == Hindrance.DRY_RUN).any():
        caveats.append(say("For some of the month the daemon was in a dry run, and commanded nothing."))
    if month.plant.tariff.outdated_warning(month.month.start.date()) and not statement.order.simulated:
        caveats.append(say("The tariff's rates are over a year old. Check them against the utility's bill."))
    is_unnamed = month.contract_without_battery == month.plant.contract
    if is_unnamed and statement.contract and statement.savings.without_battery.excess > 0:
        caveats.append(
            say(
                "The saving counts penalties that a site with no battery might avoid by a larger contract. "
                "Name that contract as contract_without_battery in the site file."
            )
        )
        if statement.contract.bills:
            caveats[-1] = joined([caveats[-1], _at_own_best_contract(statement)])
    return caveats


def _at_own_best_contract(statement: Statement) -> str:
    assert statement.contract
    savings, tariff = statement.savings, statement.month.plant.tariff
    contract = statement.contract.without_battery.contract
    unaided = offer(Usage((savings.without_battery.usage,)), tariff, contract)
    return say(
        "By the months on record it would be {contract}, and the saving {money}.",
        contract=contract_name(contract),
        money=money(unaided.total - savings.bill.total - savings.wear, tariff.currency),
    )


def _coverage(statement: Statement) -> str:
    return say(
        "{share} of the month is on record. The rest is left out of the energy and the peak, while monthly "
        "charges count in full.",
        share=precise_percent(int(1000 * statement.savings.bill.usage.coverage) / 1000),
    )


def _notes(statement: Statement) -> list[str]:
    spec, coverage = statement.month.plant.tariff.spec, statement.savings.bill.usage.coverage
    notes = [
        say("The figures come from the site's own meters. The utility's bill is the one to pay."),
        _coverage(statement) if 1 - NOTICEABLE_GAP <= coverage < 1 else "",
        say("The best plan and the hindsight know the load in advance, which no controller does."),
        say("Availability is the share of the time that the battery was at the daemon's command."),
        say("The power factor is not measured, so its credit or surcharge is left out.")
        if spec.power_factor
        else "",
        say("The preference discount assumes that use has not grown since last year.")
        if spec.preference
        else "",
    ]
    return [note for note in notes if note]
