"""Finds the columns that tell a row's time."""

from dataclasses import dataclass
from enum import Enum, auto

from ems.meterfile.notes import listed
from ems.meterfile.table.cells import sample
from ems.meterfile.table.date_spellings import has_date, spelling_of
from ems.meterfile.table.numbers import is_number
from ems.meterfile.table.table import Table
from ems.meterfile.units import mentions_unit
from ems.meterfile.vocabulary import CLERICAL, END, START, TIME, TIME_OF_DAY, words_of

CALENDAR_PARTS = (("year", "年"), ("month", "月"), ("day", "日"), ("hour", "時"), ("minute", "分"))


class Kind(Enum):
    STAMP = auto()
    DATE = auto()
    CLOCK = auto()
    COUNT = auto()
    """Seconds since 1970, or a spreadsheet's days since 1900."""
    ORDINAL = auto()
    """A time of day as a bare number: an hour, an interval's number, or 0815."""
    PART = auto()
    """One of the columns year, month, day, hour and minute."""


@dataclass(frozen=True)
class TimeColumns:
    names: tuple[str, ...]
    kinds: dict[str, Kind]
    """Every column that holds times, chosen or not."""
    end: str | None = None
    """Where the chosen columns give an interval's start, the column that gives its end."""


def find_time_columns(table: Table) -> TimeColumns:
    kinds = {name: kind for name in table.names if (kind := _kind(table, name))}
    if table.options.time_columns:
        names = [table.require(name) for name in table.options.time_columns]
        kinds |= {
            name: Kind.ORDINAL if n else Kind.COUNT for n, name in enumerate(names) if name not in kinds
        }
        return TimeColumns(tuple(sorted(names, key=lambda name: kinds[name] is Kind.CLOCK)), kinds)

    def best(wanted: Kind) -> str | None:
        return min((name for name in kinds if kinds[name] is wanted), key=_rank, default=None)

    stamp, date, clock = (
        best(Kind.STAMP) or best(Kind.COUNT),
        best(Kind.DATE),
        best(Kind.CLOCK) or best(Kind.ORDINAL),
    )
    chosen: tuple[str, ...]
    if date and clock and (stamp is None or _rank(clock) < _rank(stamp)):
        minute = table.find(*CALENDAR_PARTS[-1]) if kinds[clock] is Kind.ORDINAL else None
        chosen = (date, clock, minute) if minute else (date, clock)
        kinds |= {minute: Kind.PART} if minute else {}
    elif stamp:
        chosen = (stamp,)
    elif all((parts := [table.find(*spellings) for spellings in CALENDAR_PARTS])[:4]):
        found = tuple(filter(None, parts))
        return TimeColumns(found, kinds | dict.fromkeys(found, Kind.PART))
    elif date:
        cause = "the rows have dates but no time of day; intervals of an hour or less are needed"
        raise table.ask(None, cause, ({"time_columns": (date, name)} for name in table.names if name != date))
    else:
        cause = f"none of the columns {listed(table.names)} holds dates and times"
        raise table.ask(None, cause, ({"time_columns": (name,)} for name in table.names))
    _refuse_tables_side_by_side(table, chosen, kinds)
    ends = (n for n in kinds if n not in chosen and kinds[n] is kinds[chosen[-1]] and END.search(words_of(n)))
    return TimeColumns(chosen, kinds, next(ends, None))


def _refuse_tables_side_by_side(table: Table, chosen: tuple[str, ...], kinds: dict[str, Kind]) -> None:
    """Where each series has a time column of its own, a row is one moment only if they all agree."""
    for name in chosen:
        for twin in (other for other in kinds if other.startswith(f"{name} (column ")):
            between = table.names[table.names.index(name) : table.names.index(twin)]
            if kinds[twin] is not kinds[name] or not (figures := [n for n in between if n not in kinds]):
                continue
            if (differs := (table.text(twin) != table.text(name)) & (table.text(twin) != "")).any():
                cause = f"{listed([name, twin])} hold different times, as of two tables side by side"
                answers = ({"time_columns": chosen, "columns": (figure,)} for figure in figures)
                raise table.ask(int(differs.argmax()), cause, answers)


def _rank(name: str) -> tuple[bool, bool, bool]:
    words = words_of(name)
    return bool(CLERICAL.search(words)), bool(END.search(words)), not START.search(words)


def _kind(table: Table, name: str) -> Kind | None:
    cells, words = table.text(name), words_of(name)
    texts = sample(cells[:20], 10) + sample(cells, 30)

    def mostly(count: int) -> bool:
        return count * 2 > len(texts)

    if mostly(sum(map(is_number, texts))):
        signs = bool(TIME.search(words) or TIME_OF_DAY.search(words)) + (name == table.names[0])
        if signs <= mentions_unit(name):
            return None
        if not mostly(sum(map(has_date, texts))):
            whole_digits = {len(text.replace(",", ".").split(".")[0]) for text in texts}
            is_count = whole_digits <= {10, 13, 16, 19} or (whole_digits == {5} and texts[0][0] in "345")
            if is_count and len(set(texts)) > 1:
                return Kind.DATE if whole_digits == {5} and all(map(str.isdigit, texts)) else Kind.COUNT
            return Kind.ORDINAL if TIME_OF_DAY.search(words) else None
    spellings = [(text, spelling) for text in texts if (spelling := spelling_of(text))]
    if not mostly(len(spellings)):
        return None
    if not any(spelling.date for _, spelling in spellings):
        return Kind.CLOCK
    # A spreadsheet gives a plain date the time 00:00.
    clocks = {text[slice(*spelling.clock.span())] for text, spelling in spellings if spelling.clock}
    return Kind.STAMP if len(clocks) > 1 else Kind.DATE
