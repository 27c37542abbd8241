"""A file's rows of text cells, whether it is delimited text or a workbook."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from ems.errors import InputError
from ems.meterfile.notes import Notes
from ems.meterfile.options import ReadOptions
from ems.meterfile.table.date_spellings import spelling_of
from ems.meterfile.table.encodings import find_encoding
from ems.meterfile.table.numbers import is_number
from ems.meterfile.table.workbook import sheet_rows

MAX_FILE_MB = 500
LIMITS = {"rows": 20_000_000, "columns": 5000, "cells": 60_000_000}
HEAD_ROWS = 300
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "a compressed file",
    b"PAR1": "a Parquet file",
}
_ADVICE = "save it as CSV or xlsx"


@dataclass(frozen=True)
class FileRows:
    cells: Iterator[list[str]]
    """One list for each line of the file, empty lines included."""
    separator: str | None
    """None for a workbook."""


def open_rows(path: Path, options: ReadOptions, account: Notes) -> FileRows:
    raw = _read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return FileRows(sheet_rows(path, raw, options.sheet, account), None)
    for signature, name in _OTHER_FORMATS.items():
        if raw.startswith(signature):
            raise InputError(f"{path}: this is {name}; {_ADVICE}")
    line_count = raw.count(b"\n") or raw.count(b"\r")
    check_size(path, rows=line_count)
    encoding = options.encoding or find_encoding(raw, account)
    lines: Iterator[str] = chain.from_iterable(map(io.StringIO, _decoded(path, raw, encoding, account)))
    head = list(islice(lines, HEAD_ROWS))
    opening = "".join(head).lstrip()
    if re.match(r'<[?!a-zA-Z]|\{\s*"|\[\s*[\[{]', opening):
        raise InputError(
            f"{path}: this is {'XML or HTML' if opening[0] == '<' else 'JSON'}, not a table; {_ADVICE}"
        )
    if re.search(r"[\x01-\x08\x0e-\x19]", opening):
        raise InputError(f"{path}: this is not a text file; {_ADVICE}")
    # A spreadsheet may have quoted whole lines.
    if not any(_fit(head, candidate) for candidate in SEPARATORS):
        unquoted = (re.sub(r'^"(.*)"$', r"\1", line).replace('""', '"') for line in chain(head, lines))
        head, lines = list(islice(unquoted, HEAD_ROWS)), unquoted
    separator = max(SEPARATORS, key=lambda candidate: _fit(head, candidate))
    if separator != " ":  # counted now, since reading up to a limit takes long
        widths = (re.sub('"[^"]*"', "", line).count(separator) + 1 for line in head)
        check_size(path, cells=line_count + raw.count(separator.encode()), columns=max(widths, default=0))
    account.note(f"Text in {encoding.removesuffix('-sig').upper()}, separated by {SEPARATORS[separator]}.")
    return FileRows(chain.from_iterable(_split(path, chain(head, lines), separator)), separator)


def check_size(path: Path, **counts: int) -> None:
    for name, count in counts.items():
        if count > LIMITS[name]:
            raise InputError(f"{path}: more than the limit of {LIMITS[name]:,} {name}")


def _read_bytes(path: Path) -> bytes:
    limit = MAX_FILE_MB * 10**6
    try:
        with path.open("rb") as file:
            raw = None if path.stat().st_size > limit else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if raw is None or len(raw) > limit:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_MB} MB")
    return raw


def _decoded(path: Path, raw: bytes, encoding: str, account: Notes) -> Iterator[str]:
    """The text, in blocks of whole lines."""
    try:
        text = io.TextIOWrapper(io.BytesIO(raw), encoding, errors="replace")
        while block := text.read(1 << 20) + text.readline():
            if "\ufffd" in block:
                account.warn(f"Some characters are not valid {encoding} (see --encoding).")
            # Files joined end to end have byte-order marks inside, and a power cut leaves NULs in a log.
            for unseen in "\0\x1a\ufeff\u200b\u200e\u200f":
                block = block.replace(unseen, "")
            # ="0123" keeps a spreadsheet from dropping the zero.
            yield re.sub(r'(?<![^\n,;\t])="', '"', block) if '="' in block else block
    except LookupError:
        raise InputError(f"--encoding: '{encoding}' is not known; try utf-8, big5 or cp1252") from None
    except UnicodeError:
        raise InputError(f"{path}: the text is not valid {encoding} (see --encoding)") from None


def _fit(lines: list[str], separator: str) -> float:
    """How much of the text a separator cuts into whole dates and numbers."""
    lines = [line[:2000] for line in lines if line.strip()][-20:]
    rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines]
    cells = [cell.strip() for row in rows if len(row) > 1 for cell in row]
    fit = sum(len(cell) for cell in cells if is_number(cell) or spelling_of(cell))
    # Spaces also stand inside stamps, so they are the last resort.
    return fit / 4 if separator == " " else fit


def _split(path: Path, lines: Iterator[str], separator: str) -> Iterator[list[list[str]]]:
    """Rows, a block at a time. A row that spans several lines is followed by an empty row for each."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        while block := list(islice(reader, HEAD_ROWS)):
            if reader.line_num == done + len(block):
                yield block
            else:
                yield _padded(path, block, done + 1, separator)
            done = reader.line_num
    except csv.Error:
        raise InputError(f"{path}, after line {done}: a cell never ends; is a quotation mark open?") from None


def _padded(path: Path, block: list[list[str]], first_line: int, separator: str) -> list[list[str]]:
    dated_line = re.compile(rf"\n.*\d[-/.]\d\d?[-/.]\d.*{re.escape(separator)}")
    padded: list[list[str]] = []
    for row in block:
        # A cell may hold a line break, but one that holds dated lines has swallowed rows.
        if any(map(dated_line.search, row)):
            raise InputError(f"{path}, line {first_line + len(padded)}: a quotation mark is never closed")
        padded += [row, *[[]] * sum(cell.count("\n") for cell in row)]
    return padded
