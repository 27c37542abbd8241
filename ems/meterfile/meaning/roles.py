"""Decides which columns are the site's load, its own generation, and its exchange with the grid."""

import re

from ems.meterfile.meaning.timed_table import stated_unit
from ems.meterfile.notes import listed
from ems.meterfile.table.table import Table
from ems.meterfile.time.time_columns import TimeColumns
from ems.meterfile.vocabulary import (
    EXTREME,
    GENERIC,
    MULTIPLIER,
    PART,
    TOTAL,
    UNITS,
    Role,
    Unit,
    is_scaled,
    role_of,
    without_unit,
    words_of,
)

Channels = dict[Role, list[str]]

DEMAND_ROLES = (Role.LOAD, Role.NET, Role.GRID, Role.IMPORT)
_FLAGS = {Role.EXPORT: "--export-column", Role.PV: "--generation-column", Role.WIND: "--generation-column"}
_OWN_NAMES = ("load_kw", "pv_kw", "wind_kw", "net_kw", "grid_kw")
_UNIT_ADVICE = "--unit kW, W, kWh or Wh"


def choose_channels(table: Table, times: TimeColumns) -> Channels:
    """The columns to add up for each role."""
    options = table.options
    named = {
        Role.LOAD: options.columns,
        Role.EXPORT: options.export_columns,
        Role.PV: options.generation_columns,
    }
    channels = {role: [*dict.fromkeys(map(table.require, names))] for role, names in named.items() if names}
    if not options.columns:
        taken = {name for names in channels.values() for name in names} | set(times.kinds)
        found = _candidates(table, [name for name in table.names if name not in taken])
        settled = {*channels, Role.WIND} if options.generation_columns else set(channels)
        for role in (role for role in found if role not in settled):
            channels[role] = _narrow(table, role, found[role])
            if spare := [name for name in found[role] if name not in channels[role]]:
                table.account.note(f"Not used: {listed(spare)}.")
    # Consumption beside export, with no generation to explain it, is what the utility's meter took in.
    generates = Role.PV in channels or Role.WIND in channels
    if Role.EXPORT in channels and Role.IMPORT not in channels and Role.LOAD in channels and not generates:
        channels[Role.IMPORT] = channels.pop(Role.LOAD)
    return channels


def units_of(table: Table, names: list[str]) -> dict[str, Unit]:
    if table.options.unit:
        return dict.fromkeys(names, UNITS[table.options.unit.lower()])
    units = {name: unit for name in names if (unit := stated_unit(table, name))}
    if scaled := [name for name in names if name not in units and is_scaled(name)]:
        cause = f"the unit of {listed(scaled)} is not a plain one"
        raise table.error(None, f"{cause}; give {_UNIT_ADVICE}, and any factor with --multiplier")
    if unstated := [name for name in names if name not in units]:
        raise table.error(None, f"no unit is stated for {listed(unstated)}; give it with {_UNIT_ADVICE}")
    return units


def warn_of_doubts(table: Table, used: list[str]) -> None:
    if extremes := [name for name in used if EXTREME.search(words_of(name))]:
        table.account.warn(f"{listed(extremes)} may be an interval's extreme, but is read as its mean.")
    mentions = (MULTIPLIER.search(words_of(text)) for text in (*table.names, *table.titles))
    if table.options.multiplier == 1 and any(mentions):
        table.account.warn("The file names a multiplier; if the values lack it, give --multiplier.")


def _candidates(table: Table, names: list[str]) -> Channels:
    found: Channels = {}
    for name in names:
        role = role_of(name)
        is_named_so = stated_unit(table, name) is not None and role in DEMAND_ROLES
        if role is Role.OTHER or not (table.holds_numbers(name) or is_named_so):
            continue
        if role is Role.WIND and not stated_unit(table, name):
            table.account.warn(f"{listed([name])} may be a speed, and is left out (see --generation-column).")
            continue
        found.setdefault(role, []).append(name)
    unstated = found.pop(Role.UNSTATED, [])
    with_unit = [name for name in unstated if stated_unit(table, name)]
    demand = [name for role in DEMAND_ROLES for name in found.get(role, [])]
    if unstated and not demand:
        found[Role.LOAD] = unstated
    elif with_unit and Role.LOAD in found:
        # Beside a plain 'Load', a 'Chiller' is a part of it; beside 'Chiller load', 'Main' is a rival.
        is_plain = any(not _stem(name) for name in found[Role.LOAD])
        rivals = [name for name in with_unit if not (is_plain and _stem(name))]
        found[Role.LOAD] += rivals
        with_unit = [name for name in with_unit if name not in rivals]
    elif not demand:
        numeric = [name for name in names if table.holds_numbers(name)]
        cause = f"none of {listed(numeric)} is plainly a load" if numeric else "no column holds numbers"
        raise table.error(None, f"{cause}; name the column to read with --column")
    if demand and with_unit:
        table.account.warn(f"Left out {listed(with_unit)} (see --column).")
    # A net figure says nothing more than import and export do.
    if Role.IMPORT in found and Role.EXPORT in found:
        found.pop(Role.NET, None)
        found.pop(Role.GRID, None)
    return found


def _narrow(table: Table, role: Role, names: list[str]) -> list[str]:
    """One column, or the parts of one whole."""
    for is_better in (
        lambda name: name.lower() in _OWN_NAMES,
        lambda name: stated_unit(table, name) is not None,
        lambda name: not EXTREME.search(words_of(name)),
        table.holds_numbers,
    ):
        names = [name for name in names if is_better(name)] or names
    # Beside energy, a power is often a sample or a maximum; but a register may count too coarsely.
    energies = [name for name in names if (unit := stated_unit(table, name)) and unit.is_energy]
    powers = [name for name in names if name not in energies]
    if energies and powers and len({_stem(name) for name in names} - {""}) <= 1:
        cells = table.text(energies[0])[:1000]
        is_coarse = (cells[1:] == cells[:-1]).mean() > 0.5 if len(cells) > 1 else False
        names = powers if is_coarse else energies
    if len(names) == 1:
        return names
    wholes = [name for name in names if not PART.search(without_unit(words_of(name)))]
    is_one_family = len({_stem(name) for name in names} - {""}) <= 1
    if is_one_family and len(wholes) <= 1:
        return wholes or names
    if role in (Role.PV, Role.WIND) and len({re.sub(r"\d+", "0", name) for name in names}) == 1:
        return names
    totals = [name for name in wholes if TOTAL.search(words_of(name))]
    if len(totals) == 1:
        return totals
    flag = _FLAGS.get(role, "--column")
    has_units = table.options.unit or all(stated_unit(table, name) for name in names)
    advice = f"choose with {flag}, repeated to add several" + (
        "" if has_units else f", and give {_UNIT_ADVICE}"
    )
    raise table.error(None, f"several columns could be the {role.value}: {listed(names)}; {advice}")


def _stem(name: str) -> str:
    """What is left of a header without its unit, its phase or tariff period, and generic words."""
    words = TOTAL.sub("", PART.sub("", without_unit(words_of(name))))
    return re.sub(r"[\d ]", "", GENERIC.sub("", words))
