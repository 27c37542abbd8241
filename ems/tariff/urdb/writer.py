"""Writes TOML with comments, which the libraries that write it from data leave out."""

import json
import textwrap
from datetime import date
from typing import Any

WIDTH = 110


class Writer:
    def __init__(self) -> None:
        self._lines: list[str] = []

    def __str__(self) -> str:
        return "\n".join(self._lines) + "\n"

    def comment(self, text: str) -> None:
        self._lines += textwrap.wrap(text, WIDTH, initial_indent="# ", subsequent_indent="# ")

    def table(self, header: str, comment: str = "") -> None:
        self._lines += ["", header + f" # {comment}" * bool(comment)]

    def key(self, name: str, value: Any, comment: str = "") -> None:
        text = _inline(value)
        if isinstance(value, list) and len(name + text) > WIDTH - 3:
            text = "".join(["[\n", *(f"    {_inline(each)},\n" for each in value), "]"])
        elif isinstance(value, str) and len(name + text) > WIDTH - 3:
            lines = textwrap.wrap(text[1:-1], WIDTH - 2, break_long_words=False, break_on_hyphens=False)
            text = '"""\\\n' + " \\\n".join(lines) + '"""'
        self._lines.append(f"{name} = {text}" + f" # {comment}" * bool(comment))


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)
