"""Results go to standard output; notes and progress go to standard error."""

import json
import math
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click
import numpy as np

from ems.progress import Progress
from ems.report.table import Table
from ems.report.wording import Caveat

LINE_WIDTH = 100
FIRST_PROGRESS_S, PROGRESS_EVERY_S = 1, 10


def print_json(result: Any) -> None:
    """NumPy's values become plain ones, and what is not a finite number becomes null."""
    click.echo(json.dumps(_plain(result), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_blocks(*blocks: str | Table) -> None:
    """Paragraphs and tables, with a blank line between them."""
    texts = (_wrap(block) if isinstance(block, str) else str(block) for block in blocks)
    click.echo("\n\n".join(texts))


def print_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        kind = "Warning" if isinstance(note, Caveat) else "Note"
        click.echo(_wrap(f"{kind}: {note}", indent="  "), err=True)


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, LINE_WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


@contextmanager
def progress(title: str) -> Iterator[Progress]:
    """Yields a function to call with the share done. A log file gets a line now and then, not a bar."""
    if not sys.stderr.isatty():
        yield _ProgressLines(title)
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}% |{bar:30}| {remaining} left"
    with tqdm(total=1.0, desc=title, bar_format=layout, miniters=0, smoothing=0.1, leave=False) as bar:
        yield lambda share: bar.update(min(share, 1) - bar.n)


class _ProgressLines:
    def __init__(self, title: str) -> None:
        self._title = title
        self._due_s = time.monotonic() + FIRST_PROGRESS_S

    def __call__(self, share: float) -> None:
        if time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + PROGRESS_EVERY_S
            click.echo(f"{self._title}: {share:.0%}", err=True)
