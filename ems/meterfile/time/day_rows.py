"""Unfolds a table that has a row or a column for each day."""

import re
from dataclasses import replace

import numpy as np

from ems.meterfile.table.cells import as_cells, sample
from ems.meterfile.table.date_spellings import has_date
from ems.meterfile.table.table import Table
from ems.meterfile.time.stamps import INTERVALS_IN_A_DAY
from ems.meterfile.vocabulary import TIME, unit_of, words_of

_CLOCK_IN_HEADER = re.compile(
    r"\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?( ?[-~–] ?\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?)?"
)


def unfold_days(table: Table) -> Table:
    """From a row a day with a column for each time, or a column a day with a row for each time."""
    across = _times_across(table) or {name: name for name in table.names if has_date(name)}
    if len(across) < 2:
        return table
    are_dates = has_date(next(iter(across.values())))
    # Other figures on the row, such as a day's total, describe no one interval.
    beside = [name for name in table.names if name not in across and not is_figure(table, name)]
    count = len(across)
    columns = {name: np.repeat(table.text(name), count) for name in beside}
    columns["dates across" if are_dates else "times across"] = np.tile(
        as_cells([*across.values()]), len(table)
    )
    unit = next(filter(None, map(unit_of, [*across, *table.names])), None)
    values = np.column_stack([table.text(name) for name in across]).ravel()
    columns[f"values ({unit.name})" if unit else "values"] = values
    table.account.note(f"Each {'column' if are_dates else 'row'} is a day.")
    unfolded = replace(table, columns=columns, lines=np.repeat(table.lines, count))
    return unfolded.take(np.arange(len(unfolded)).reshape(-1, count).T.ravel()) if are_dates else unfolded


def _times_across(table: Table) -> dict[str, str]:
    """Each header that is a time of day or an interval's number, with its time."""
    clocks = {name: match[0] for name in table.names if (match := _CLOCK_IN_HEADER.search(name))}
    clocks = {
        name: clock for name, clock in clocks.items() if table.holds_numbers(name) and not has_date(name)
    }
    if len(clocks) >= 12:
        return clocks
    numbered = {name: int(match[1]) for name in table.names if (match := re.fullmatch(r"\D*(\d+)\D*", name))}
    numbers = list(numbered.values())
    is_a_day = len(numbers) in INTERVALS_IN_A_DAY and numbers == list(range(numbers[0], numbers[-1] + 1))
    # Where rows have times of day, numbered columns are meters.
    firsts = (text for name in table.names if name not in numbered for text in table.text(name)[:3])
    if not is_a_day or any(re.search(r"\d:\d", text.removesuffix("00:00:00")) for text in firsts):
        return {}
    minutes = range(0, 1441, 1440 // len(numbers))
    clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
    return {name: f"{clock[place]}~{clock[place + 1]}" for place, name in enumerate(numbered)}


def is_figure(table: Table, name: str) -> bool:
    """A measured number, as opposed to a date or a meter's number."""
    texts = sample(table.text(name), 20)
    is_label = re.search(
        r"\b(id|uid|no|number|serial|ean|account|channel|meter|mpan)$|[電表編]號", words_of(name)
    )
    is_time = all(map(has_date, texts)) or (name == table.names[0] and TIME.search(words_of(name)))
    return table.holds_numbers(name) and not is_label and not is_time
