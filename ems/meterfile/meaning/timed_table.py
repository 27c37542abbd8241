"""A table whose rows have their places in time, and whose columns can be had as regular series."""

import re
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.meterfile.meaning import registers
from ems.meterfile.meaning.labels import spread_channels
from ems.meterfile.notes import counted, listed, quoted
from ems.meterfile.options import ReadOptions
from ems.meterfile.table.cells import sample
from ems.meterfile.table.data_rows import read_table
from ems.meterfile.table.numbers import suffix_of
from ems.meterfile.table.table import Table
from ems.meterfile.time.absolute import place_rows
from ems.meterfile.time.day_rows import unfold_days
from ems.meterfile.time.stamps import read_stamps
from ems.meterfile.time.time_columns import TimeColumns, find_time_columns
from ems.meterfile.time.timeline import Timeline, build_timeline
from ems.meterfile.vocabulary import UNITS, Unit, unit_of

PLACEHOLDERS = (-999, -999.9, -9999, -9999.9, -99999, -999999)
MAX_KW = 1e9
_NAMES_A_UNIT = r"(?i)\b(units?|uom|einheit|in)\b|[單单]位|^\D*$|[(（\[]\D{1,4}[)）\]]\D*$"


def read_timed_table(path: Path, options: ReadOptions) -> tuple[Table, TimeColumns]:
    table = unfold_days(read_table(path, options))
    times = find_time_columns(table)
    return spread_channels(table, times), times


def stated_unit(table: Table, name: str) -> Unit | None:
    """From the column's header, its cells, or the title rows."""
    in_cells = (unit_of(suffix_of(text)) for text in sample(table.text(name), 3))
    if unit := unit_of(name) or next(filter(None, in_cells), None):
        return unit
    # A title's 'Contract: 800 kW' says nothing about the columns, but its 'Unit: kW' or 'Usage (kWh)' does.
    in_titles = {unit_of(title) for title in table.titles if re.search(_NAMES_A_UNIT, title)} - {None}
    return in_titles.pop() if len(in_titles) == 1 else UNITS["kw"] if "需量" in name else None


@dataclass(frozen=True)
class TimedTable:
    table: Table
    times: TimeColumns
    timeline: Timeline
    register_names: set[str] = field(default_factory=set)
    """The columns found to be running registers so far."""

    @classmethod
    def of(cls, table: Table, times: TimeColumns, zone: tzinfo | None, main_column: str) -> Self:
        stamps = read_stamps(table, times)
        absolute = place_rows(table, stamps, zone, lambda: table.numbers(main_column))
        return cls(table, times, build_timeline(table, stamps, absolute))

    def plain(self, name: str) -> Floats:
        return self.timeline.lay_out(self._readings(name))

    def power_kw(self, names: list[str], units: dict[str, Unit]) -> Floats:
        """The sum of several columns, such as a meter's phases or its registers for day and night."""
        readings = {name: self._readings(name) for name in names}
        # A register that stands still shows its nature only through its fellows.
        if [name for name in names if self._is_register(name, readings[name], units[name])]:
            self.register_names.update(names)
        parts = np.array([self._to_kw(name, readings[name], units[name]) for name in names])
        known = (~np.isnan(parts)).sum(axis=0)
        take_turns = known.max() == 1
        total = np.where(known == (1 if take_turns else len(names)), np.nansum(parts, axis=0), np.nan)
        return self.timeline.lay_out(total * self.table.options.multiplier)

    @property
    def span(self) -> slice:
        """The part of the index to keep: n readings of a register bound only n - 1 intervals."""
        if not self.register_names:
            return slice(None)
        return slice(1, None) if self.timeline.are_ends else slice(-1)

    def spelling(self) -> "pd.Series[str]":
        timeline = self.timeline
        parts = [self.table.text(name)[timeline.rows[timeline.firsts]] for name in self.times.names]
        texts = np.full(len(timeline.index), None)
        joined = parts[0]
        for part in parts[1:]:
            joined = joined + " " + part
        texts[timeline.slots] = joined.astype(object)
        return pd.Series(texts, timeline.index, name="time").iloc[self.span]

    def _readings(self, name: str) -> Floats:
        """One value for each distinct time, oldest first."""
        values = self.table.numbers(name)[self.timeline.rows]
        marked = np.isin(values, PLACEHOLDERS)
        if marked.any() and not ((values < -500) & ~marked).any():
            self.table.account.warn(f"In {quoted(name)}, {values[marked][0]:g} is read as a missing value.")
            values[marked] = np.nan
        return values if len(self.timeline.firsts) == len(values) else self._merge_duplicates(name, values)

    def _merge_duplicates(self, name: str, values: Floats) -> Floats:
        table, rows, firsts = self.table, self.timeline.rows, self.timeline.firsts
        # A quick logger stamps two samples alike now and then.
        rule = table.options.duplicates or ("mean" if self.timeline.step_s < 60 else None)
        lowest, highest = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
        repeats = counted(len(values) - len(firsts), "row")
        if rule is None and (differ := highest > lowest).any():
            first = firsts[differ.argmax()]
            cause = f"the time of line {table.lines[rows[first]]} comes again with another {quoted(name)}"
            advice = "say which counts with --duplicates first, last, mean or sum"
            raise table.error(
                rows[first + 1], f"{cause}; {advice}, or if the clocks change, give --file-zone"
            )
        if rule is None:
            table.account.warn(f"Left out {repeats} that only repeat another.")
            return lowest
        table.account.warn(
            f"Found {repeats} with the time of another; the {rule} is taken (see --duplicates)."
        )
        groups = pd.Series(values).groupby(np.searchsorted(firsts, np.arange(len(values)), side="right"))
        return np.where(np.isnan(lowest), np.nan, groups.agg(rule).to_numpy())

    def _is_register(self, name: str, readings: Floats, unit: Unit) -> bool:
        if not unit.is_energy or self.table.options.values:
            return unit.is_energy and self.table.options.values == "register"
        if (verdict := registers.is_register(name, readings)) is None:
            cause = f"column {quoted(name)} may be a running register or each interval's energy"
            raise self.table.error(None, f"{cause}; say which with --values register or --values interval")
        return verdict

    def _to_kw(self, name: str, readings: Floats, unit: Unit) -> Floats:
        timeline = self.timeline
        amounts, meaning = readings * unit.to_kilo, f"mean power in {unit.name}"
        if unit.is_energy and name in self.register_names:
            meaning = f"a running register in {unit.name} (see --values)"
            rises = registers.rises(name, amounts, self.table.account)
            instants_s = timeline.start_s + timeline.length_s * timeline.are_ends
            covered_s = timeline.length_s[1:] if timeline.are_ends else timeline.length_s[:-1]
            rises[np.diff(instants_s) > covered_s + 1e-3] = np.nan
            amounts = np.r_[np.nan, rises] if timeline.are_ends else np.r_[rises, np.nan]
        elif unit.is_energy:
            meaning = f"each interval's energy in {unit.name}"
            if timeline.uneven_row is not None:
                cause = (
                    f"this time is off the step of the others, so {listed([name])} covers an unknown interval"
                )
                raise self.table.error(timeline.uneven_row, cause)
        self.table.account.note(f"{quoted(name)} is {meaning}.")
        power_kw = amounts * (3600 / timeline.length_s) if unit.is_energy else amounts
        if (absurd := np.abs(power_kw) > MAX_KW).any():
            row = timeline.rows[timeline.firsts[absurd.argmax()]]
            raise self.table.error(
                row, f"column {quoted(name)} gives more than the limit of {MAX_KW:,.0f} kW"
            )
        return power_kw
