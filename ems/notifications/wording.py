"""The words of each message, as plain text in the recipient's language."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

from ems.daemon.view import SiteFacts
from ems.language import Language, joined, say, translate
from ems.notifications.message import Message, Tone
from ems.notifications.outbox import Notice, level_of
from ems.statement.order import NothingRecorded, Order, write_apart

TONES: dict[str, Tone] = {"info": "info", "warning": "warning", "critical": "failure"}


def alarm_message(site: SiteFacts, notices: Sequence[Notice], language: Language) -> Message:
    """The first notice gives the title."""
    first, subject = notices[0], _heading(notices[0])
    if len(notices) > 1:
        subject = say("{subject}, and {count} more", subject=subject, count=len(notices) - 1)
    name = say("{site} (dry run)", site=site.name) if site.dry_run else site.name
    paragraphs = ([translate(line, language) for line in _lines(each, site.zone)] for each in notices)
    return Message(
        translate(say("{site}: {subject}", site=name, subject=subject), language),
        "\n\n".join("\n".join(filter(None, lines)) for lines in paragraphs),
        TONES[level_of(first.fault)] if first.ended_s is None else "success",
    )


def statement_message(blank: Order, month: str, language: Language) -> Message | None:
    try:
        page = write_apart(replace(blank, month=month, language=language))
    except NothingRecorded:
        return None
    return Message(page.title, page.summary, attachment=(f"statement-{month}.html", page.html))


def trial_message(site_name: str, recipient_name: str, language: Language) -> Message:
    title = say("{site}: {subject}", site=site_name, subject=say("Test message"))
    body = say("This is a test from ems check. Messages for {name} will arrive here.", name=recipient_name)
    return Message(translate(title, language), translate(body, language))


def _heading(notice: Notice) -> str:
    heading = notice.fault.heading
    return heading if notice.ended_s is None else say("Ended: {heading}", heading=heading)


def _lines(notice: Notice, zone: ZoneInfo) -> list[str]:
    since = datetime.fromtimestamp(notice.since_s, zone)
    again = say("It came {count} times.", count=notice.times) if notice.times > 1 else ""
    if notice.ended_s is None:
        when = say("Since {since:%a %m-%d %H:%M}.", since=since)
        return [_heading(notice), notice.detail, notice.advice, joined([when, again])]
    ended = datetime.fromtimestamp(notice.ended_s, zone)
    when = say("From {since:%a %m-%d %H:%M} to {ended:%a %m-%d %H:%M}.", since=since, ended=ended)
    return [_heading(notice), "" if notice.is_told else notice.detail, joined([when, again])]
