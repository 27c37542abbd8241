"""Each row's time as the file's own clock shows it."""

import re
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np

from ems.arrays import Floats, Ints
from ems.meterfile.notes import listed, quoted
from ems.meterfile.options import DateOrder
from ems.meterfile.table.cells import sample
from ems.meterfile.table.date_spellings import has_date
from ems.meterfile.table.dates import DAY_S, YEARS, day_numbers, parse_times
from ems.meterfile.table.numbers import is_number, parse_numbers
from ems.meterfile.table.table import Table
from ems.meterfile.time.time_columns import Kind, TimeColumns
from ems.meterfile.time.zones import parse_zone
from ems.meterfile.vocabulary import END, HOUR, START, words_of

SPREADSHEET_DAY_OF_1970 = 25_569
INTERVALS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)


@dataclass(frozen=True)
class Stamps:
    wall_s: Floats
    """Seconds since 1970 on the file's clock."""
    offset_s: Floats | None
    zone: tzinfo | None
    """The zone that the file or the user names."""
    are_ends: bool | None
    """None where nothing says which end of its interval a stamp marks."""
    length_s: Floats | None
    """Of each interval, where the file gives both its ends. Any whole number of days counts as one."""


def read_stamps(table: Table, columns: TimeColumns) -> Stamps:
    names = columns.names
    # A day's total may have a blank for its time of day, so that is refused only once totals are out.
    if len(names) != 2 or columns.kinds[names[1]] is not Kind.CLOCK:
        refuse_blank_times(table, names)
    table.account.note(f"Times are from {listed(names)}.")
    days, seconds, offset_s, is_range = _read(table, names, columns)
    wall_s = days * DAY_S + seconds
    midnights = _closing_midnights(days, seconds)
    wall_s[midnights] += DAY_S
    words = words_of(" ".join(names))
    are_ends = None
    if is_range or columns.end or START.search(words):
        are_ends = False
    elif END.search(words):
        are_ends = True
    elif (len(midnights) or (seconds == DAY_S).any()) and (seconds == 0).sum() == len(midnights):
        are_ends = True
        table.account.warn(
            "Each day closes at midnight, so a time is read as its interval's end (see --stamps)."
        )
    if table.options.stamps:
        are_ends = table.options.stamps == "end"
    zone = table.options.file_zone or _stated_zone(table, names)
    return Stamps(wall_s, offset_s, zone, are_ends, _lengths_s(table, columns, seconds))


def _lengths_s(table: Table, columns: TimeColumns, start_s: Floats) -> Floats | None:
    end = columns.end
    if not end or columns.kinds[end] not in (Kind.STAMP, Kind.CLOCK) or not all(table.text(end)):
        return None
    with table.reading(end):
        ends = parse_times(table.text(end))
        length_s = (np.nan_to_num(ends.seconds) - start_s) % DAY_S
        if columns.kinds[end] is Kind.STAMP and (is_round := length_s == 0).any():
            dates = parse_times(table.text(columns.names[0])).fields
            length_s[is_round & (dates != ends.fields).any(axis=0)] = DAY_S
    return length_s


def refuse_blank_times(table: Table, names: tuple[str, ...]) -> None:
    """A date may be left to the row above, but not a time of day."""
    for name in names[1:] or names:
        if len(blank := np.flatnonzero(table.text(name) == "")):
            raise table.error(blank[0], f"the row has values but nothing in column {quoted(name)}")


def _read(
    table: Table, names: tuple[str, ...], columns: TimeColumns
) -> tuple[Ints, Floats, Floats | None, bool]:
    """Days since 1970, seconds since midnight, offsets, and whether the cells give ranges."""
    first = names[0]
    if columns.kinds[first] is Kind.PART:
        return *_from_parts(table, names), None, False
    # A date may be written only on its day's first row.
    cells = table.text(first)
    if len(names) > 1:
        cells = cells[np.maximum.accumulate(np.where(cells != "", np.arange(len(cells)), 0))]
    with table.reading(first):
        if is_number(cells[0]) and not has_date(cells[0]):
            days, seconds, offset_s = _from_count(
                table, first, parse_numbers(np.strings.replace(cells, ",", "."), ".")
            )
            is_range = False
        else:
            parsed = parse_times(cells)
            days = day_numbers(parsed, cells, table.options.date_order or _stated_order(first), table.account)
            seconds, offset_s, is_range = np.nan_to_num(parsed.seconds), parsed.offset_s, parsed.is_range
    if len(names) > 1 and columns.kinds[names[1]] is Kind.ORDINAL:
        seconds = _from_ordinal(table, names[1:])
    elif len(names) > 1:
        with table.reading(names[1]):
            clocks = table.text(names[1])
            parsed = parse_times(
                clocks if clocks.astype(bool).all() else np.where(clocks == "", "0:00", clocks)
            )
        seconds, offset_s, is_range = np.nan_to_num(parsed.seconds), parsed.offset_s, parsed.is_range
    stated = ~np.isnan(offset_s)
    if stated.any() and not stated.all():
        raise table.error(
            int(np.argmax(stated != stated[0])), "some times have an offset from UTC and some don't"
        )
    return days, seconds, offset_s if stated.all() else None, is_range


def _from_count(table: Table, name: str, counts: Floats) -> tuple[Ints, Floats, Floats]:
    is_spreadsheet = counts[0] < 1e6
    if is_spreadsheet:
        since_1970_s = np.round((counts - SPREADSHEET_DAY_OF_1970) * DAY_S)
    else:
        since_1970_s = counts / 1000 ** ((len(f"{counts[0]:.0f}") - 9) // 3)
    if (wrong := ~((since_1970_s >= 0) & (since_1970_s < len(YEARS) * 365 * DAY_S))).any():
        row = int(wrong.argmax())
        raise table.error(row, f"in column {quoted(name)}, {quoted(table.text(name)[row])} is not a time")
    table.account.note(f"Times are {'spreadsheet day numbers' if is_spreadsheet else 'Unix times'}.")
    days, seconds = np.divmod(since_1970_s, DAY_S)
    return days.astype(np.intp), seconds, np.full(len(counts), np.nan if is_spreadsheet else 0)


def _from_parts(table: Table, names: tuple[str, ...]) -> tuple[Ints, Floats]:
    year, month, day = (table.text(name) for name in names[:3])
    cells = year + "-" + month + "-" + day
    with table.reading(names[2]):
        return day_numbers(parse_times(cells), cells, "ymd", table.account), _from_ordinal(table, names[3:])


def _from_ordinal(table: Table, names: tuple[str, ...]) -> Floats:
    values = _filled_numbers(table, names[0])
    lowest, highest = values.min(), values.max()
    if highest <= 1 and len(names) == 1:  # a spreadsheet's fraction of a day
        return np.round(values * DAY_S)
    if highest <= 24 and HOUR.search(words_of(names[0])):
        minutes = _filled_numbers(table, names[1]) if len(names) > 1 else 0
        return np.round(values * 3600) + minutes * 60
    if highest - lowest + 1 in INTERVALS_IN_A_DAY and lowest in (0, 1):
        return (values - lowest + bool(END.search(words_of(names[0])))) * DAY_S / (highest - lowest + 1)
    if 100 <= highest <= 2400 and (values % 100 < 60).all():
        return values // 100 * 3600 + values % 100 * 60
    cause = f"column {quoted(names[0])} holds neither hours nor a whole day's interval numbers"
    raise table.error(None, f"{cause}; write times of day, such as 08:15")


def _filled_numbers(table: Table, name: str) -> Floats:
    values = table.numbers(name)
    if (wrong := ~((values >= 0) & (values <= 2400))).any():
        row = int(wrong.argmax())
        raise table.error(row, f"in column {quoted(name)}, {quoted(table.text(name)[row])} is not a time")
    return values


def _closing_midnights(days: Ints, seconds: Floats) -> Ints:
    """Rows whose 00:00 closes its date, as in 23:30, 23:45, 00:00 all under one date."""
    moves = np.diff(days * DAY_S + seconds)
    direction = 1 if (moves > 0).sum() >= (moves < 0).sum() else -1
    midnights = np.flatnonzero(seconds == 0)
    before = np.clip(midnights - direction, 0, len(days) - 1)
    closing = (days[before] == days[midnights]) & (seconds[before] >= DAY_S - 3600)
    return midnights[closing] if closing.sum() * 2 > len(midnights) else midnights[:0]


def _stated_order(header: str) -> DateOrder | None:
    patterns: dict[DateOrder, str] = {"ymd": r"yy\Wmm\Wdd", "dmy": r"dd\Wmm\Wyy", "mdy": r"mm\Wdd\Wyy"}
    return next((order for order, pattern in patterns.items() if re.search(pattern, header.lower())), None)


def _stated_zone(table: Table, names: tuple[str, ...]) -> tzinfo | None:
    header = " ".join(names)
    if match := re.search(r"(?i)(?<![a-z])(utc|gmt)(?![a-z]) ?([-+]\d\d?(:?\d\d)?)?", header):
        return parse_zone(f"UTC{match[2]}") if match[2] else UTC
    stated = re.findall(r"[A-Z][a-z]+/[A-Z][A-Za-z_]+", header)
    for name in table.names:
        if re.search(r"time ?zone|\btz\b|時區", words_of(name)) and len(set(sample(table.text(name)))) == 1:
            stated += sample(table.text(name), 1)
    for title in table.titles:
        stated += re.findall(r"(?i)(?:time ?zone|時區)\W+([\w/+:-]+)", title)
    return next(filter(None, map(parse_zone, stated)), None)
