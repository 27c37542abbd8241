"""Tells measured figures from the other numbers in a table: identifiers, row numbers and dates."""

import re

import numpy as np

from ems.meterfile.table.cells import sample
from ems.meterfile.table.date_spellings import has_date
from ems.meterfile.table.table import Table
from ems.meterfile.units import mentions_unit
from ems.meterfile.vocabulary import GENERIC, IDENTIFIER, PLACE, TIME, UNIT, VALUE, Role, role_of, words_of

_SERIAL = re.compile(r"\d{5,}|0\d+|\d[.,]\d+E\+\d\d")  # the last as a spreadsheet shortens it


def is_figure(table: Table, name: str) -> bool:
    if not table.holds_numbers(name) or is_identifier(table, name):
        return False
    opens_with_time = name == table.names[0] and TIME.search(words_of(name))
    return not (opens_with_time or all(map(has_date, sample(table.text(name), 20))))


def is_identifier(table: Table, name: str) -> bool:
    """By its header, or since it is a long whole number that hardly changes."""
    words, texts = words_of(name), sample(table.text(name), 30)
    if mentions_unit(name) or VALUE.search(words):
        return False
    is_steady = 0 < len(set(texts)) <= len(texts) / 4
    # Such as '1000 kWh' under 'Unit', or 4001 under 'Usage point'.
    if len(set(texts)) == 1 and (PLACE.search(words) or (UNIT.search(words) and mentions_unit(texts[0]))):
        return True
    if IDENTIFIER.search(words):  # a lone 'Meter' that changes holds its readings
        return is_steady or any(table.holds_numbers(other) for other in table.names if other != name)
    is_serial = is_steady and all(map(_SERIAL.fullmatch, texts)) and not GENERIC.search(words)
    return is_serial or _numbers_rows(table, name)


def is_bookkeeping(table: Table, name: str) -> bool:
    """A flag, a constant or a count of rows, under a header that says nothing of a reading."""
    texts = [text for text in table.text(name)[:5000].tolist() if text]
    if names_a_reading(name) or not all(text.isdecimal() and len(text) < 19 for text in texts):
        return False
    numbers = list(map(int, texts))
    return set(np.diff(numbers)) in ({0}, {1}, {-1}) or (
        len(set(numbers)) <= 4 and max(numbers, default=0) < 100
    )


def names_a_reading(name: str) -> bool:
    return mentions_unit(name) or bool(VALUE.search(words_of(name))) or role_of(name) is not Role.UNSTATED


def _numbers_rows(table: Table, name: str) -> bool:
    cells = table.text(name)[:100].tolist()
    is_first = name == table.names[0]
    return is_first and any(cells == [str(row + first) for row in range(len(cells))] for first in (0, 1))
