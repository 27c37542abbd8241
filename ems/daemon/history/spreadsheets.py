"""History as CSV. The byte-order mark is for Excel, which otherwise misreads Chinese."""

import csv
import io
from datetime import datetime

import pandas as pd

from ems.daemon.history.documents import Span
from ems.daemon.history.log import log_entries
from ems.daemon.history.months import MonthReader
from ems.language import Language

WINDOW_COLUMNS = [
    *("time", "net_kw", "battery_kw", "grid_kw", "demand_kw", "soc", "level_kw", "contract_kw"),
    *("price_per_kwh", "origin", "hindrance"),
]
FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def windows_csv(reader: MonthReader, label: str) -> bytes:
    span, text = Span.named(label, reader.plant), io.StringIO()
    csv.writer(text).writerow(WINDOW_COLUMNS)
    for key in span.month_keys:
        rows = span.rows_of(reader.read(key))
        times = [time.isoformat() for time in pd.DatetimeIndex(rows.index).to_pydatetime()]
        rows = rows.assign(time=times, battery_kw=rows["net_kw"] - rows["grid_kw"])
        rows[WINDOW_COLUMNS].round(4).to_csv(text, header=False, index=False, lineterminator="\r\n")
    return text.getvalue().encode("utf-8-sig")


def log_csv(reader: MonthReader, label: str, language: Language) -> bytes:
    def local(time: datetime | None) -> str:
        return time.astimezone(reader.plant.zone).isoformat(timespec="seconds") if time else ""

    span, text = Span.named(label, reader.plant), io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(["start", "end", "kind", "name", "what", "detail", "note"])
    for each in log_entries([reader.read(key) for key in span.month_keys], span.start, span.end):
        cells = (each.kind, each.name, each.heading[language], each.detail[language], each.note)
        writer.writerow([local(each.start), local(each.end), *map(_as_text, cells)])
    return text.getvalue().encode("utf-8-sig")


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(FORMULA_STARTS) else cell
