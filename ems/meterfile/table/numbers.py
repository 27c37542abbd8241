"""Numbers as people write them: either decimal mark, grouped thousands, a currency or a unit beside them."""

import re
from functools import lru_cache

import numpy as np

from ems.arrays import Floats
from ems.meterfile.notes import quoted
from ems.meterfile.table.cells import CellError, Cells, ShapeGroup, by_shape, shape_of
from ems.meterfile.table.quick_numbers import parse_decimals

LARGEST = 1e30
_NUMBER = re.compile(
    r"'?(?P<open>\()?(?P<sign>[-+])? ?(?:nt\$|us\$|[$€£¥₹])? ?(?P<late_sign>-)?"
    r"(?P<digits>0[0.,' ]*?|[.,]0+)(?P<exponent>e[-+]?0+)?(?P<trailing_sign>-)?"
    r" ?(?P<suffix>[km]?wh?|[%€元度瓩])?(?(open)\))"
)
_MISSING = re.compile(
    r"[-?*./_ ]*|#.*|n\.?/?[ad]\.?|nan|nat|<na>|null|\\n|none|nil|missing|no ?data|unknown|unavailable"
    r"|undefined|err(or)?|invalid|offline|[缺無无].{0,3}"
)
_WRITTEN_WITH = {
    mark: re.compile(rf"(0*|0{{1,3}}([{grouping}' ]000)+|00?({grouping}00)+{grouping}000)([{mark}]0*)?")
    for mark, grouping in (".,", ",.")
}


def is_number(text: str) -> bool:
    return bool(_marks_for(shape_of(text)))


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text.lower()) is not None


def suffix_of(text: str) -> str:
    """The unit written in the cell itself, as in '12.5 kW'."""
    match = _NUMBER.fullmatch(shape_of(text))
    return (match and match["suffix"]) or ""


def decimal_marks(texts: list[str]) -> set[str]:
    """The marks that some cell proves to be decimal. '1,234' proves nothing, but '0,234' and '1,23' do."""
    proven: set[str] = set()
    for text in texts:
        marks = _marks_for(shape_of(text))
        if len(marks) == 1:
            proven.update(marks)
        elif marks and (after_zero := re.match(r"\D*0([.,])", text)):
            proven.add(after_zero[1])
    return proven


def likely_mark(texts: list[str], separator: str | None) -> str | None:
    """For a column that has nothing but the likes of '1,234' or '1.234'. None if it is too close to call."""
    if separator in (",", None):
        return "."
    # A thousands mark is absent from small numbers, but three decimals are in every cell.
    figures = [text for text in texts if is_number(text) and text != "0"]
    if separator == ";" and all("," in text for text in figures):
        return ","
    # Semicolons go with thousands points, but a column that is all hundreds of thousands is rare.
    is_large = all(re.search(r"\d{3}\.", text) for text in figures)
    return "." if all("." in text for text in figures) and (separator != ";" or is_large) else None


def parse_numbers(cells: Cells, mark: str | None) -> Floats:
    """NaN where a cell is blank or says so. With no decimal mark known, a cell that needs one is refused."""
    if mark and (short := parse_decimals(cells, mark)) is not None:
        return short
    if mark == "." and (plain := _parse_floats(cells)) is not None:
        return plain
    values = np.full(len(cells), np.nan)
    faults, suffixes = [], set()
    for group in by_shape(cells):
        if is_missing(group.shape):
            continue
        try:
            values[group.rows] = _parse_group(group, mark)
            suffixes |= {suffix_of(group.shape)} - {""}
            if len(suffixes) > 1:
                raise ValueError("is not in the unit of the cells above it")
        except ValueError as error:
            faults.append((group.rows[0], str(error)))
    faults += [(row, "is too large") for row in np.flatnonzero(np.abs(values) > LARGEST)[:1]]
    if faults:
        row, cause = min(faults)
        raise CellError(row, f"{quoted(cells[row])} {cause}")
    return values


@lru_cache(maxsize=4096)
def _marks_for(shape: str) -> str:
    """The decimal marks with which a shape is a number."""
    match = _NUMBER.fullmatch(shape)
    return "".join(mark for mark, form in _WRITTEN_WITH.items() if match and form.fullmatch(match["digits"]))


def _parse_floats(cells: Cells) -> Floats | None:
    """For a program's numbers that have an exponent, or all the digits of a float."""
    filled = cells.astype(bool)
    try:
        values = (cells if filled.all() else np.where(filled, cells, "nan")).astype(np.float64)
    except ValueError:
        return None
    return None if (np.abs(values) > LARGEST).any() else values


def _parse_group(group: ShapeGroup, mark: str | None) -> Floats:
    match, marks = _NUMBER.fullmatch(group.shape), _marks_for(group.shape)
    if not match or not marks:
        raise ValueError("is not a number")
    if mark is None and len(marks) == 2 and re.search("[.,]", match["digits"]):
        raise ValueError(
            "may have a decimal mark or a thousands mark; say which with --decimal point or comma"
        )
    if mark is not None and mark not in marks:
        raise ValueError(f"is not a number with the decimal mark '{mark}' (see --decimal)")
    kept = [place for place in range(*match.span("digits")) if group.shape[place] in ("0", mark or marks[0])]
    text = np.ascontiguousarray(group.characters[:, [*kept, *range(*match.span("exponent"))]], dtype=np.uint8)
    text[text == ord(",")] = ord(".")
    negative = match["sign"] == "-" or match["late_sign"] or match["trailing_sign"] or match["open"]
    return text.view(f"S{text.shape[1]}").ravel().astype(np.float64) * (-1 if negative else 1)
