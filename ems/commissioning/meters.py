"""Shows the series that were found, settles which are the site's meters, and writes their tables."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ems.commissioning.guess import ENERGY_UNITS, POWER_UNITS, Guess, guess, proposed
from ems.commissioning.site_text import Section
from ems.errors import InputError

METER_ROLES = ("grid", "load", "pv", "wind")
QUESTIONS = {
    "grid": "Meters at the utility's connection, which also see the battery",
    "load": "Meters of the load, which don't see the battery",
    "pv": "PV meters",
    "wind": "Wind meters",
    "battery": "The battery's power",
    "soc": "The battery's state of charge",
}
Chosen = dict[str, list[Guess]]


def listing(guesses: Sequence[Guess], now_s: float) -> list[str]:
    rows: list[tuple[str, ...]] = [("", "series", "every", "age", "least", "most", "likely")]
    for number, each in enumerate(guesses, start=1):
        found = each.found
        role = (
            f"{each.role}{'' if each.is_role_named else '?'}, {each.unit}{'' if each.is_unit_named else '?'}"
        )
        pace = "change" if each.on_change else _span(found.pace_s)
        limits = (
            f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}" for value in (found.least, found.most)
        )
        rows.append(
            (
                str(number),
                found.label,
                pace,
                _span(now_s - found.recent[-1][0]),
                *limits,
                role if each.role else "",
            )
        )
    widths = [max(len(row[column]) for row in rows) for column in range(7)]
    return [
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, "><>>>><", widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def choose(
    guesses: Sequence[Guess], roles: Sequence[str], size_kw: float | None, ask: Callable[[str, str, str], str]
) -> Chosen:
    """`ask` takes the role, the question and the proposal. A site has grid meters or load meters."""
    chosen: Chosen = {}
    for role in roles:
        free = [
            each
            for each in proposed(guesses, role)
            if not any(each.found is one.found for many in chosen.values() for one in many)
        ]
        if (role == "load" and chosen.get("grid")) or (role == "wind" and not free and not ask(role, "", "")):
            continue
        if role not in METER_ROLES and len(free) > 1:  # each unit's own series is not the whole battery's
            free = []
        answer = ask(role, QUESTIONS[role], ",".join(str(guesses.index(each) + 1) for each in free) or "none")
        words = [] if answer.strip() == "none" else answer.split(",")
        chosen[role] = [_pick(guesses, word.strip(), role, size_kw) for word in words]
    return chosen


def meter_sections(
    chosen: Chosen, polled: list[tuple[str, dict[str, Any], str]], every: Sequence[Guess]
) -> list[Section]:
    """`polled` has each Modbus meter's role, keys and account. They pair in order with that role's series."""
    sections = []
    for role in METER_ROLES:
        stored, direct = chosen.get(role, []), [each for each in polled if each[0] == role]
        for number in range(count := max(len(stored), len(direct))):
            keys: dict[str, Any] = {"name": role if count == 1 else f"{role}-{number + 1}", "role": role}
            notes = []
            if number < len(stored):
                keys["influxdb"], notes = series_keys(stored[number], every), _notes(stored[number])
            if number < len(direct):
                keys["modbus"], notes = direct[number][1], [*notes, f"On Modbus: {direct[number][2]}."]
            sections.append(Section("[[meters]]", keys, notes))
    if chosen.get("battery") and chosen.get("soc"):
        keys = {
            "power": series_keys(chosen["battery"][0], every),
            "soc": series_keys(chosen["soc"][0], every),
        }
        notes = ["Power must be positive when discharging; if it is not, add sign = -1."]
        sections.append(Section("[battery_readings]", keys, notes))
    return sections


def series_keys(chosen: Guess, every: Sequence[Guess]) -> dict[str, Any]:
    found = chosen.found
    # Telegraf tags each point with its host's name, which changes when the logger moves.
    tags = {key: tag for key, tag in found.tags.items() if key != "host"}
    alike = [
        each.found
        for each in every
        if (each.found.measurement, each.found.fields) == (found.measurement, found.fields)
    ]
    if sum(tags.items() <= each.tags.items() for each in alike) > 1:
        tags = dict(found.tags)
    optional = {
        "export_field": found.export_field,
        "tags": tags,
        "sign": min(chosen.sign, 0),
        "on_change": chosen.on_change,
    }
    field = found.fields[0] if len(found.fields) == 1 else list(found.fields)
    keys = {"measurement": found.measurement, "field": field, "unit": chosen.unit}
    return keys | {key: value for key, value in optional.items() if value}


def _pick(guesses: Sequence[Guess], word: str, role: str, size_kw: float | None) -> Guess:
    """A row's number, or a part of its name; then perhaps a colon and its unit."""
    units = ("%", "fraction") if role == "soc" else (*POWER_UNITS, *ENERGY_UNITS)
    name, _, unit = word.rpartition(":")
    if unit not in units:
        name, unit = word, ""
    rows = enumerate(guesses, start=1)
    is_number = re.fullmatch(r"[0-9]{1,9}", name)
    matches = [
        each for number, each in rows if (number == int(name) if is_number else name in each.found.label)
    ]
    if len(matches) != 1:
        raise InputError(
            f"--series {role}: '{word}' names {len(matches)} of the series listed; give one row's number"
        )
    picked = replace(
        guess(matches[0].found, size_kw, role),
        is_role_named=matches[0].is_role_named or matches[0].role != role,
    )
    return replace(picked, unit=unit, is_unit_named=True) if unit else picked


def _notes(chosen: Guess) -> list[str]:
    pace = "on change" if chosen.on_change else f"every {_span(chosen.found.pace_s)}"
    notes = [f"Written {pace}; from {chosen.found.least:,.7g} to {chosen.found.most:,.7g} in the last day."]
    if not chosen.is_role_named:
        notes.append('The role is a guess from its values. A meter that also sees the battery is "grid".')
    if not chosen.is_unit_named:
        notes.append("The unit is a guess from its size: compare with the meter's display.")
    return notes


def _span(seconds: float | None) -> str:
    if seconds is None:
        return "?"
    return (
        f"{seconds:.0f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:.0f} h"
    )
