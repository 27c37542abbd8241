"""Gives a column of its own to each series that labels in the rows tell apart."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ems.arrays import Ints
from ems.meterfile.notes import listed, quoted
from ems.meterfile.table.cells import Cells, as_cells
from ems.meterfile.table.data_rows import MAX_CELLS, MAX_COLUMNS
from ems.meterfile.table.table import Table
from ems.meterfile.time.day_rows import is_figure
from ems.meterfile.time.time_columns import TimeColumns
from ems.meterfile.vocabulary import Role, role_of, unit_of, words_of

_UNIT_HEADERS = (
    "unit",
    "units",
    "uom",
    "unit of measure",
    "unit of measurement",
    "einheit",
    "eenheid",
    "單位",
)


def spread_channels(table: Table, times: TimeColumns) -> Table:
    """From rows that a label tells apart, such as import and export, or one meter after another."""
    unit_column = table.find(*_UNIT_HEADERS)
    others = [name for name in table.names if name not in times.kinds]
    figures = [name for name in others if is_figure(table, name)]
    label = _label_column(table, times, [name for name in others if name not in figures])
    if label is None:
        units = {name: _unit_suffix(table, unit_column, name, slice(None)) for name in figures}
        return replace(
            table, columns={name + units.get(name, ""): cells for name, cells in table.columns.items()}
        )
    codes, labels = _labels(table.text(label))
    moments = _moments(table, times)
    # A time that comes twice for one label, as when the clocks go back, makes two rows.
    turns = pd.Series(moments).groupby([codes, moments]).cumcount().to_numpy()
    places, _ = pd.factorize(moments * (turns.max() + 1) + turns)
    firsts = np.unique(places, return_index=True)[1]
    if len(labels) * len(figures) > MAX_COLUMNS or len(labels) * len(figures) * len(firsts) > MAX_CELLS:
        raise table.error(None, f"column {quoted(label)} names {len(labels):,} channels, too many to hold")
    columns = {name: cells[firsts] for name, cells in table.columns.items() if name not in (*figures, label)}
    for code, text in enumerate(labels):
        rows = np.flatnonzero(codes == code)
        for name in figures:
            cells = as_cells([""] * len(firsts))
            cells[places[rows]] = table.text(name)[rows]
            columns[f"{text} {name}{_unit_suffix(table, unit_column, name, rows)}".strip()] = cells
    table.account.note(f"Rows are told apart by {quoted(label)}: {listed(labels)}.")
    return replace(table, columns=columns, lines=table.lines[firsts])


def _label_column(table: Table, times: TimeColumns, candidates: list[str]) -> str | None:
    if not candidates:
        return None
    moments = _moments(table, times)
    repeats = len(moments) - moments.max() - 1
    fitting = []
    for name in candidates:
        codes, labels = pd.factorize(table.text(name).astype(object))
        if not 1 < len(labels) <= len(table) / 2:
            continue
        roles = {role_of(label) for label in labels[:100]}
        left = pd.Index(moments * len(labels) + codes).duplicated().sum()
        has_directions = Role.EXPORT in roles and not roles.isdisjoint((Role.IMPORT, Role.LOAD))
        if has_directions or (repeats > len(table) / 10 and left < repeats / 4):
            fitting.append((not has_directions, name == table.find(*_UNIT_HEADERS), left, name))
    return min(fitting, key=lambda fit: fit[:3])[-1] if fitting else None


def _labels(cells: Cells) -> tuple[Ints, list[str]]:
    """A number for each cell, and the distinct labels. Case and punctuation make no difference."""
    codes, texts = pd.factorize(cells.astype(object))
    alike, _ = pd.factorize(np.array([words_of(text) or text for text in texts], dtype=object))
    return alike[codes], list(texts[np.unique(alike, return_index=True)[1]])


def _moments(table: Table, times: TimeColumns) -> Ints:
    """A number for each distinct time."""
    joined: Cells = table.text(times.names[0])
    for name in times.names[1:]:
        joined = joined + " " + table.text(name)
    return pd.factorize(joined.astype(object))[0]


def _unit_suffix(table: Table, unit_column: str | None, name: str, rows: Ints | slice) -> str:
    if unit_column is None or unit_of(name):
        return ""
    texts = sorted(set(table.text(unit_column)[rows].tolist()) - {""})
    units = list({unit_of(text) or text: text for text in texts}.values())
    if len(units) > 1:
        raise table.error(None, f"column {quoted(unit_column)} mixes the units {listed(units)}")
    return "".join(f" ({unit})" for unit in units)
