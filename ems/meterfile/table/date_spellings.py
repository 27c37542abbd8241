"""The ways of spelling a date and a time of day, as places in a cell's shape."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ems.meterfile.table.cells import shape_of
from ems.meterfile.vocabulary import OBIS

Span = tuple[int, int]

# English, then what differs in German, Dutch, French, Spanish, Italian and Portuguese.
_MONTH_NAMES = (
    "january januar jänner januari janvier enero gennaio janeiro",
    "february februar februari février febrero febbraio fevereiro",
    "march märz mrz maart mrt mars marzo março",
    "april avril abril aprile",
    "may mai mei mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus août agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_WEEKDAY = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b\.?|\(?(星期|[週周])[一二三四五六日天]\)?"
    r"|\([一二三四五六日]\)|^(mo|di|mi|do|fr|sa|so)\b\.?|(中華)?民國|(?<=0)(st|nd|rd|th)\b|^'|\[[a-z_/]+\]$"
)
_HALF = r"[ap]\.? ?m\b\.?|[上下中]午|凌晨|晚上"
_CLOCK = re.compile(
    rf"(?:(?P<half_before>{_HALF}) ?)?"
    r"(?<![0:])(?P<hour>00?)"
    rf"(?:(?:[:h時时點]|(?<![^ t]00)(?<![^ t0]0)\.(?=00(?:\.00)?$)(?<=.{{8}}))(?P<minute>00?)分?"
    r"(?:[:.]?(?<!0)(?P<second>00?)秒?(?:[.,](?P<fraction>0+))?)?(?!0)"
    r"|[時时點]|(?= ?[ap]\.?m\b))"
    rf"(?: ?(?P<half>{_HALF}))?(?: ?(?:uhr|h)\b)?"
)
_COMPACT = re.compile(
    r"(?P<date>0{7,8}|0000[-/]00[-/]00(?=[ t]))[ t_-]?(?P<hour>00)(?P<minute>00)(?P<second>00)?(?![0:])"
    r"(?P<fraction>)(?P<half>)(?P<half_before>)"
)
_ZONE = re.compile(
    r" ?\(?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>00?)(?::?(?P<minutes>00))?)?\)?"
    r"(?: ?\(?(?P<name>[a-z]{1,4}[tz])\)?)?"
)
_UNTIL = re.compile(r" *(?:-|~|to|bis|至|到|/) *")
_DATE = re.compile(
    r"[ ,]*(?P<a>0{1,4}|[^\W\d]{3,10})[-/., 年]*(?P<b>(?<!0)00?|[^\W\d_]{3,10})"
    r"[-/., 月]*(?<!0)(?P<c>0000|000|00?)[日號.]?[-, t_@]*(?:at )?"
)


@dataclass(frozen=True)
class Spelling:
    date: tuple[Span | int, ...] = ()
    """The three fields in the order written; a month's name is given as its number."""
    clock: re.Match[str] | None = None
    zone: re.Match[str] | None = None
    is_range: bool = False
    """A second time follows, as in '00:00~00:15'."""


def month_number(word: str) -> int | None:
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(x.startswith(word) for x in names.split())]
    return found[0] if len(found) == 1 else None


def spelling_of(text: str) -> Spelling | None:
    return _spelling(shape_of(text)) if len(text) < 100 and not OBIS.fullmatch(text) else None


def has_date(text: str) -> bool:
    """Digits alone are a date only where they could be one: 20250301, or the Minguo 1140301."""
    if text.isdigit():
        return bool(re.fullmatch(r"(20\d\d|1[0-2]\d)(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?", text))
    spelling = spelling_of(text)
    return bool(spelling and spelling.date)


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> Spelling | None:
    shape = _WEEKDAY.sub(lambda match: " " * len(match[0]), shape).rstrip()
    if clock := _COMPACT.match(shape):
        date = _date(shape, 0, clock.end("date"))
    elif clock := _CLOCK.search(shape):
        date = _date(shape, 0, clock.start())
    else:
        return Spelling(date) if (date := _date(shape, 0, len(shape))) else None
    if date is None:
        return None
    if zone := _ZONE.fullmatch(shape, clock.end()):
        return Spelling(date, clock, zone)
    if (until := _UNTIL.search(shape, clock.end())) and _spelling(shape[until.end() :]):
        zone = _ZONE.fullmatch(shape, clock.end(), until.start())
        return Spelling(date, clock, zone, is_range=True) if zone else None
    if not date and (date := _date(shape, clock.end(), len(shape))):
        return Spelling(date, clock)
    return None


def _date(shape: str, start: int, end: int) -> tuple[Span | int, ...] | None:
    """Empty where there is no text, and None where the text is no date."""
    text = shape[start:end].rstrip(" t")
    if not text:
        return ()
    if text in ("0" * 7, "0" * 8):
        end = start + len(text)
        return (start, end - 4), (end - 4, end - 2), (end - 2, end)
    if not (match := _DATE.fullmatch(shape, start, end)):
        return None
    fields = [match.span(name) if match[name][0] == "0" else month_number(match[name]) for name in "abc"]
    known = tuple(field for field in fields if field is not None)
    # With marks of two kinds, as in 1,234.56, it is a number.
    is_grouped_number = re.fullmatch(r"0+(,0+\.|\.0+,| 0+[.,])0+", text)
    return known if len(known) == 3 and not is_grouped_number else None
