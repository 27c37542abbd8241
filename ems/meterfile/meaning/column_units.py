"""Each column's unit: from a flag, its header, its cells or the titles."""

import re
from dataclasses import replace

from ems.meterfile.meaning.registers import is_register
from ems.meterfile.notes import listed, quoted
from ems.meterfile.table.cells import sample
from ems.meterfile.table.numbers import suffix_of
from ems.meterfile.table.table import Table
from ems.meterfile.units import UNITS, Unit, has_unknown_mark, is_scaled, mentions_unit, unit_of
from ems.meterfile.vocabulary import UNIT, words_of

_OF_THE_COLUMNS = re.compile(r"(?i)\bin\b|^\D*$|[(（\[]\D{1,4}[)）\]]\D*$")


def stated_unit(table: Table, name: str) -> Unit | None:
    if marked_text(table, name):
        return None
    if unit := next(filter(None, map(unit_of, _own_texts(table, name))), None):
        return unit
    in_titles = set(map(unit_of, _unit_titles(table))) - {None}
    return in_titles.pop() if len(in_titles) == 1 else UNITS["kw"] if "需量" in name else None


def marked_text(table: Table, name: str) -> str | None:
    """A text that puts the column's unit in doubt."""
    own = _own_texts(table, name)

    def doubts(title: str) -> bool:
        if not any(map(mentions_unit, own)):
            return has_unknown_mark(title)
        return is_scaled(title) and unit_of(title) not in set(map(unit_of, own)) - {None}

    return next(filter(has_unknown_mark, own), None) or next(filter(doubts, _unit_titles(table)), None)


def units_of(table: Table, names: list[str], assumes_kw: bool = False) -> dict[str, Unit]:
    """kW is only ever assumed where no column states another unit."""
    stated = {name: stated_unit(table, name) for name in names}
    marked = next(filter(None, (marked_text(table, name) for name in names)), None)
    if table.options.unit:
        given = UNITS[table.options.unit.lower()]
        overruled = marked or next((name for name in names if stated[name] not in (None, given)), None)
        if overruled and table.options.multiplier == 1:
            table.account.warn(f"{quoted(overruled)} is read as plain {given.name}, as --unit says.")
        return dict.fromkeys(names, given)
    if marked:
        advice = "give the plain unit with --unit, together with its factor as --multiplier"
        raise table.error(None, f"the unit in {quoted(marked)} has a mark that is not understood; {advice}")
    for name, unit in stated.items():
        if unit and 1 != unit.scale == table.options.multiplier:
            table.account.warn(f"The unit {unit.name} and --multiplier name one factor, which counts once.")
            stated[name] = replace(unit, to_kilo=unit.to_kilo / unit.scale)
    if unstated := [name for name in names if stated[name] is None]:
        if not assumes_kw or set(stated.values()) - {None, UNITS["kw"]}:
            # A running register read as a power would give a wildly wrong total.
            values = table.numbers(unstated[0])
            rising = any(is_register(unstated[0], ordered) for ordered in (values, values[::-1]))
            choices = ["kWh", "Wh"] if rising else ["kW", "W", "kWh", "Wh"]
            if others := set(stated.values()) - {None}:  # the flag holds for every column
                choices = [each for each in choices if others == {UNITS[each.lower()]}]
            cause = f"no unit is stated for {listed(unstated)}" + ", as it is for other columns" * bool(
                others
            )
            raise table.ask(None, cause, ({"unit": choice} for choice in choices))
        table.account.note(f"With no unit stated, kW is assumed for {listed(unstated)} (see --unit).")
    return {name: unit or UNITS["kw"] for name, unit in stated.items()}


def _own_texts(table: Table, name: str) -> list[str]:
    return [name, *(text[-len(end) :] for text in sample(table.text(name), 3) if (end := suffix_of(text)))]


def _unit_titles(table: Table) -> list[str]:
    """'Contract: 800 kW' says nothing about the columns, but 'Unit: kW' or 'Usage (kWh)' does."""
    return [title for title in table.titles if UNIT.search(words_of(title)) or _OF_THE_COLUMNS.search(title)]
