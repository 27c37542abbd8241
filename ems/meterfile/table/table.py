"""A plain table: named columns of text, each row with its line number."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import chain, islice
from pathlib import Path
from typing import Self

from ems.arrays import Bools, Floats, Ints
from ems.errors import InputError
from ems.meterfile.notes import Notes, listed, quoted
from ems.meterfile.options import ReadOptions
from ems.meterfile.questions import Answer, Question
from ems.meterfile.table.cells import CellError, Cells, sample
from ems.meterfile.table.dates import parse_months
from ems.meterfile.table.numbers import decimal_marks, is_missing, is_number, likely_mark, parse_numbers
from ems.meterfile.vocabulary import key_of


@dataclass(frozen=True)
class Table:
    path: Path
    columns: dict[str, Cells]
    lines: Ints
    titles: list[str]
    bare_names: dict[str, str]
    separator: str | None
    options: ReadOptions
    account: Notes

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def find(self, *spellings: str) -> str | None:
        """The header that matches a spelling, whatever its case, spaces and punctuation."""
        exact = (spelling for spelling in spellings if spelling in self.columns)
        loose = (name for spelling in spellings for name in self.columns if key_of(name) == key_of(spelling))
        return next(chain(exact, loose), None)

    def require(self, spelling: str) -> str:
        """As `find`, but also by a part of the header that no other has, or by number from 1."""
        partial = [name for name in self.columns if key_of(spelling) in key_of(name)]
        if name := self.find(spelling):
            return name
        if spelling.isdecimal() and 1 <= int(spelling) <= len(self.columns):
            return self.names[int(spelling) - 1]
        if len(partial) == 1:
            return partial[0]
        raise self.error(
            None, f"no column is named {quoted(spelling)}; the columns are {listed(self.columns)}"
        )

    def text(self, name: str) -> Cells:
        return self.columns[name]

    def joined(self, names: Iterable[str]) -> Cells:
        return reduce(lambda left, right: left + " " + right, map(self.text, names))

    def holds_numbers(self, name: str) -> bool:
        texts = [text for text in sample(self.columns[name], 30) if not is_missing(text)]
        return sum(map(is_number, texts)) * 2 > len(texts)

    def numbers(self, name: str) -> Floats:
        with self.reading(name):
            return parse_numbers(self.columns[name], self._decimal_mark(name))

    def months(self, name: str) -> list[tuple[int, int]]:
        with self.reading(name):
            return parse_months(self.columns[name], self.options.date_order)

    def take(self, rows: Ints | Bools) -> Self:
        return replace(
            self, columns={n: cells[rows] for n, cells in self.columns.items()}, lines=self.lines[rows]
        )

    def error(self, row: int | None, cause: str) -> InputError:
        place = "" if row is None else f", {'line' if self.separator else 'row'} {self.lines[row]}"
        return InputError(f"{self.path}{place}: {cause}")

    def ask(self, row: int | None, cause: str, answers: Iterable[Answer]) -> Question:
        return Question(str(self.error(row, cause)), answers)

    @contextmanager
    def reading(self, name: str) -> Iterator[None]:
        """Gives a bad cell's error its place."""
        try:
            yield
        except CellError as error:
            raise self.error(error.row, f"in column {quoted(name)}, {error}") from None

    def _decimal_mark(self, name: str) -> str | None:
        if self.options.decimal:
            return "," if self.options.decimal == "comma" else "."
        if len(marks := decimal_marks(sample(self.columns[name], 20))) == 1:
            return marks.pop()
        texts = sample(self.columns[name], 1000)
        marks = decimal_marks(texts) or self._marks_anywhere
        if len(marks) == 1:
            return next(iter(marks))
        mark = None if marks and self.separator != "," else likely_mark(texts, self.separator)
        if mark and any("," in text or (self.separator not in (",", None) and "." in text) for text in texts):
            self.account.warn(f"The decimal mark is taken to be '{mark}' (see --decimal).")
        return mark

    @cached_property
    def _marks_anywhere(self) -> set[str]:
        return decimal_marks([text for cells in islice(self.columns.values(), 100) for text in sample(cells)])
