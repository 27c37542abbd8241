"""Finds one record in a saved answer of the database, and spells its keys as the API does."""

import json
from pathlib import Path
from typing import Any

from ems.errors import InputError

MAX_FILE_BYTES = 20_000_000
LISTED_RECORDS = 10
# The bulk download's keys, where they differ from the API's by more than their case.
API_KEYS = {
    "_id": "label",
    "ratename": "name",
    "utilityname": "utility",
    "effectivedate": "startdate",
    "sourcereference": "source",
    "energyratestrux": "energyratestructure",
    "demandratestrux": "demandratestructure",
    "flatdemandstrux": "flatdemandstructure",
    "coincidentratestrux": "coincidentratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "coincidentsched": "coincidentrateschedule",
    "demandrateunits": "demandrateunit",
    "flatdemandunits": "flatdemandunit",
    "coincidentrateunits": "coincidentrateunit",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "demandmin": "peakkwcapacitymin",
    "demandmax": "peakkwcapacitymax",
    "energykeyvals": "energyattrs",
    "demandkeyvals": "demandattrs",
    "fixedkeyvals": "fixedattrs",
}


def read_fields(path: Path, label: str | None = None) -> dict[str, Any]:
    """The record's fields, less the empty ones. `label` picks one of several records."""
    found = _read_json(path)
    if isinstance(found, dict) and "error" in found:
        raise InputError(f"{path}: this is an error message from the database, not a record")
    items = found.get("items", found) if isinstance(found, dict) else found
    items = items if isinstance(items, list) else [items]
    if not items or not all(isinstance(each, dict) for each in items):
        raise InputError(f"{path}: holds no record of the Utility Rate Database")
    try:
        records = [_fields(each) for each in items]
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be a record") from None
    chosen = [each for each in records if label in (None, each.get("label"))]
    if len(chosen) != 1:
        names = "; ".join(
            f"{each.get('label')!s:.40} {each.get('name')!r:.80}" for each in records[:LISTED_RECORDS]
        )
        fault = f"holds {len(chosen)} records" + f" with the label {label}" * (label is not None)
        more = "; ..." * (len(records) > LISTED_RECORDS)
        raise InputError(f"{path}: {fault}. Pick one with `ems tariff import --label`: {names}{more}")
    return chosen[0]


def _read_json(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES:,} bytes; save just one record")
    try:
        try:
            return json.loads(raw, strict=False)
        except UnicodeDecodeError:
            # Only comments hold letters beyond ASCII, so no figure rests on this guess.
            return json.loads(raw.decode("cp1252", errors="replace"), strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: nested too deeply, or holds a number too long, to be a record") from None


def _fields(record: dict[str, Any]) -> dict[str, Any]:
    fields = {API_KEYS.get(key.lower(), key.lower()): _unwrapped(value) for key, value in record.items()}
    return {key: value for key, value in fields.items() if value not in (None, "", [], {})}


def _unwrapped(value: Any) -> Any:
    """The bulk download wraps lists of tiers, and marks types as {"$date": ...}."""
    if isinstance(value, list):
        return [_unwrapped(each) for each in value]
    if not isinstance(value, dict):
        return value
    if len(value) == 1 and ((key := next(iter(value))).startswith("$") or key.lower().endswith("tiers")):
        return _unwrapped(value[key])
    return {key: _unwrapped(each) for key, each in value.items() if each not in (None, "")}
