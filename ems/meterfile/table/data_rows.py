"""Reads the table in a CSV or xlsx file, without its titles, totals and remarks."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ems.arrays import Ints
from ems.errors import InputError
from ems.meterfile.notes import Notes, counted
from ems.meterfile.options import NO_OPTIONS, ReadOptions
from ems.meterfile.table.cells import Cells, as_cells, by_shape
from ems.meterfile.table.date_spellings import spelling_of
from ems.meterfile.table.dates import is_month
from ems.meterfile.table.file_rows import HEAD_ROWS, check_size, open_rows
from ems.meterfile.table.heading import Heading, find_heading
from ems.meterfile.table.numbers import is_number
from ems.meterfile.table.table import Table
from ems.meterfile.units import unit_of
from ems.meterfile.vocabulary import SUMMARY, words_of

_BLOCK_ROWS = 200  # few enough that the garbage collector doesn't keep revisiting them
_MOST_FOOTNOTES = 20


def read_table(path: Path, options: ReadOptions = NO_OPTIONS) -> Table:
    account = Notes()
    rows = open_rows(path, options, account)
    head = [[cell.strip() for cell in row] for row in islice(rows.cells, HEAD_ROWS)]
    check_size(path, columns=max(map(len, head), default=0))
    if (heading := find_heading(head)) is None:
        where = f" in the first {HEAD_ROWS} lines" * (len(head) == HEAD_ROWS)
        raise InputError(
            f"{path}: " + (f"no rows of data{where}" if any(map(any, head)) else "the file is empty")
        )
    columns, widths = _gather(path, chain(head[heading.first_row :], rows.cells))
    if rows.separator == " " and len(heading.names) == len(columns) - 1 and ":" in columns[1][0]:
        heading.names.insert(1, "time of day")  # the stamp has a space of its own
    lines = np.arange(len(widths)) + heading.first_row + 1
    named = dict(zip(_distinct(heading.names, len(columns)), columns, strict=True))
    table = Table(path, named, lines, heading.titles, heading.bare_names, rows.separator, options, account)
    account.note(f"The data begin on line {lines[0]}, {'under a' if heading.names else 'with no'} header.")
    data = _data_rows(table, heading)
    return _without_spare_columns(data, heading, widths[data.lines - lines[0]])


def _gather(path: Path, rows: Iterator[list[str]]) -> tuple[list[Cells], Ints]:
    """The columns, and how many cells each row had."""
    blocks: list[Cells] = []
    widths: list[int] = []
    widest = 1
    while block := list(islice(rows, _BLOCK_ROWS)):
        widths += map(len, block)
        widest = max(widest, *widths[-len(block) :])
        check_size(path, columns=widest, cells=widest * len(widths))
        if min(widths[-len(block) :]) < widest:
            block = [row + [""] * (widest - len(row)) for row in block]
        blocks.append(as_cells(list(map(str.strip, chain.from_iterable(block)))).reshape(-1, widest))
    cells = np.empty((widest, len(widths)), blocks[0].dtype)
    for first in reversed(range(0, len(widths), _BLOCK_ROWS)):
        part = blocks.pop().T
        cells[: len(part), first : first + _BLOCK_ROWS] = part
    return list(cells), np.array(widths)


def _distinct(names: list[str], width: int) -> list[str]:
    distinct: dict[str, None] = {}
    for place, name in enumerate((names + [""] * width)[:width], start=1):
        name = name or f"column {place}"
        distinct[f"{name} (column {place})" if name in distinct else name] = None
    return list(distinct)


def _data_rows(table: Table, heading: Heading) -> Table:
    """Without empty rows, repeated headers, totals and footnotes. Any other row must prove to be data."""
    columns = list(table.columns.values())
    keep = np.logical_or.reduce([cells.astype(bool) for cells in columns])
    # A day's total may keep its date, and say what it is where the time of day should be.
    key, *beside = columns[heading.key_column : heading.key_column + 2]
    keys = [key, *(cells for cells in beside if _holds_clocks(cells))]
    doubtful = np.zeros(len(table), bool)
    for group in (group for cells in keys for group in by_shape(cells)):
        if not (spelling_of(group.shape) or is_number(group.shape) or is_month(group.shape)):
            doubtful[group.rows] = True
    last, asides = np.flatnonzero(keep)[-1], []
    for row in np.flatnonzero(doubtful & keep):
        texts = [cells[row] for cells in columns]
        is_bare_total = row == last and not any(texts[: heading.key_column + 1])
        if is_bare_total or _is_aside(texts, heading):
            asides.append(row)
        if row < last and _is_another_header(texts, heading):
            raise table.error(
                int(row), "a second table begins, under another header; keep one table in a file"
            )
    if asides:
        keep[asides] = False
        rows = counted(len(asides), "row")
        table.account.note(
            f"Left out {rows} of totals or remarks, the first on line {table.lines[asides[0]]}."
        )
    if not keep.any():
        raise table.error(None, "no rows of data")
    # A footnote may give the unit, as a title may.
    remarks = ([cells[row] for cells in columns if cells[row]] for row in asides[-_MOST_FOOTNOTES:])
    table = replace(table, titles=[*table.titles, *(texts[0] for texts in remarks if len(texts) == 1)])
    return table if keep.all() else table.take(keep)


def _holds_clocks(cells: Cells) -> bool:
    return any(":" in text and spelling_of(text) for text in cells[:3])


def _repeats_header(row: list[str], heading: Heading) -> bool:
    pairs = zip(row, heading.names, strict=False)
    return bool(heading.names) and all(words_of(cell) in words_of(name) for cell, name in pairs)


def _is_another_header(row: list[str], heading: Heading) -> bool:
    texts = [cell for cell in row if cell]
    is_header = len(texts) > 1 and any(map(unit_of, texts)) and not any(text[0].isdigit() for text in texts)
    return is_header and not _repeats_header(row, heading)


def _is_aside(row: list[str], heading: Heading) -> bool:
    texts = [cell for cell in row if cell]
    labels = [texts[0], *row[heading.key_column : heading.key_column + 2]]
    is_labelled = any(SUMMARY.search(words_of(text)) for text in labels) or texts[0].startswith("#")
    # A lone phrase is a remark, and so is one with no figures, unless it opens like a stamp.
    is_remark = not texts[0][0].isdigit() and (len(texts) == 1 or not any(map(is_number, texts)))
    return is_labelled or is_remark or _repeats_header(row, heading)


def _without_spare_columns(table: Table, heading: Heading, widths: Ints) -> Table:
    """A cell beyond the header means that a row has slipped, perhaps at a comma in a number."""
    named, columns = len(heading.names), list(table.columns.values())
    if table.separator and 0 < named < len(columns):
        slipped = np.logical_or.reduce([cells != "" for cells in columns[named:]])
        # The slip may only have pushed out an empty cell, such as a column for notes.
        if np.strings.isdigit(columns[named - 1][widths > widths.min()]).all() and widths.min() == named:
            slipped |= (widths > named) & (columns[named - 1][widths.argmin()] == "")
        if slipped.any():
            row = int(slipped.argmax())
            cause = f"the row has {widths[row]} cells and the header {named}; either this is no plain table"
            raise table.error(row, f"{cause}, or a cell that holds the separator lacks its quotes")
    has_header = [*map(bool, heading.names), *[False] * len(columns)]
    kept = (
        name
        for name, is_named in zip(table.names, has_header, strict=False)
        if is_named or any(table.text(name))
    )
    return replace(table, columns={name: table.text(name) for name in kept})
