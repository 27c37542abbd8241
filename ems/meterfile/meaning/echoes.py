"""Columns that tell one series twice: energy beside its power, its register, or its sums by the hour."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ems.arrays import Floats
from ems.errors import InputError
from ems.meterfile.meaning.column_units import stated_unit
from ems.meterfile.meaning.timed_table import TimedTable
from ems.meterfile.notes import Notes, quoted
from ems.meterfile.table.table import Table
from ems.meterfile.time.time_columns import TimeColumns
from ems.meterfile.vocabulary import EXTREME, words_of

MOST_COMPARED = 24
AGREEMENT = 0.02
DISAGREEMENT = 0.1
ENERGY, POWER, REGISTER = range(3)
"""From the most trusted form to the least. A register that agrees with a power only has an interval less."""


@dataclass(frozen=True)
class _Column:
    form: int
    kw: Floats


class Comparison:
    """Columns in kW, read on trial. One that can't be read is left out, and refused only if it is chosen."""

    def __init__(self, table: Table, times: TimeColumns, names: list[str]) -> None:
        self._account, self._columns = table.account, dict[str, _Column]()
        units = {name: unit for name in names[:MOST_COMPARED] if (unit := stated_unit(table, name))}
        if len(units) < 2:
            return
        with suppress(InputError):
            timed = TimedTable.of(replace(table, account=Notes()), times, None, next(iter(units)))
            for name, unit in units.items():
                with suppress(InputError):
                    kw = timed.power_kw([name], units)
                    form = REGISTER if name in timed.register_names else ENERGY if unit.is_energy else POWER
                    self._columns[name] = _Column(form, kw)

    def echoes(self) -> list[tuple[str, str]]:
        """Pairs of a column and one that adds nothing to it."""
        pairs = permutations(self._columns.items(), 2)
        return [(kept, echo) for (kept, one), (echo, other) in pairs if _repeats(one, other)]

    def sums(self, names: list[str]) -> list[str]:
        """Those that are the sum of all the others."""
        if len(names) < 3 or not self._columns.keys() >= set(names):
            return []
        half_kw = np.sum([self._columns[name].kw for name in names], axis=0) / 2
        return [name for name in names if _agree(self._columns[name].kw, half_kw, AGREEMENT / 8)]

    def exceeds(self, part: str, wholes: list[str]) -> bool:
        return len(wholes) == 1 and self._ratio(part, wholes[0]) > 1 + AGREEMENT

    def check(self, used: str, other: str) -> None:
        """The headers say that these are one series."""
        if abs((ratio := self._ratio(other, used)) - 1) > DISAGREEMENT and not EXTREME.search(
            words_of(other)
        ):
            cause = f"{quoted(other)} comes to {ratio:.3g} times {quoted(used)}, which is the one read"
            self._account.warn(f"{cause}; check their units (see --column).")

    def _ratio(self, name: str, other: str) -> float:
        if not {name, other} <= self._columns.keys():
            return np.nan
        one_kw, other_kw = _where_both_known(self._columns[name].kw, self._columns[other].kw)
        return float(one_kw.sum() / other_kw.sum()) if other_kw.sum() else np.nan


def _repeats(kept: _Column, echo: _Column) -> bool:
    has, echo_has = ~np.isnan(kept.kw), ~np.isnan(echo.kw)
    if 0 < echo_has.sum() <= has.sum() * 0.55 and has[echo_has].all():
        whole = np.nansum if echo.form == ENERGY else np.nanmean
        if whole(kept.kw) and np.isclose(whole(echo.kw), whole(kept.kw), AGREEMENT / 4):
            return True
    if kept.form >= echo.form or has.sum() < 0.9 * echo_has.sum():
        return False
    # A register may have been read at either end of its row's interval.
    shifts = (0, 1, -1) if echo.form == REGISTER else (0,)
    return any(_agree(kept.kw, np.roll(echo.kw, shift), AGREEMENT) for shift in shifts)


def _agree(one_kw: Floats, other_kw: Floats, share: float) -> bool:
    one_kw, other_kw = _where_both_known(one_kw, other_kw)
    return bool(np.abs(one_kw - other_kw).sum() < share * np.abs(one_kw).sum())


def _where_both_known(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    known = ~np.isnan(one + other)
    return one[known], other[known]
