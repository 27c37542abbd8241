"""A backtest's events: a CSV file with a row for each, and a column for each field of `EventRequest`."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

from ems.errors import InputError
from ems.event_request import EventRequest, parse_time, read_request
from ems.events import Event
from ems.meterfile.notes import Notes
from ems.meterfile.table.encodings import find_encoding

MAX_BYTES = 1_000_000
MAX_EVENTS = 2000
COLUMNS = (*EventRequest.model_fields, "known_from")


def read_events(path: Path, zone: ZoneInfo) -> list[Event]:
    """Times with no offset are in `zone`. With no `known_from`, an event is known from the outset."""
    rows, delimiter = _rows(path)
    if not rows:
        raise InputError(f"{path}: is empty; it needs a header such as kind,start,end")
    (header_line, header), *body = rows
    names = [_key(cell) for cell in header]
    for name in filter(None, names):
        if name not in COLUMNS or names.count(name) > 1:
            problem = "is there twice" if name in COLUMNS else f"is none of {', '.join(COLUMNS)}"
            raise InputError(f"{path}, line {header_line}: the column {name[:40]!r} {problem}")
    if len(body) > MAX_EVENTS:
        raise InputError(f"{path}: more than the limit of {MAX_EVENTS:,} events")
    events = []
    for line, cells in body:
        try:
            events.append(_event(names, cells, zone, has_decimal_commas=delimiter == ";"))
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return events


def _rows(path: Path) -> tuple[list[tuple[int, list[str]]], str]:
    """Each row that isn't blank or a comment, with its line; and the delimiter."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES:,} bytes")
    if raw.startswith(b"PK"):
        raise InputError(f"{path}: is a workbook; save it as CSV")
    text = raw.decode(find_encoding(raw, Notes()), "replace")
    header = re.search(r"(?i)[^\r\n#]*kind[^\r\n]*", text)
    delimiter = max(",;\t", key=(header[0] if header else "").count)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return [
        (line, cells) for line, cells in rows if any(cells) and not re.match("#|sep=", cells[0])
    ], delimiter


def _event(names: list[str], cells: list[str], zone: ZoneInfo, has_decimal_commas: bool) -> Event:
    if any(cell for at, cell in enumerate(cells) if at >= len(names) or not names[at]):
        raise InputError("a cell has no column; put quotes around text that has a comma")
    fields = {name: cell for name, cell in zip(names, cells, strict=False) if cell and name != "note"}
    for name, cell in fields.items():
        if name.endswith(("_kw", "_kwh", "_percent")) and has_decimal_commas:
            if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell):
                raise InputError(f"{name}: {cell} may be thousands or decimals; write it as 1200 or 1,2")
            fields[name] = cell.replace(",", ".")
    known_from = fields.pop("known_from", None)
    event = read_request(fields | {"kind": _key(fields.get("kind", ""))}, as_text=True).to_event(zone)
    return replace(event, known_from=parse_time(known_from, zone)) if known_from else event


def _key(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.lower())
