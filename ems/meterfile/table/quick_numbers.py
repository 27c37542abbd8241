"""The quick way to read numbers as a program writes them: by arithmetic on the bytes of a whole column."""

import numpy as np

from ems.arrays import Floats
from ems.meterfile.table.cells import BLOCK_ROWS, Cells

MOST_CHARACTERS = 15
"""So many digits are exact in a float, and one division then rounds just as `float()` does."""
_POWERS_OF_TEN = np.array([float(10**power) for power in range(MOST_CHARACTERS + 1)])


def parse_decimals(cells: Cells, mark: str) -> Floats | None:
    """NaN for a blank. None if any cell is more than a minus sign, digits and a decimal mark."""
    values = np.empty(len(cells))
    for first in range(0, len(cells), BLOCK_ROWS):
        if (block := _parse_block(cells[first : first + BLOCK_ROWS], ord(mark))) is None:
            return None
        values[first : first + BLOCK_ROWS] = block
    return values


def _parse_block(cells: Cells, mark: int) -> Floats | None:
    try:
        characters = cells.astype(f"S{MOST_CHARACTERS + 1}").view(np.uint8).reshape(len(cells), -1)
    except (UnicodeError, TypeError):
        return None
    if characters[:, -1].any():
        return None
    places = np.ascontiguousarray(characters.T)
    places = places[: max(places.any(axis=1).sum(), 1)]
    digits = places - np.uint8(ord("0"))
    is_digit, is_mark, is_negative = digits < 10, places == mark, places[0] == ord("-")
    is_allowed = is_digit | is_mark | (places == 0)
    is_allowed[0] |= is_negative
    is_blank = places[0] == 0
    if not (is_allowed.all() and (is_digit.any(axis=0) | is_blank).all()):
        return None

    whole, decimals, marks = np.zeros(len(cells)), *np.zeros((2, len(cells)), np.uint8)
    for digit, counts, divides in zip(digits, is_digit, is_mark, strict=True):
        whole = np.where(counts, whole * 10 + digit, whole)
        decimals += marks * counts
        marks += divides
    if marks.max() > 1:
        return None
    values = np.where(is_negative, -whole, whole) / _POWERS_OF_TEN[decimals]
    return np.where(is_blank, np.nan, values)
