"""Decides which columns are the site's load, its own generation, and its exchange with the grid."""

import re

from ems.meterfile.meaning.column_units import marked_text, stated_unit
from ems.meterfile.meaning.echoes import Comparison
from ems.meterfile.notes import listed, quoted
from ems.meterfile.questions import Answer
from ems.meterfile.table.figures import is_bookkeeping, is_identifier
from ems.meterfile.table.table import Table
from ems.meterfile.time.time_columns import TimeColumns
from ems.meterfile.units import without_unit
from ems.meterfile.vocabulary import (
    EXTREME,
    GENERIC,
    MAIN_METER,
    MULTIPLIER,
    PART,
    TOTAL,
    Role,
    role_of,
    words_of,
)

Channels = dict[Role, list[str]]

DEMAND_ROLES = (Role.LOAD, Role.NET, Role.GRID, Role.IMPORT)
_OPTIONS = {Role.EXPORT: "export_columns", Role.PV: "generation_columns", Role.WIND: "generation_columns"}
_OWN_NAMES = ("load_kw", "pv_kw", "wind_kw", "net_kw", "grid_kw")


def choose_channels(table: Table, times: TimeColumns) -> Channels:
    """The columns to add up for each role."""
    options = table.options
    named = {
        Role.LOAD: options.columns,
        Role.EXPORT: options.export_columns,
        Role.PV: options.generation_columns,
    }
    channels = {role: [*dict.fromkeys(map(table.require, names))] for role, names in named.items() if names}
    taken = {name for names in channels.values() for name in names} | set(times.kinds)
    free = [name for name in table.names if name not in taken and not is_identifier(table, name)]
    roles: dict[str, Role]
    roles = {name: role for name in free if (role := _role(table, name)) is not Role.OTHER}
    settled = {*channels, Role.WIND} if options.generation_columns else set(channels)
    if options.columns:
        roles = _beside_named(table, channels, {name: r for name, r in roles.items() if r not in settled})
    has_rivals = len(set(roles.values())) < len(roles) or Role.UNSTATED in roles.values()
    comparison = Comparison(table, times, list(roles) if has_rivals else [])
    found = _by_role(table, roles, comparison)
    if not options.columns:
        _settle_unstated(table, found, comparison)
    # Outflows come first, so that a question about the load can name them in its answers.
    for role in sorted(found.keys() - settled, key=lambda role: (role in DEMAND_ROLES, role.value)):
        channels[role] = _narrow(table, role, found[role], channels, comparison)
        if spare := [name for name in found[role] if name not in channels[role]]:
            table.account.note(f"Not used: {listed(spare)}.")
    # Consumption beside export, with no generation to explain it, is what the utility's meter took in.
    generates = Role.PV in channels or Role.WIND in channels
    if Role.EXPORT in channels and Role.IMPORT not in channels and Role.LOAD in channels and not generates:
        channels[Role.IMPORT] = channels.pop(Role.LOAD)
    return dict(sorted(channels.items(), key=lambda channel: channel[0] not in DEMAND_ROLES))


def warn_of_doubts(table: Table, used: list[str]) -> None:
    if extremes := [name for name in used if EXTREME.search(words_of(name))]:
        table.account.warn(f"{listed(extremes)} may be an interval's extreme, but is read as its mean.")
    mentions = (MULTIPLIER.search(words_of(text)) for text in (*table.names, *table.titles))
    if table.options.multiplier == 1 and any(mentions):
        table.account.warn("The file names a multiplier; if the values lack it, give --multiplier.")


def _role(table: Table, name: str) -> Role:
    role = role_of(name)
    if not table.holds_numbers(name) and not (role in DEMAND_ROLES and _has_unit(table, name)):
        return Role.OTHER
    if role is Role.WIND and not _has_unit(table, name):
        table.account.warn(f"{quoted(name)} may be a speed, and is left out (see --generation-column).")
        return Role.OTHER
    return role


def _has_unit(table: Table, name: str) -> bool:
    return bool(stated_unit(table, name) or marked_text(table, name))


def _beside_named(table: Table, channels: Channels, roles: dict[str, Role]) -> dict[str, Role]:
    """What is still read beside --column: the outflows, if it only picks the site's load among several."""
    stated = set(map(role_of, channels[Role.LOAD]))
    if Role.PV in channels and len(stated) == 1 and stated < set(DEMAND_ROLES):
        channels[stated.pop()] = channels.pop(Role.LOAD)  # generation is never taken off import
        return {}
    outflows = {name: role for name, role in roles.items() if role in _OPTIONS}
    has_rival = not {Role.LOAD, Role.UNSTATED}.isdisjoint(roles.values())
    is_site_load = stated == {Role.LOAD} and not any(_stem(n) or n in _OWN_NAMES for n in channels[Role.LOAD])
    if is_site_load and has_rival and len(channels) == 1 and not table.options.time_columns:
        return outflows
    if outflows:
        table.account.warn(f"Left out {listed(outflows)} (see --generation-column and --export-column).")
    return {}


def _by_role(table: Table, roles: dict[str, Role], comparison: Comparison) -> Channels:
    """Without the columns that only repeat another."""
    for kept, echo in comparison.echoes():
        if {kept, echo} <= roles.keys() and len({roles[kept], roles[echo]} - {Role.UNSTATED}) <= 1:
            if (role := roles.pop(echo)) is not Role.UNSTATED:
                roles[kept] = role
            table.account.note(f"{quoted(echo)} is the same series as {quoted(kept)}, and agrees with it.")
    found: Channels = {}
    for name, role in roles.items():
        found.setdefault(role, []).append(name)
    # A net figure says nothing more than import and export do.
    if Role.IMPORT in found and Role.EXPORT in found:
        found.pop(Role.NET, None)
        found.pop(Role.GRID, None)
    return found


def _settle_unstated(table: Table, found: Channels, comparison: Comparison) -> None:
    """Columns whose headers name no role are the load, rivals for it, or parts of it."""
    unstated = found.pop(Role.UNSTATED, [])
    if found.keys().isdisjoint(DEMAND_ROLES):
        if not unstated:
            numeric = [name for name in table.names if table.holds_numbers(name)]
            cause = f"none of {listed(numeric)} is plainly a load" if numeric else "no column holds numbers"
            raise table.ask(None, cause, ({"columns": (name,)} for names in found.values() for name in names))
        found[Role.LOAD] = unstated
        return
    left_out = [name for name in unstated if _has_unit(table, name)]
    if Role.LOAD in found:
        # A smaller 'Chiller' is a part of a plain 'Load'; beside 'Chiller load', 'Main' is a rival.
        wholes = [name for name in found[Role.LOAD] if not _stem(name)]
        parts = [name for name in left_out if wholes and _stem(name) and not comparison.exceeds(name, wholes)]
        found[Role.LOAD] += [name for name in left_out if name not in parts]
        left_out = parts
    if left_out:
        table.account.warn(f"Left out {listed(left_out)} (see --column).")


def _narrow(
    table: Table, role: Role, names: list[str], chosen: Channels, comparison: Comparison
) -> list[str]:
    """One column, or the parts of one whole."""
    for is_better in (
        lambda name: name.lower() in _OWN_NAMES,
        lambda name: _has_unit(table, name),
        lambda name: not EXTREME.search(words_of(name)),
        table.holds_numbers,
        lambda name: not is_bookkeeping(table, name),
    ):
        names = [name for name in names if is_better(name)] or names
    # Beside energy, a power is often a sample or a maximum; but a register may count too coarsely.
    energies = [name for name in names if (unit := stated_unit(table, name)) and unit.is_energy]
    powers = [name for name in names if name not in energies]
    if energies and powers and len({_stem(name) for name in names} - {""}) <= 1:
        cells = table.text(energies[0])[:1000]
        cells = cells[cells != ""]
        is_coarse = (cells[1:] == cells[:-1]).mean() > 0.5 if len(cells) > 1 else False
        names, others = (powers, energies) if is_coarse else (energies, powers)
        if len(names) == len(others) == 1:
            comparison.check(names[0], others[0])
    if len(names) == 1:
        return names
    wholes = [name for name in names if not PART.search(without_unit(words_of(name)))]
    is_one_family = len({_stem(name) for name in names} - {""}) <= 1
    if is_one_family and len(wholes) <= 1:
        return wholes or names
    if role in (Role.PV, Role.WIND) and len({re.sub(r"\d+", "0", name) for name in names}) == 1:
        return names
    plain = [name for name in wholes if not _stem(name) and role_of(name) is not Role.UNSTATED]
    plain += [name for name in wholes if MAIN_METER.fullmatch(without_unit(words_of(name)))]
    for totals in ([name for name in wholes if TOTAL.search(words_of(name))], comparison.sums(names)):
        if len(totals) == 1:
            return totals
    if len(plain) == 1 and not any(comparison.exceeds(name, plain) for name in names):
        table.account.warn(f"{quoted(plain[0])} is taken to include the smaller columns beside it.")
        return plain
    cause = f"several columns could be the {role.value}: {listed(names)} (to add several, repeat the flag)"
    raise table.ask(None, cause, (_answer(role, name, chosen) for name in names))


def _answer(role: Role, name: str, chosen: Channels) -> Answer:
    """Naming the load sets the other columns aside, so the answer names them too."""
    answer: Answer = {_OPTIONS.get(role, "columns"): (name,)}
    for outflow in (outflow for outflow in chosen if outflow in _OPTIONS and role in DEMAND_ROLES):
        answer[_OPTIONS[outflow]] = (*answer.get(_OPTIONS[outflow], ()), *chosen[outflow])
    return answer


def _stem(name: str) -> str:
    """What is left of a header without its unit, its phase or tariff period, and generic words."""
    words = TOTAL.sub("", PART.sub("", without_unit(words_of(name))))
    return re.sub(r"[\d ]", "", GENERIC.sub("", words))
