"""A table whose rows have their places in time, and whose columns can be had as regular series."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path
from typing import Self, TypeVar

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.meterfile.meaning import registers
from ems.meterfile.meaning.column_units import stated_unit
from ems.meterfile.meaning.generation import with_nights_as_zero
from ems.meterfile.meaning.labels import apply_labels
from ems.meterfile.notes import Notes, counted, listed, quoted
from ems.meterfile.options import ReadOptions
from ems.meterfile.questions import Question
from ems.meterfile.table.data_rows import read_table
from ems.meterfile.table.table import Table
from ems.meterfile.time.absolute import place_rows
from ems.meterfile.time.day_rows import unfold_days
from ems.meterfile.time.stamps import read_stamps, refuse_blank_times
from ems.meterfile.time.surplus_rows import find_totals, merge_repeats
from ems.meterfile.time.time_columns import TimeColumns, find_time_columns
from ems.meterfile.time.timeline import Timeline, build_timeline
from ems.meterfile.units import UNITS, Unit

PLACEHOLDERS = (-999, -999.9, -9999, -9999.9, -99999, -999999)
MAX_KW = 1e9
MOST_CELLS_TRIED = 2_000_000

Result = TypeVar("Result")


def interpret(path: Path, options: ReadOptions, work: Callable[[Table, TimeColumns], Result]) -> Result:
    """Hands `work` the file, with a row for each time. If it asks a question, the answers are tried."""
    original = read_table(path, options)

    def attempt(table: Table) -> Result:
        table = unfold_days(table)
        times = find_time_columns(table)
        return work(apply_labels(table, times), times)

    try:
        return attempt(original)
    except Question as question:
        if len(original) * len(original.columns) > MOST_CELLS_TRIED:
            raise
        raise question.tried(
            lambda answer: attempt(replace(original, options=replace(options, **answer), account=Notes()))
        ) from None


@dataclass(frozen=True)
class TimedTable:
    table: Table
    times: TimeColumns
    timeline: Timeline
    register_names: set[str] = field(default_factory=set)
    """The columns found to be running registers so far."""

    @classmethod
    def of(cls, table: Table, times: TimeColumns, zone: tzinfo | None, main_column: str) -> Self:
        stamps, values = read_stamps(table, times), table.numbers(main_column)
        if (totals := find_totals(stamps, values)).any():
            rows, first = counted(totals.sum(), "row"), table.lines[totals][0]
            table.account.warn(f"Left out {rows} with a total of other rows, the first on line {first}.")
            table, values = table.take(~totals), values[~totals]
            stamps = read_stamps(table, times)
        refuse_blank_times(table, times.names)
        absolute = place_rows(table, stamps, zone, values)
        unit = UNITS.get((table.options.unit or "").lower()) or stated_unit(table, main_column)
        are_samples = not (unit and unit.is_energy) or registers.is_register(
            main_column, values[absolute.rows]
        )
        return cls(table, times, build_timeline(table, stamps, absolute, bool(are_samples)))

    def plain(self, name: str) -> Floats:
        return self.timeline.lay_out(self._readings(name))

    def power_kw(self, names: list[str], units: dict[str, Unit], is_solar: bool = False) -> Floats:
        """The sum of several columns, such as a meter's phases or its registers for day and night."""
        readings = {name: self._readings(name) for name in names}
        # A register that stands still shows its nature only through its fellows.
        if [name for name in names if self._is_register(name, readings[name], units[name])]:
            self.register_names.update(names)
        parts = np.array([self._to_kw(name, readings[name], units[name]) for name in names])
        if is_solar:
            blanks = np.isnan(parts).sum()
            parts = np.array([with_nights_as_zero(part, self.timeline.start_s) for part in parts])
            if np.isnan(parts).sum() < blanks:
                self.table.account.warn(f"{listed(names)} is blank at night, which is read as 0.")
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
        joined = self.table.joined(self.times.names)[timeline.rows[timeline.firsts]]
        texts = np.full(len(timeline.index), None)
        texts[timeline.slots] = joined.astype(object)
        return pd.Series(texts, timeline.index, name="time").iloc[self.span]

    def _readings(self, name: str) -> Floats:
        """One value for each distinct time, oldest first."""
        values = self.table.numbers(name)[self.timeline.rows]
        marked = np.isin(values, PLACEHOLDERS)
        if marked.any() and not ((values < -500) & ~marked).any():
            self.table.account.warn(f"In {quoted(name)}, {values[marked][0]:g} is read as a missing value.")
            values[marked] = np.nan
        if len(self.timeline.firsts) == len(values):
            return values
        return merge_repeats(self.table, self.timeline, name, values)

    def _is_register(self, name: str, readings: Floats, unit: Unit) -> bool:
        if not unit.is_energy or self.table.options.values:
            return unit.is_energy and self.table.options.values == "register"
        if self.register_names and np.fmin.reduce(readings) == np.fmax.reduce(readings) > 0:
            return True  # such as the export register in a dull week
        if (verdict := registers.is_register(name, readings)) is None:
            cause = f"column {quoted(name)} may be a running register or each interval's energy"
            raise self.table.ask(None, cause, [{"values": "register"}, {"values": "interval"}])
        return verdict

    def _to_kw(self, name: str, readings: Floats, unit: Unit) -> Floats:
        timeline = self.timeline
        amounts, meaning = readings * unit.to_kilo, f"mean power in {unit.name}"
        if unit.is_energy and name in self.register_names:
            meaning = f"a running register in {unit.name} (see --values)"
            instants_s = timeline.start_s + timeline.length_s * timeline.are_ends
            rises = registers.rises(name, amounts, np.diff(instants_s), self.table.account)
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
