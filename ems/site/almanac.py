"""The [calendar] and [weather] tables: what the forecast may know besides the meters."""

from datetime import date, datetime, time, timedelta
from typing import Annotated, Any
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, field_validator

from ems.almanac import Occasion, Span
from ems.site.ical import Entry, read_entries
from ems.site.values import LocalPath, Secret, Text, Timeout
from ems.tomlfile import Table


def _first_and_last(given: Any) -> tuple[date, date]:
    ends = given if isinstance(given, list | tuple) else [given, given]
    try:
        first, last = (each if type(each) is date else date.fromisoformat(each) for each in ends)
    except (TypeError, ValueError):
        raise ValueError("should be a day, or a first and a last: [2026-09-07, 2027-01-08]") from None
    if not first <= last < date.max:
        raise ValueError("the last day comes before the first")
    return first, last


Dates = Annotated[
    tuple[Annotated[tuple[date, date], BeforeValidator(_first_and_last)], ...], Field(max_length=1000)
]


class Calendar(Table):
    terms: Dates = ()
    closures: Dates = ()
    events: Dates = ()
    file: LocalPath | None = None
    """An iCalendar file. Its all-day entries are sorted by these words; any other entry is an event."""
    closure_words: tuple[Text, ...] = ("closed", "closure", "holiday", "放假", "補假", "停班")
    term_words: tuple[Text, ...] = ("term", "semester", "學期")

    @field_validator("terms")
    @classmethod
    def _last_a_while(cls, terms: Dates) -> Dates:
        if any(first == last for first, last in terms):
            raise ValueError("a term needs a first and a last day: terms = [[2026-09-07, 2027-01-08]]")
        return terms

    def spans(self, zone: ZoneInfo) -> tuple[Span, ...]:
        listed: dict[Occasion, Dates] = {"term": self.terms, "closure": self.closures, "event": self.events}
        spans = [
            Span(occasion, datetime.combine(first, time()), datetime.combine(last + timedelta(1), time()))
            for occasion, dates in listed.items()
            for first, last in dates
        ]
        entries = read_entries(self.file, zone) if self.file else ()
        return (*spans, *(Span(self._occasion(each), each.start, each.end) for each in entries))

    def _occasion(self, entry: Entry) -> Occasion:
        if entry.is_all_day and entry.mentions(self.closure_words):
            return "closure"
        return "term" if entry.is_all_day and entry.mentions(self.term_words) else "event"


class Weather(Table):
    """With this table, the daemon sends the site's position to Open-Meteo and learns from its forecasts."""

    url: Text = "https://api.open-meteo.com/v1/forecast"
    api_key: Secret | None = None
    timeout_s: Timeout = 20

    @field_validator("url")
    @classmethod
    def _is_web_address(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or parts.username:
            raise ValueError("should be an http or https address, with no query and no password")
        return url
