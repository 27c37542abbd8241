"""Moves into the headers what labels in the rows say: which series a row belongs to, and in what unit."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from ems.arrays import Ints
from ems.meterfile.notes import listed, quoted
from ems.meterfile.table.cells import Cells, as_cells, sample
from ems.meterfile.table.figures import is_bookkeeping, is_figure, names_a_reading
from ems.meterfile.table.file_rows import check_size
from ems.meterfile.table.numbers import is_missing
from ems.meterfile.table.table import Table
from ems.meterfile.time.time_columns import TimeColumns
from ems.meterfile.units import is_only_a_unit, is_scaled, mentions_unit, unit_of
from ems.meterfile.vocabulary import UNIT, VALUE, Role, role_of, words_of

MOST_LABEL_COLUMNS = 12


def apply_labels(table: Table, times: TimeColumns) -> Table:
    """Gives a column to each series, such as import and export, or one meter after another."""
    others = [name for name in table.names if name not in times.kinds]
    figures = [name for name in others if is_figure(table, name)]
    describing = [name for name in others if name not in figures and _describes_units(table, name)]
    # Channels may be numbered.
    numbered = [name for name in figures if len(figures) > 1 and _may_number_series(table, name)]
    labels = _label_columns(
        table, times, [name for name in others if name in numbered or name not in figures]
    )
    describing = [name for name in describing if name not in labels]
    figures = [name for name in figures if name not in labels]
    figures = [name for name in figures if not is_bookkeeping(table, name)] or figures
    if not labels:
        # A column of units speaks of the 'Value', and not of other numbers that may stand beside it.
        if any(VALUE.search(words_of(name)) for name in figures):
            figures = list(filter(names_a_reading, figures))
        names = {name: _with_unit(table, name, name, describing, slice(None)) for name in figures}
        return replace(table, columns={names.get(name, name): cells for name, cells in table.columns.items()})
    codes, moments = _codes(table, labels), _moments(table, times)
    # A time that comes twice for one label, as when the clocks go back, makes two rows.
    turns = pd.Series(moments).groupby([codes, moments]).cumcount().to_numpy()
    places, _ = pd.factorize(moments * (turns.max() + 1) + turns)
    firsts, count = np.unique(places, return_index=True)[1], codes.max() + 1
    check_size(table.path, columns=count * len(figures), cells=count * len(figures) * len(firsts))
    columns = {
        name: cells[firsts] for name, cells in table.columns.items() if name not in (*figures, *labels)
    }
    series = []
    for rows in np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]):
        series.append(" ".join(table.text(label)[rows[0]] for label in labels))
        for name in figures:
            cells = as_cells([""] * len(firsts))
            cells[places[rows]] = table.text(name)[rows]
            columns[_with_unit(table, name, f"{series[-1]} {name}".strip(), describing, rows)] = cells
    table.account.note(f"Rows are told apart by {listed(labels)}: {listed(series)}.")
    return replace(table, columns=columns, lines=table.lines[firsts])


def _describes_units(table: Table, name: str) -> bool:
    """A column of units, or of names that hold one, such as 'power_kw'. A lone W may be a status."""
    texts = [text for text in sample(table.text(name), 30) if not is_missing(text)]
    if re.fullmatch(rf"\w*(?:{UNIT.pattern})( of measure\w*)?( column \d+)?", words_of(name)):
        return bool(texts)
    if table.holds_numbers(name):
        return False
    if "measurement" in words_of(name) and "W" in texts:
        return True
    is_an_amount = re.compile(r"(?i)\d ?[km]?wh?\b| w$|^w\b").search  # 'Tariff over 50 kW', 'Main St W'
    return any(mentions_unit(text) and "/" not in text and not is_an_amount(text) for text in texts)


def _with_unit(table: Table, column: str, name: str, describing: list[str], rows: Ints | slice) -> str:
    """Adds what the nearest column of units says; one that follows the figures comes first."""
    if mentions_unit(name):
        describing = [each for each in describing if any(map(is_scaled, table.text(each)[rows][:1]))]
    if not describing:
        return name
    place = table.names.index
    nearest = min(
        describing, key=lambda other: (place(other) < place(column), abs(place(other) - place(column)))
    )
    texts = sorted(text for text in set(table.text(nearest)[rows].tolist()) if not is_missing(text))
    units = list({unit_of(text) or text: text for text in texts}.values())
    if len(units) > 1:
        raise table.error(None, f"column {quoted(nearest)} mixes the units {listed(units)}")
    is_bare = UNIT.search(words_of(nearest)) or all(map(is_only_a_unit, units))
    # Of differing labels, such as day and night rates, only the unit holds for the whole column.
    if len(texts) > 1 and (unit := unit_of(texts[0])):
        is_bare, units = True, [unit.name]
    return name + "".join(f" ({text})" if is_bare else f" {text}" for text in units)


def _may_number_series(table: Table, name: str) -> bool:
    texts = sample(table.text(name), 100)
    return (
        not names_a_reading(name)
        and all(map(str.isdigit, texts))
        and len(set(texts)) <= min(20, len(texts) / 4)
    )


def _label_columns(table: Table, times: TimeColumns, candidates: list[str]) -> tuple[str, ...]:
    """The one or two columns that tell apart the rows of one time, by words rather than by numbers."""
    codes = {name: _codes(table, (name,)) for name in candidates if any(table.text(name))}
    candidates = [name for name in codes if 0 < codes[name].max() < len(table) // 2][:MOST_LABEL_COLUMNS]
    if not candidates:
        return ()
    moments = _moments(table, times)
    repeats = len(moments) - moments.max() - 1
    are_many = repeats > len(table) / 10
    directed = {name for name in candidates if _has_directions(table.text(name), codes[name])}
    fitting = {}
    for names in (*combinations(candidates, 1), *(combinations(candidates, 2) if are_many else ())):
        left = pd.DataFrame({0: moments} | {name: codes[name] for name in names}).duplicated().sum()
        if (has_directions := not directed.isdisjoint(names)) or (are_many and left < repeats / 4):
            numbers = sum(table.holds_numbers(name) for name in names)
            units = sum(bool(UNIT.search(words_of(name))) for name in names)
            fitting[names] = (left * 20 // len(table), not has_directions, numbers, len(names), units, left)
    return min(fitting, key=fitting.__getitem__, default=())


def _has_directions(cells: Cells, codes: Ints) -> bool:
    roles = set(map(role_of, cells[np.unique(codes, return_index=True)[1][:100]]))
    return Role.EXPORT in roles and not roles.isdisjoint((Role.IMPORT, Role.LOAD))


def _codes(table: Table, names: tuple[str, ...]) -> Ints:
    """A number for each distinct label. Case and spaces make no difference."""
    codes, texts = pd.factorize(table.joined(names).astype(object))
    return pd.factorize(np.array(["".join(text.lower().split()) for text in texts], dtype=object))[0][codes]


def _moments(table: Table, times: TimeColumns) -> Ints:
    """A number for each distinct time."""
    return pd.factorize(table.joined(times.names).astype(object))[0]
