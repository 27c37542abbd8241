"""Rainflow counting, as in ASTM E1049."""

from itertools import pairwise

import numpy as np

from ems.arrays import Floats


def rainflow(series: Floats) -> tuple[Floats, Floats]:
    """Each cycle's range, and its count: one, or a half."""
    cycles: list[tuple[float, float]] = []
    stack: list[float] = []
    for point in _reversals(series).tolist():
        stack.append(point)
        while len(stack) >= 3 and abs(stack[-1] - stack[-2]) >= (span := abs(stack[-2] - stack[-3])):
            if len(stack) == 3:
                cycles.append((span, 0.5))
                del stack[0]
            else:
                cycles.append((span, 1.0))
                del stack[-3:-1]
    cycles += [(abs(last - first), 0.5) for first, last in pairwise(stack)]
    ranges, counts = np.array(cycles).reshape(-1, 2).T
    return ranges, counts


def _reversals(series: Floats) -> Floats:
    """The peaks and valleys, and both ends."""
    moved = series[np.diff(series, prepend=np.nan) != 0]
    rising = np.diff(moved) > 0
    keep = np.ones(len(moved), dtype=bool)
    keep[1:-1] = rising[1:] != rising[:-1]
    return moved[keep]
