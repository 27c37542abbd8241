"""Unfolds a table that has a row or a column for each day."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ems.meterfile.table.cells import as_cells, sample
from ems.meterfile.table.date_spellings import has_date
from ems.meterfile.table.figures import is_figure
from ems.meterfile.table.numbers import is_missing
from ems.meterfile.table.table import Table
from ems.meterfile.time.stamps import INTERVALS_IN_A_DAY
from ems.meterfile.units import mentions_unit, unit_of
from ems.meterfile.vocabulary import Role, role_of

Across = dict[str, str]
"""The headers of one quantity, each with the time or the date that it stands for."""

FEWEST_CLOCKS = 12
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?( ?[-~–] ?\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?)?")
_LAST_NUMBER = re.compile(r"\d{1,4}(?=\D*$)")


def unfold_days(table: Table) -> Table:
    dates = {name: name for name in table.names if has_date(name)}
    quantities = _by_clock(table) or _by_number(table) or {"": dates}
    labels = list(max(quantities.values(), key=len).values())
    if (count := len(labels)) < 2:
        return table
    are_dates = has_date(labels[0])
    folded = {name for across in quantities.values() for name in across}
    # Other figures on the row, such as a day's total, describe no one interval.
    beside = [name for name in table.names if name not in folded and not is_figure(table, name)]
    columns = {name: np.repeat(table.text(name), count) for name in beside if any(table.text(name))}
    columns["dates across" if are_dates else "times across"] = np.tile(as_cells(labels), len(table))
    for stem, across in quantities.items():
        if list(across.values()) != labels:
            table.account.warn(f"Left out the columns of {stem!r}, whose times are not the others'.")
            continue
        cells = np.column_stack([table.text(name) for name in across]).ravel()
        columns[_name(stem, [*across, *table.names] if len(quantities) == 1 else [])] = cells
    table.account.note(f"Each {'column' if are_dates else 'row'} is a day.")
    unfolded = replace(table, columns=columns, lines=np.repeat(table.lines, count))
    return unfolded.take(np.arange(len(unfolded)).reshape(-1, count).T.ravel()) if are_dates else unfolded


def _name(stem: str, headers: list[str]) -> str:
    """A lone quantity may have its unit in another header, such as that of the day's total."""
    name = stem if mentions_unit(stem) or role_of(stem) is not Role.UNSTATED or not headers else "values"
    stating = next(filter(mentions_unit, [stem, *headers]), stem)
    return name if stating == stem else f"{name} ({unit.name if (unit := unit_of(stating)) else stating})"


def _families(names: list[str], pattern: re.Pattern[str]) -> dict[str, Across]:
    """Headers that are alike but for what the pattern matches."""
    families: dict[str, Across] = defaultdict(dict)
    for name in names:
        header = re.sub(r" \(column \d+\)$", "", name)
        if match := pattern.search(header):
            families[f"{header[: match.start()]}{header[match.end() :]}".strip(" _-")][name] = match[0]
    return families


def _by_clock(table: Table) -> dict[str, Across]:
    names = [name for name in table.names if _CLOCK.search(name) and not has_date(name)]
    families = _families([name for name in names if table.holds_numbers(name)], _CLOCK)
    merged = {name: clock for across in families.values() for name, clock in across.items()}
    if len(families) > 1 and len(set(merged.values())) == len(merged):
        families = {"": {name: merged[name] for name in names if name in merged}}
    return {stem: across for stem, across in families.items() if len(across) >= FEWEST_CLOCKS}


def _by_number(table: Table) -> dict[str, Across]:
    days = {}
    for stem, across in _families(table.names, _LAST_NUMBER).items():
        numbers, names = zip(*sorted((int(number), name) for name, number in across.items()), strict=True)
        count = max((count for count in INTERVALS_IN_A_DAY if count <= len(names)), default=0)
        # There may be columns to spare, for the day on which the clocks go back.
        spare = (text for name in names[count:] for text in sample(table.text(name), 400))
        is_a_day = count and len(names) - count in (0, count // 24) and all(map(_is_nothing, spare))
        if is_a_day and numbers == tuple(range(numbers[0], numbers[-1] + 1)):
            clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1441, 1440 // count)]
            days[stem] = {name: f"{clock[at]}~{clock[at + 1]}" for at, name in enumerate(names[:count])}
    # Where rows have times of day, numbered columns are meters.
    firsts = (text.removesuffix("00:00:00") for name in table.names for text in table.text(name)[:3])
    return days if days and not any(re.search(r"\d:\d\d", text) for text in firsts) else {}


def _is_nothing(text: str) -> bool:
    return is_missing(text) or not text.strip("0.,")
