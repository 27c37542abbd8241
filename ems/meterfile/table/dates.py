"""Turns a column of dates, times of day, or both, into numbers."""

import re
from dataclasses import dataclass

import numpy as np

from ems.arrays import Bools, Floats, Ints
from ems.meterfile.notes import Notes, quoted
from ems.meterfile.options import DateOrder
from ems.meterfile.table.cells import CellError, Cells, ShapeGroup, by_shape, shape_of
from ems.meterfile.table.date_spellings import Spelling, month_number, spelling_of

MINGUO_EPOCH = 1911
YEARS = range(1970, 2100)
DAY_S = 86_400
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# Abbreviations with one meaning. Others, such as CST, are taken to name the site's own zone.
_OFFSET_HOURS = {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "bst": 1, "wet": 0, "west": 1}
_OFFSET_HOURS |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "aest": 10, "aedt": 11, "jst": 9, "kst": 9}
_MONTH = re.compile(
    r"(?:民國)?(?P<year>\d{3,4})(?:[-/. 年]+|(?=\d\d$))(?P<month>\d\d?|[^\W\d]{3,10})(?:月份?)?"
    r"|(?P<month_first>\d\d?(?=[-/. ]+\d{3})|[^\W\d]{3,10})[-/., ']*(?P<year_last>\d{2,4})"
)


@dataclass
class ParsedTimes:
    fields: Ints
    """Year, month and day as written, one row each; -1 where the cell has no date."""
    order: Ints
    """For each cell, an index into ORDER_NAMES where its spelling settles the order, else -1."""
    seconds: Floats
    """Since midnight; NaN where the cell has no time of day."""
    offset_s: Floats
    """From UTC; NaN where the cell states none."""
    is_range: bool = False


def parse_times(cells: Cells) -> ParsedTimes:
    size = len(cells)
    parsed = ParsedTimes(
        np.full((3, size), -1, np.int16),
        np.full(size, -1, np.int8),
        np.full(size, np.nan),
        np.full(size, np.nan),
    )
    for group in by_shape(cells):
        if (spelling := spelling_of(group.shape)) is None:
            raise CellError(group.rows[0], f"{quoted(cells[group.rows[0]])} is not a date or a time")
        for place, field in enumerate(spelling.date):
            parsed.fields[place, group.rows] = field if isinstance(field, int) else group.integers(field)
        parsed.order[group.rows] = _evident_order(spelling)
        if spelling.clock:
            parsed.seconds[group.rows] = _seconds(group, spelling.clock, cells)
        if spelling.zone:
            parsed.offset_s[group.rows] = _offset_s(group, spelling.zone)
        parsed.is_range |= spelling.is_range
    # '08:00-08:15' has the shape of a time with an offset, but an offset doesn't keep pace with the clock.
    ahead_s = (-parsed.offset_s - parsed.seconds) % DAY_S
    if ((ahead_s > 0) & (ahead_s <= 3600)).all() and np.ptp(parsed.offset_s) > 0:
        parsed.offset_s[:], parsed.is_range = np.nan, True
    return parsed


def day_numbers(parsed: ParsedTimes, cells: Cells, order: DateOrder | None, account: Notes) -> Ints:
    """Days since 1970. Where day and month could change places, the calendar or the run of days decides."""
    # Rows of one date are settled together.
    changes = (np.diff(parsed.fields, axis=1) != 0).any(axis=0) | (np.diff(parsed.order) != 0)
    firsts = np.flatnonzero(np.r_[True, changes])
    fields, evident = parsed.fields[:, firsts].astype(np.intp), parsed.order[firsts]
    readings = {name: _in_order(fields, evident, name) for name in ([order] if order else ORDER_NAMES)}
    valid = {name: days for name, (days, exists) in readings.items() if exists.all()}
    if not valid:
        exists = max((exists for _, exists in readings.values()), key=np.sum)
        row = firsts[np.argmin(exists)]
        reading = f" when read {ORDER_NAMES[order]} (see --date-order)" if order else ""
        raise CellError(row, f"{quoted(cells[row])} is not a date{reading}")
    runs = {name: int((np.diff(np.unique(days)) == 1).sum()) for name, days in valid.items()}
    best = max(runs, key=lambda name: runs[name])
    rivals = [name for name in valid if (valid[name] != valid[best]).any()]
    row = firsts[np.argmin(evident)]
    tied = [name for name in rivals if runs[name] * 2 >= runs[best]]
    # Nobody writes the month first with dots.
    is_dotted = best == "dmy" and re.match(r"\d\d?\. ?\d\d?\.", cells[row])
    if tied := [name for name in tied if not (is_dotted and name == "mdy")]:
        choices = " or ".join(f"{ORDER_NAMES[name]} (--date-order {name})" for name in (best, *tied))
        raise CellError(row, f"the date {quoted(cells[row])} is ambiguous: it may be {choices}")
    if rivals:
        reason = "they are written with dots" if is_dotted else "the days then follow on"
        account.warn(f"Dates are read {ORDER_NAMES[best]}, since {reason} (see --date-order).")
    elif (evident < 0).any():
        account.note(f"Dates are {ORDER_NAMES[best]}.")
    return np.repeat(valid[best], np.diff(np.r_[firsts, len(cells)]))


def parse_months(cells: Cells, order: DateOrder | None) -> list[tuple[int, int]]:
    """Year and month, from months or from whole dates."""
    matches = [_MONTH.fullmatch(text.lower()) for text in cells]
    if not any(matches):
        return _months_of_dates(cells, order)
    months = []
    for row, match in enumerate(matches):
        if match is None:
            months += _months_of_dates(cells[row : row + 1], order, row)
            continue
        year = int(_full_year(np.array(int(match["year"] or match["year_last"]))))
        word = match["month"] or match["month_first"]
        month = int(word) if word.isdigit() else month_number(word)
        if year not in YEARS or month is None or not 1 <= month <= 12:
            raise CellError(row, f"{quoted(cells[row])} is not a month, such as 2025-03")
        months.append((year, _january_or_october(cells, row) if cells[row].endswith(".1") else month))
    return months


def _january_or_october(cells: Cells, row: int) -> int:
    """A spreadsheet takes the month 114.10 for a number, and drops its last zero."""
    year = cells[row].removesuffix(".1")
    if ((cells == f"{year}.2") | (cells == f"{year}.10")).any():
        return 1
    if (np.strings.find(cells, ".0") > 0).any():
        return 10
    cause = "may be January, or October as a spreadsheet shortens it; write months as 2025-10"
    raise CellError(row, f"{quoted(cells[row])} {cause}")


def is_month(text: str) -> bool:
    match = _MONTH.fullmatch(text.lower())
    word = match["month"] or match["month_first"] if match else ""
    return not re.fullmatch(r"0+\.?0*", shape_of(text)) and (
        word.isdigit() or bool(word and month_number(word))
    )


def _months_of_dates(cells: Cells, order: DateOrder | None, first_row: int = 0) -> list[tuple[int, int]]:
    try:
        parsed = parse_times(cells)
        # A spreadsheet turns a month into its first day, so a field that is always 1 is the day.
        always_one = (parsed.fields[:2] == 1).all(axis=1)
        if order is None and always_one.sum() == 1 and len(np.unique(cells)) > 1:
            order = "dmy" if always_one[0] else "mdy"
        days = day_numbers(parsed, cells, order, Notes())
    except CellError as error:
        raise CellError(first_row + error.row, str(error).replace("a date or a time", "a month")) from None
    return [(day.year, day.month) for day in days.astype("datetime64[D]").tolist()]


def _evident_order(spelling: Spelling) -> int:
    if not spelling.date:
        return -1
    first, second, _ = spelling.date
    if isinstance(first, int):
        return list(ORDER_NAMES).index("mdy")
    if first[1] - first[0] > 2:
        return list(ORDER_NAMES).index("ymd")
    return list(ORDER_NAMES).index("dmy") if isinstance(second, int) else -1


def _in_order(fields: Ints, evident: Ints, order: str) -> tuple[Ints, Bools]:
    """Day numbers, and whether each such day exists."""
    places = np.array([[name.index(part) for name in ORDER_NAMES] for part in "ymd"])
    chosen = np.where(evident < 0, list(ORDER_NAMES).index(order), evident)
    year, month, day = np.take_along_axis(fields, places[:, chosen], axis=0)
    year = _full_year(year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    exists = (days.astype("datetime64[M]") == months) & (month >= 1) & (month <= 12)
    return days.astype(np.intp), exists & (year >= YEARS.start) & (year < YEARS.stop)


def _full_year(year: Ints) -> Ints:
    return year + np.select([year < 70, year < 100, year < 1000], [2000, 1900, MINGUO_EPOCH], 0)


def _seconds(group: ShapeGroup, clock: re.Match[str], cells: Cells) -> Floats:
    hour, minute, second = (group.integers(clock.span(part)) for part in ("hour", "minute", "second"))
    start, end = clock.span("fraction")
    places = min(end - start, 3)
    fraction = group.integers((start, start + places)) / 10**places
    if half := clock["half"] or clock["half_before"]:
        hour = np.where(hour > 12, hour, hour % 12 + (12 if half[0] in "p下中晚" else 0))
    seconds = hour * 3600 + minute * 60 + second + fraction
    if (wrong := (minute > 59) | (second > 60) | (seconds > DAY_S)).any():
        row = group.rows[wrong.argmax()]
        raise CellError(row, f"{quoted(cells[row])} is not a time of day")
    return seconds


def _offset_s(group: ShapeGroup, zone: re.Match[str]) -> Floats | float:
    if zone["sign"]:
        size_s = group.integers(zone.span("hours")) * 3600.0 + group.integers(zone.span("minutes")) * 60
        return -size_s if zone["sign"] == "-" else size_s
    return 0 if zone["utc"] else _OFFSET_HOURS.get(zone["name"], np.nan) * 3600
