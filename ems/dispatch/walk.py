"""A running sum between two walls, which is what a battery's state of charge is."""

import numpy as np

from ems.arrays import Floats


def walk(start: Floats | float, moves: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """x[t] = clip(x[t - 1] + moves[t], low[t], high[t]) along the last axis.

    Two clipped moves in a row are again one clipped move, so spans double in each round: a day takes
    seven rounds of array operations instead of 96.
    """
    total = np.cumsum(moves, axis=-1)
    # Measured from the free running sum, only the walls move. Time goes first, to keep slices contiguous.
    lower, upper = np.ascontiguousarray((low - total).T), np.ascontiguousarray((high - total).T)
    span = 1
    while span < len(lower):
        new_lower = np.minimum(np.maximum(lower[:-span], lower[span:]), upper[span:])
        np.minimum(np.maximum(upper[:-span], lower[span:]), upper[span:], out=upper[span:])
        lower[span:] = new_lower
        span *= 2
    return total + np.minimum(np.maximum(start, lower), upper).T
