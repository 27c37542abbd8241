"""Columns of text, parsed by shape.

A cell's shape is its text with every digit turned to 0. Millions of cells have only a few shapes, so a
pattern is matched once for each shape, and the digits are then picked out by position for all its cells.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ems.arrays import Ints

Cells = NDArray[Any]

BLOCK_ROWS = 100_000
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LOOKALIKES = str.maketrans("\u00a0\u202f\u2009\u3000−–—’〜", "    ---'~")
_PLAIN = _FULL_WIDTH | _LOOKALIKES
_ZERO = np.uint8(ord("0"))
_ZEROS = str.maketrans("123456789", "0" * 9)


class CellError(ValueError):
    """A cell can't be read. Whoever knows the file adds its name and the line."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = int(row)


@dataclass(frozen=True)
class ShapeGroup:
    """Cells of one shape."""

    shape: str
    rows: Ints
    characters: NDArray[np.unsignedinteger]

    def integers(self, span: tuple[int, int]) -> Ints:
        """The number that stands at the same place in each cell; 0 for the span of an unmatched group."""
        start, end = span
        numbers = np.zeros(len(self.rows), np.intp)
        for place in range(start, end):
            numbers = numbers * 10 + (self.characters[:, place] - _ZERO)
        return numbers


def as_cells(texts: Sequence[str] | Cells) -> Cells:
    return np.array(texts, dtype=np.dtypes.StringDType())


def shape_of(text: str) -> str:
    return (text if text.isascii() else text.translate(_PLAIN)).translate(_ZEROS).lower()


def by_shape(cells: Cells) -> Iterator[ShapeGroup]:
    for first in range(0, len(cells), BLOCK_ROWS):
        block = cells[first : first + BLOCK_ROWS]
        if group := _as_one_group(block, first):
            yield group
            continue
        texts = block.astype(object)
        joined = "\0".join(texts)
        if not joined.isascii():
            joined = joined.translate(_PLAIN)
            texts = np.array(joined.split("\0"), dtype=object)
        codes, shapes = pd.factorize(np.array(joined.translate(_ZEROS).split("\0"), dtype=object))
        members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for shape, rows in zip(shapes, members, strict=True):
            characters = np.frombuffer("".join(texts[rows]).encode("utf-32-le"), np.uint32)
            yield ShapeGroup(shape.lower(), rows + first, characters.reshape(len(rows), len(shape)))


def _as_one_group(block: Cells, first: int) -> ShapeGroup | None:
    """The quick way, for ASCII cells that all have one shape, as a program's stamps do."""
    lengths = np.strings.str_len(block)
    if not lengths[0] or lengths.min() != lengths.max():
        return None
    try:
        characters = block.astype(f"S{lengths[0]}").view(np.uint8).reshape(len(block), -1)
    except (UnicodeError, TypeError):
        return None
    is_alike = np.where(characters[0] - _ZERO < 10, characters - _ZERO < 10, characters == characters[0])
    return (
        ShapeGroup(shape_of(block[0]), np.arange(len(block)) + first, characters) if is_alike.all() else None
    )


def sample(cells: Cells, size: int = 200) -> list[str]:
    """Filled cells from all along a column."""
    picked = cells[np.linspace(0, len(cells) - 1, min(size, len(cells))).astype(np.intp)].tolist()
    if all(picked):
        return picked
    filled = np.flatnonzero(cells.astype(bool))
    picks = np.linspace(0, len(filled) - 1, min(size, len(filled))).astype(np.intp)
    return list(cells[filled[picks]])
