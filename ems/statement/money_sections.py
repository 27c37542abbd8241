"""The statement's sections on money: the bill, the saving, the contract and the utility's figures."""

from ems.daemon.operator.wording import charge_name, kw, money, percent, period_name
from ems.language import joined, say
from ems.report import Section, Table, number
from ems.report import percent as precise_percent
from ems.report.money import quantity
from ems.report.wording import decimals_for
from ems.statement.contract_review import MONTHS, ContractReview
from ems.statement.figures import Statement
from ems.statement.utility import Comparison, Difference
from ems.statement.words import contract_name, line_name


def amount(statement: Statement, value: float, *, signed: bool = False) -> str:
    return number(value, decimals_for(statement.savings.bill.total), signed=signed)


def bill_section(statement: Statement) -> Section:
    savings, tariff = statement.savings, statement.month.plant.tariff
    bill, unaided = savings.bill, savings.without_battery

    def row(name: str, ours: float, other: float) -> list[str]:
        return [name, amount(statement, ours), amount(statement, other)]

    rows = [
        row(line_name(line, tariff), each, unaided.lines.get(line, 0)) for line, each in bill.lines.items()
    ]
    if bill.contract != unaided.contract:
        rows.insert(0, [say("Contract"), contract_name(bill.contract), contract_name(unaided.contract)])
    lines = Table(
        [tariff.currency, say("With the battery"), say("Without the battery")],
        rows,
        row(say("Total"), bill.total, unaided.total),
    )
    total_kwh = sum(bill.import_kwh.values())
    energy = Table(
        [say("Period"), "kWh"],
        [[period_name(name), quantity(kwh, total_kwh)] for name, kwh in bill.import_kwh.items() if kwh],
        [say("Total"), quantity(total_kwh, total_kwh)],
    )
    charges = Table(
        [line_name("demand", tariff), tariff.currency],
        [[charge_name(each), amount(statement, each.amount)] for each in bill.charges],
    )
    return Section(say("The bill"), [lines, *([charges] if bill.charges else []), energy])


def saving_section(statement: Statement) -> Section:
    savings, month = statement.savings, statement.month
    currency, unaided = month.plant.tariff.currency, say("The bill without the battery")
    if month.plant.tariff.contract_kinds:
        own_contract = contract_name(month.contract_without_battery)
        unaided = say("The bill without the battery, at a contract of {contract}", contract=own_contract)
    steps = [(unaided, savings.without_battery.total), (say("Less the bill"), -savings.bill.total)]
    if month.plant.battery.wear:
        steps.append((say("Less the battery's wear"), -savings.wear))
    rows = [[name, amount(statement, value)] for name, value in steps]
    blocks: list[str | Table] = [
        Table(["", currency], rows, [say("True saving"), amount(statement, savings.net_saving)])
    ]
    if month.contract_without_battery != month.plant.contract:
        same = say(
            "Against no battery at the same contract, and before wear, the saving would be {money}.",
            money=money(savings.same_contract_saving, currency),
        )
        counts_penalties = savings.without_battery_same_contract.total > savings.without_battery.total
        penalties = say("That counts penalties that nobody would go on paying.")
        blocks.append(joined([same, penalties if counts_penalties else ""]))
    if (share := statement.share_of_best) is None:
        blocks.append(say("Even with the month's load known in advance, no plan would have saved anything."))
    else:
        best = say(
            "With the month's load known in advance, the best plan would have saved {money}. "
            "The daemon made {share} of that.",
            money=money(statement.best_saving, currency),
            share=percent(share),
        )
        blocks.append(best)
    return Section(say("The saving"), blocks)


def contract_verdict(review: ContractReview) -> str:
    present, currency = review.present, review.tariff.currency
    match review.verdict:
        case "too_early":
            return say(
                "It is too early to judge the contract, which must serve every season: {count} of the last "
                "{months} months are on record. Run ems contract to judge it from a year of meter data.",
                count=len(review.bills),
                months=MONTHS,
            )
        case "change":
            return say(
                "Change the contract from {present} to {best}: the last twelve months would have cost "
                "{money} less. Confirm it with ems contract, which replays the year under the new one.",
                present=contract_name(present.contract),
                best=contract_name(review.best.contract),
                money=money(present.total - review.best.total, currency),
            )
        case "might_lower":
            return say(
                "Keep the contract of {present} for now. With hindsight, {best} would have saved up to "
                "{money} in twelve months. Run ems contract to see how much of that is within reach.",
                present=contract_name(present.contract),
                best=contract_name(review.with_hindsight.contract),
                money=money(present.total - review.with_hindsight.total, currency),
            )
    return say(
        "Keep the contract of {present}: no other would have cost noticeably less in the last twelve months.",
        present=contract_name(present.contract),
    )


def contract_section(statement: Statement, review: ContractReview) -> Section:
    months = Table(
        [say("Month"), say("Contract"), say("Peak"), line_name("excess", review.tariff)],
        [
            [bill.month, kw(bill.contract.regular_kw), kw(bill.peak_kw), amount(statement, bill.excess)]
            for bill in review.bills
        ],
    )
    return Section(say("The contract"), [contract_verdict(review), *([months] if review.bills else [])])


def utility_section(statement: Statement, comparison: Comparison) -> Section:
    tariff = statement.month.plant.tariff

    def row(each: Difference) -> list[str]:
        if each.kind == "money":
            name = line_name(each.name, tariff) if each.name else say("Total")
            name = say("{name}, {unit}", name=name, unit=tariff.currency)
            figures = [amount(statement, each.ours), amount(statement, each.utility)]
        else:
            whole, unit = (say("Energy in all"), "kWh") if each.kind == "kwh" else (say("Peak"), "kW")
            name = say("{name}, {unit}", name=period_name(each.name) if each.name else whole, unit=unit)
            figures = [quantity(value, each.ours) for value in (each.ours, each.utility)]
        share = each.utility / each.ours - 1 if each.ours else None
        return [name, *figures, precise_percent(share, signed=True)]

    table = Table(
        ["", say("Ours"), say("The utility's"), say("Difference")], [*map(row, comparison.differences)]
    )
    return Section(say("Against the utility's bill"), [*comparison.findings.values(), table])
