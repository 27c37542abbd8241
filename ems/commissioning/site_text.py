"""The site file as commented text. It replaces nothing until it has been read back as valid."""

import json
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ems.errors import InputError
from ems.site import load_site

COMMENT_COLUMN = 31
HEADING = "# Written by `ems init`. Read it, then run `ems check`. docs/running/site-file.md lists every key."
KEY_NOTES = {
    "name": "in MQTT topics, InfluxDB records and the page's title",
    "zone": "the tariff's hours and months run in this zone",
    "regular_kw": "add any other kinds of contract on your bill, such as off_peak_kw",
    "power_kw": "as rated; a device may report less while it is hot, full or empty",
    "charge_efficiency": "assumed: give the data sheet's. The daemon also learns both",
    "soc_min_percent": "assumed: keep within the supplier's limits",
    "export_limit_kw": "the battery never pushes power into the grid",
    "revert_s": "the battery idles by itself this long after the last setpoint",
    "rating_kw": "also bounds the PV while its meter is lost",
}


@dataclass(frozen=True)
class Section:
    header: str
    keys: Mapping[str, Any]
    notes: list[str] = field(default_factory=list)


def site_text(sections: list[Section]) -> str:
    lines = [HEADING]
    for section in sections:
        notes = ("".join(each if each.isprintable() else "?" for each in note) for note in section.notes)
        lines += ["", *(f"# {note}" for note in notes), *filter(None, [section.header])]
        for key, value in section.keys.items():
            line, note = (
                f"{key} = {_toml(value)}",
                None if key == "name" and section.header else KEY_NOTES.get(key),
            )
            lines.append(f"{line:<{COMMENT_COLUMN}} # {note}" if note else line)
    return "\n".join(lines) + "\n"


def write_site(text: str, path: Path) -> None:
    try:
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=path.parent, suffix=".toml") as draft:
            draft.write(text)
            draft.flush()
            try:
                site = load_site(Path(draft.name), wired=True)
                if site.modbus:
                    site.modbus.ratings(site.battery)
            except InputError as error:
                causes = re.sub(re.escape(draft.name) + r"(, line \d+)?: ", "", str(error))
                raise InputError(f"{path} was not written: {causes}") from None
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key) for key in value)
        return (
            "{ "
            + ", ".join(f"{key} = {_toml(each)}" for key, each in zip(keys, value.values(), strict=True))
            + " }"
        )
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
