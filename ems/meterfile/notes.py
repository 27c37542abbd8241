"""The reader's account of itself, so that nothing is guessed silently."""

from collections.abc import Iterable
from dataclasses import dataclass, field

MOST_LISTED = 8


@dataclass
class Notes:
    notes: list[str] = field(default_factory=list)
    """What the file said."""
    warnings: list[str] = field(default_factory=list)
    """What was assumed, mended or found missing."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def quoted(text: str) -> str:
    """A cell as a message shows it: short, and with no control character."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str]) -> str:
    shown = [quoted(name) for name in names]
    more = len(shown) - MOST_LISTED
    return ", ".join(shown[:MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
