"""Hourly prices from a file."""

import re
from datetime import tzinfo
from pathlib import Path

from ems.meterfile.columns import Columns, columns_of
from ems.meterfile.meaning.timed_table import interpret
from ems.meterfile.notes import listed, quoted
from ems.meterfile.options import NO_OPTIONS, ReadOptions
from ems.meterfile.table.table import Table
from ems.meterfile.time.time_columns import TimeColumns
from ems.meterfile.units import names_a_factor
from ems.meterfile.vocabulary import key_of, words_of
from ems.tariff.prices import PRICE_COLUMNS

_ANOTHER_SCALE = re.compile(r"\b(m?wh|c|ct|cents?|p|pence|öre|øre)\b")


def read_price_file(path: Path, zone: tzinfo, options: ReadOptions = NO_OPTIONS) -> Columns:
    """A header may go on to name its currency, in the same cell or in the row below."""
    return interpret(path, options, lambda table, times: _prices(table, times, zone))


def _prices(table: Table, times: TimeColumns, zone: tzinfo) -> Columns:
    headers = {}
    for column in PRICE_COLUMNS:
        found = [name for name in table.names if key_of(name).startswith(key_of(column))]
        if len(found) > 1:
            raise table.error(None, f"several columns could be {column}: {listed(found)}")
        if found and (_ANOTHER_SCALE.search(words_of(found[0])) or names_a_factor(found[0])):
            raise table.error(None, f"{quoted(found[0])} must be in the tariff's currency, for one kWh")
        if found:
            headers[column] = found[0]
    if not headers:
        raise table.error(None, f"needs a column named {' or '.join(PRICE_COLUMNS)}")
    if unused := [name for name in table.names if name not in (*times.kinds, *headers.values())]:
        table.account.warn(f"Left out {listed(unused)}; only {' and '.join(PRICE_COLUMNS)} are read.")
    return columns_of(table, times, zone, headers)
