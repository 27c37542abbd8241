"""One sheet of an xlsx workbook, as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from ems.errors import InputError
from ems.meterfile.notes import Notes, listed, quoted
from ems.meterfile.table.date_spellings import spelling_of
from ems.meterfile.table.dates import is_month
from ems.meterfile.table.numbers import is_number

MAX_UNPACKED_MB = 500


def sheet_rows(path: Path, raw: bytes, wanted: str | None, account: Notes) -> Iterator[list[str]]:
    import openpyxl

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
            > MAX_UNPACKED_MB * 10**6
        ):
            raise InputError(
                f"{path}: unpacks to more than the limit of {MAX_UNPACKED_MB} MB; save it as CSV"
            )
        with warnings.catch_warnings(action="ignore"):  # about styles, which don't matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        sheet = _choose(path, book.worksheets, wanted)
        account.note(f"Sheet {quoted(sheet.title)} of a workbook.")
        yield from _rows(sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: not a readable xlsx workbook ({error}); save it as CSV or xlsx") from None


def _choose(path: Path, sheets: list[Any], wanted: str | None) -> Any:
    titles = listed(sheet.title for sheet in sheets)
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().lower() == wanted.strip().lower():
                return sheet
        raise InputError(f"{path}: no sheet is named {quoted(wanted)}; the sheets are {titles}")
    counts = [sum(map(_is_dated_figure, islice(_rows(sheet), 100))) for sheet in sheets]
    with_data = [
        sheet for sheet, count in zip(sheets, counts, strict=True) if count > min(2, max(counts) - 1)
    ]
    if len(with_data) > 1 and max(counts):
        titles = listed(sheet.title for sheet in with_data)
        raise InputError(f"{path}: several sheets hold data ({titles}); choose one with --sheet")
    return with_data[0]


def _is_dated_figure(row: list[str]) -> bool:
    return any(spelling_of(cell) or is_month(cell) for cell in row) and any(map(is_number, row))


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs write a wrong size, which would cut the sheet short
    return ([_text(value) for value in row] for row in sheet.iter_rows(values_only=True))


def _text(value: object) -> str:
    # Times are stored as fractions of a day, and come back a hair off the second.
    if isinstance(value, datetime) and value.year > 1900:
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, datetime):  # 24:00 in a cell for a time of day
        value = value - datetime(1899, 12, 31)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value).replace("\0", "")
