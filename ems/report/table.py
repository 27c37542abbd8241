"""A table of text, for the terminal and the page alike."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

NUMERIC = re.compile(r"[-+]?(\d[\d,.]*(e[-+]?\d+)?)? ?[%a-zA-Z]{0,5}")
PHONE_CHARACTERS = 39


@dataclass(frozen=True)
class Table:
    """Cells are already formatted. Columns of numbers are aligned on the right."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    footer: Sequence[str] | None = None
    caption: str = ""

    @property
    def numeric(self) -> list[bool]:
        columns = [[row[index] for row in self.rows] for index in range(len(self.headers))]
        return [
            index > 0 and all(map(NUMERIC.fullmatch, cells)) and not any(map(str.isalpha, cells))
            for index, cells in enumerate(columns)
        ]

    @property
    def is_wide(self) -> bool:
        """Whether a phone would cut it, even with its words wrapped. There, each row becomes a card."""
        rows = (self.headers, *self.rows, *([self.footer] if self.footer else []))
        words = (" ".join(column).split(" ") for column in zip(*rows, strict=True))
        widths = [max(map(_width, each)) + 2 for each in words]
        return max(widths[0] - 2, 8) + sum(widths[1:]) > PHONE_CHARACTERS

    def __str__(self) -> str:
        footer = [self.footer] if self.footer else []
        rows = [[_printable(cell) for cell in row] for row in (self.headers, *self.rows, *footer)]
        widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
        numeric = self.numeric
        lines = ["  ".join(map(_pad, row, widths, numeric)).rstrip() for row in rows]
        rule = "  ".join("-" * width for width in widths)
        if footer:
            lines.insert(-1, rule)
        lines.insert(1, rule)
        return "\n".join([self.caption, *lines] if self.caption else lines)


def _printable(cell: str) -> str:
    """A name from a user's file must not move the cursor."""
    return cell if cell.isprintable() else "".join(each if each.isprintable() else " " for each in cell)


def _width(cell: str) -> int:
    return len(cell) if cell.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in cell)


def _pad(cell: str, width: int, right: bool) -> str:
    padding = " " * (width - _width(cell))
    return padding + cell if right else cell + padding
