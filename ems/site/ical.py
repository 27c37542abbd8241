"""Reads the entries of an iCalendar file, with their repeats, onto the site's wall clock."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import lru_cache
from itertools import islice, takewhile
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from ems.errors import InputError

MAX_BYTES = 2_000_000
MAX_ENTRIES = 10_000
YEARS_BACK, YEARS_AHEAD = 15, 3


@dataclass(frozen=True)
class Entry:
    start: datetime
    end: datetime
    is_all_day: bool
    label: str
    """Its title and categories."""

    def mentions(self, words: Iterable[str]) -> bool:
        """As a whole word or its plural, where the script has spaces: a midterm is no term."""
        label, *plain_words = (unicodedata.normalize("NFKC", text) for text in (self.label, *words))
        return any(
            re.search(rf"(?<![a-z-]){re.escape(word)}s?(?![a-z])", label, re.IGNORECASE)
            for word in plain_words
        )


def read_entries(path: Path, zone: ZoneInfo) -> tuple[Entry, ...]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES:,} bytes")
    try:
        return _entries(raw, zone, date.today().year)
    except UnicodeDecodeError:
        raise InputError(f"{path}: not UTF-8 text; save the file as UTF-8") from None
    except (ValueError, KeyError, TypeError, OverflowError, AttributeError) as error:
        raise InputError(f"{path}: cannot be read as an iCalendar file: {str(error)[:200]}") from None


@lru_cache(maxsize=2)
def _entries(raw: bytes, zone: ZoneInfo, year: int) -> tuple[Entry, ...]:
    import icalendar
    import recurring_ical_events

    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raw = raw.decode("utf-16").encode()
    # A long line may be folded in the middle of a character.
    text = re.sub(rb"\n[ \t]", b"", re.sub(rb"\r\n?", b"\n", raw)).decode("utf-8-sig").strip()
    if not text.upper().startswith("BEGIN:VCALENDAR"):
        raise ValueError("it doesn't start with BEGIN:VCALENDAR")
    if re.search(r"FREQ=(SECOND|MINUTE|HOUR)LY", text, re.IGNORECASE):
        raise ValueError("an entry may repeat daily at most")
    calendar = icalendar.Calendar.from_ical("\n".join(line.rstrip() for line in text.split("\n")))
    for event in calendar.walk("VEVENT"):
        if event.errors or "DTSTART" not in event:
            cause = event.errors[0][1] if event.errors else "it has no DTSTART"
            raise ValueError(f"the entry '{event.get('SUMMARY', '')}': {cause}")
    repeats: Iterable[Any] = recurring_ical_events.of(calendar).after(date(year - YEARS_BACK, 1, 1))
    events = list(
        islice(takewhile(lambda each: each.start.year <= year + YEARS_AHEAD, repeats), MAX_ENTRIES + 1)
    )
    if len(events) > MAX_ENTRIES:
        raise ValueError(f"with their repeats it has more than {MAX_ENTRIES:,} entries")
    return tuple(_entry(each, zone) for each in events if str(each.get("STATUS")).upper() != "CANCELLED")


def _entry(event: Any, zone: ZoneInfo) -> Entry:
    def on_the_clock(moment: date) -> datetime:
        if not isinstance(moment, datetime):
            return datetime.combine(moment, time())
        return moment.astimezone(zone).replace(tzinfo=None) if moment.tzinfo else moment

    start, end = on_the_clock(event.start), on_the_clock(event.end)
    label = " ".join([str(event.get("SUMMARY", "")), *map(str, event.categories)])
    return Entry(start, end, start.time() == end.time() == time(), label)
