"""The statement's sections on how the site ran: its peaks, the battery, and what interrupted it."""

from collections import defaultdict

from ems.daemon.operator.event_words import describe_delivery, describe_event
from ems.daemon.operator.wording import alarm_heading, kw, money, period_name, quantity
from ems.language import joined, say
from ems.report import Chart, Section, Table, number, percent
from ems.statement.charts import day_chart, month_chart
from ems.statement.figures import Statement
from ems.steps import STEP_S


def peak_section(statement: Statement) -> Section:
    month, language, stories = statement.month, statement.order.language, statement.stories
    blocks: list[str | Table | Chart] = [month_chart(month, language)]
    for story in stories:
        fact = say(
            "The peak was {peak} on {start:%a %m-%d %H:%M}, against {unaided} without the battery.",
            peak=kw(story.peak_kw),
            start=story.start,
            unaided=kw(story.without_battery_kw),
        )
        if len(stories) > 1:
            fact = say("{period}: {fact}", period=period_name(story.period), fact=fact)
        blocks.append(joined([fact, story.why, story.hindsight]))
    if stories:
        dearest = max(stories, key=lambda story: (story.avoidable_cost, story.peak_kw))
        blocks.append(day_chart(month, dearest, language))
    return Section(say("The peak"), blocks)


def battery_section(statement: Statement) -> Section:
    month, life_used = statement.month, statement.life_used
    rows = [
        [say("Availability"), percent(month.availability)],
        [say("Equivalent full cycles"), number(month.cycles, 1)],
        [say("Energy charged"), quantity(statement.moved_kwh(-1), "kWh")],
        [say("Energy discharged"), quantity(statement.moved_kwh(1), "kWh")],
    ]
    blocks: list[str | Table] = []
    if life_used is None:
        blocks.append(say("The site file has no [battery.wear] table, so wear is not counted."))
    else:
        rows.append([say("Share of its life used"), percent(life_used, 2)])
        rows.append([say("Cost of that wear"), money(statement.savings.wear, month.plant.tariff.currency)])
    blocks.insert(0, Table(["", month.month.label], rows))
    if rows := _interruptions(statement):
        blocks.append(Table([say("Alarms and overrides"), say("Times"), say("Hours in all")], rows))
    return Section(say("The battery"), blocks)


def event_section(statement: Statement) -> Section | None:
    month = statement.month
    zone, currency = month.plant.zone, month.plant.tariff.currency
    delivered = {
        scheduled.id: describe_delivery(delivery, currency) for scheduled, _, delivery in month.calls
    }
    paragraphs: list[str] = [
        joined(
            [
                describe_event(each, zone, currency),
                say("It was cancelled part-way.") if each.event != each.asked else "",
                delivered.get(each.id, ""),
                say("Note: {note}", note=each.request.note) if each.request.note else "",
            ]
        )
        for each in month.events
        if each.event
    ]
    if month.calls:
        earned = money(sum(delivery.reward - delivery.penalty for *_, delivery in month.calls), currency)
        paragraphs.append(
            say(
                "Rewards less penalties come to {money}. That is in neither the bill nor the saving.",
                money=earned,
            )
        )
    return Section(say("Scheduled events"), paragraphs) if paragraphs else None


def _interruptions(statement: Statement) -> list[list[str]]:
    month = statement.month
    recorded_s = month.windows["start_s"][month.windows["origin"].notna()]
    start_s, end_s = month.month.start.timestamp(), recorded_s.max() + STEP_S
    names = {"pause": say("Paused by an operator"), "override": say("Overridden by an operator")}
    spans_s = defaultdict(list)
    for each in month.episodes:
        lasted_s = min(each.end_s or end_s, end_s) - max(each.start_s, start_s)
        spans_s[names.get(each.kind) or alarm_heading(each.name)].append(max(lasted_s, 0))
    longest_first = sorted(spans_s.items(), key=lambda item: -sum(item[1]))
    return [[name, number(len(spans)), number(sum(spans) / 3600, 1)] for name, spans in longest_first]
