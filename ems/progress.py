"""How long work tells the command line how far it has come."""

from collections.abc import Callable

Progress = Callable[[float], object]
"""Is called with the share done."""


def quietly(_share: float) -> None:
    """For work that nobody watches."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """Reports the progress of one of `count` equal parts."""
    return lambda share: progress((index + share) / count)
