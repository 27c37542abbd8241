"""The alarms, overrides and events of a span of history, as one list."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from ems.daemon.history.months import RecordedMonth
from ems.daemon.history.peak_story import IDLING
from ems.daemon.operator.event_words import describe_delivery, describe_event
from ems.daemon.operator.wording import alarm_heading, kw, worded
from ems.daemon.state.rows import Episode
from ems.language import LANGUAGES, Language, joined, say


@dataclass(frozen=True)
class Entry:
    start: datetime
    end: datetime | None
    kind: str
    """alarm, override, pause, or a kind of event."""
    name: str
    """The alarm's, or else where the command came from."""
    heading: dict[Language, str]
    detail: dict[Language, str]
    """These two are by language."""
    note: str = ""
    affected_battery: bool = True
    """Not so for a mere warning, or an event that was cancelled before it began."""

    def to_json(self) -> dict[str, Any]:
        fields = vars(self).copy()
        return {"words": {name: fields.pop(name) for name in ("heading", "detail")}} | fields


def log_entries(months: Sequence[RecordedMonth], start: datetime, end: datetime) -> list[Entry]:
    """Oldest first. What spans two months is listed once."""
    episodes = dict.fromkeys(episode for month in months for episode in month.episodes)
    entries = [*map(_from_episode, episodes), *_from_events(months)]
    touching = (each for each in entries if each.start < end and (each.end or end) > start)
    return sorted(touching, key=lambda entry: entry.start)


def _from_episode(episode: Episode) -> Entry:
    start = datetime.fromtimestamp(episode.start_s, UTC)
    end = None if episode.end_s is None else datetime.fromtimestamp(episode.end_s, UTC)
    if episode.kind == "alarm":
        stored = json.loads(episode.detail)
        detail = {language: stored.get(language) or stored.get("en", "") for language in LANGUAGES}
        return Entry(
            start,
            end,
            episode.kind,
            episode.name,
            worded(alarm_heading(episode.name)),
            detail,
            affected_battery=episode.name in IDLING,
        )
    if episode.power_kw is None:
        heading = say("Paused")
    elif episode.power_kw < 0:
        heading = say("Override: charge at {power}", power=kw(-episode.power_kw))
    else:
        heading = say("Override: discharge at {power}", power=kw(episode.power_kw))
    return Entry(start, end, episode.kind, episode.name, worded(heading), worded(_through(episode.name)))


def _from_events(months: Sequence[RecordedMonth]) -> Iterator[Entry]:
    for scheduled in {each.id: each for month in months for each in month.events}.values():
        currency, zone = months[0].plant.tariff.currency, months[0].plant.zone
        delivered = [
            describe_delivery(delivery, currency)
            for month in months
            for each, _, delivery in month.calls
            if each.id == scheduled.id and (delivery.delivered_kwh or delivery.short_kwh)
        ]
        cancelled = "" if scheduled.cancelled_s is None else say("It was cancelled.")
        ran, request = scheduled.event or scheduled.asked, scheduled.request
        heading, detail = describe_event(scheduled, zone, currency), joined([cancelled, *delivered])
        yield Entry(
            ran.start,
            ran.end,
            request.kind,
            scheduled.source,
            worded(heading),
            worded(detail),
            request.note,
            scheduled.event is not None,
        )


def _through(source: str) -> str:
    return say("Given over MQTT.") if source == "MQTT" else say("Given on the page or the command line.")
