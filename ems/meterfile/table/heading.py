"""Finds where a table's data begin, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress, islice, pairwise, zip_longest

from ems.meterfile.table.date_spellings import has_date, spelling_of
from ems.meterfile.table.dates import is_month
from ems.meterfile.table.numbers import is_missing, is_number
from ems.meterfile.units import is_only_a_unit, mentions_unit
from ems.meterfile.vocabulary import UNIT, words_of

MOST_HEADER_ROWS = 4


@dataclass(frozen=True)
class Heading:
    names: list[str]
    """Empty where the file has no header."""
    titles: list[str]
    """The text of the rows above the header."""
    first_row: int
    key_column: int
    """The column that marks a row as data: the dates, if there are any."""
    bare_names: dict[str, str]
    """For a name that was joined to the unit in the row below it, the name alone."""


def find_heading(head: list[list[str]]) -> Heading | None:
    """None if no row looks like data."""
    filled = [(number, row) for number, row in enumerate(head) if any(row) and not row[0].startswith("# ")]
    rows = [row for _, row in filled]
    for is_key in (has_date, _is_time, is_month, is_number):
        if found := _first_data_row(rows, is_key):
            first, key_column = found
            break
    else:
        return None
    # A header may itself be written as a comment.
    above = [row for row in head[: filled[first][0]] if any(row)]
    width = max(_width(row) for row in rows[first : first + 5])
    while len(above) > 1 and _is_remark(above[-1], width):
        above.pop()
    names = above.pop() if above and _width(above[-1]) > 1 else []
    lowest = names
    for _ in range(MOST_HEADER_ROWS - 1):
        if not (names and above and _width(above[-1]) > 1 and _needs_row_above(names, rows[first])):
            break
        names = _join(above.pop(), names)
    names = [" ".join(name.lstrip("#").split()) or name for name in names]
    units = ((name, unit) for name, unit in zip(names, lowest, strict=False) if is_only_a_unit(unit))
    bare_names = {name: name.removesuffix(f" {unit}") for name, unit in units}
    titles = [" ".join(filter(None, row)) for row in above] + _units_above(above)
    return Heading(names, titles, filled[first][0], key_column, bare_names)


def _units_above(rows: list[list[str]]) -> list[str]:
    """Units that stand alone in a cell, or under one that says 'unit'; not that of 'Contract, 800, kW'."""
    units = []
    for upper, row in pairwise([[], *rows]):
        for left, over, cell in zip(["", *row], [*upper, *[""] * len(row)], row, strict=False):
            is_alone = len(cell) > 1 and is_only_a_unit(cell) and not (is_number(left) and len(left) < 7)
            if mentions_unit(cell) and (is_alone or UNIT.search(words_of(over))):
                units.append(f"Unit: ({cell})")
    return units


def _is_time(text: str) -> bool:
    return not is_number(text) and spelling_of(text) is not None


def _first_data_row(rows: list[list[str]], is_key: Callable[[str], bool]) -> tuple[int, int] | None:
    """The first row that is like the bulk of the rows; a title may have a date or a number, but seldom so."""
    openings = (islice(compress(enumerate(row), row), 12) for row in rows)
    counts = Counter(place for opening in openings for place, cell in opening if is_key(cell))
    with_figures = sum(any(map(is_number, row)) for row in rows)
    if not counts or max(counts.values()) * 2 < with_figures:
        return None
    column = min(place for place, count in counts.items() if count >= 0.8 * max(counts.values()))
    keyed = [column < len(row) and is_key(row[column]) for row in rows]
    runs: list[list[int]] = []
    for number in (number for number, is_keyed in enumerate(keyed) if is_keyed):
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    longest = max(runs, key=len)
    # An earlier run is data too, unless it is short and a header stands between the two for the first time.
    for run in runs[: runs.index(longest)]:
        between = rows[run[-1] + 1 : longest[0]]
        is_title = any(_is_all_words(row) and row not in rows[: run[0]] for row in between)
        is_alike = len(run) > 2 and len(rows[run[0]][column]) >= len(rows[longest[0]][column]) - 2
        if any(is_number(cell) for number in run for cell in rows[number]) and (is_alike or not is_title):
            return run[0], column
    return longest[0], column


def _is_all_words(row: list[str]) -> bool:
    words = [cell for cell in row if not is_missing(cell)]
    return len(words) > 1 and (len(words) > 20 or not any(map(is_number, words)))


def _width(row: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell), default=0)


def _is_remark(row: list[str], width: int) -> bool:
    """A rule, or a lone phrase, between the header and the data."""
    is_rule = all(re.fullmatch(r"[-=_+: ]*", cell) for cell in row)
    return is_rule or (_width(row) == 1 < width)


def _needs_row_above(names: list[str], data: list[str]) -> bool:
    """Whether these are only units, or the lower half of a header in two rows."""
    named = [name for name in names if name]
    units = sum(map(is_only_a_unit, named))
    has_time_name = any(name and not is_number(cell) for name, cell in zip(names, data, strict=False))
    is_lacking = len(set(named)) < len(named) or not has_time_name or units >= max(1, len(named) - 1)
    return is_lacking and not any(map(spelling_of, named))


def _join(upper: list[str], lower: list[str]) -> list[str]:
    names, spanning = [], ""
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        spanning = top or (spanning if bottom else "")  # a merged cell names the columns to its right too
        names.append(f"{spanning} {bottom}".strip())
    return names
