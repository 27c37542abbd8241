"""Finds totals that stand among the intervals, with a stamp like theirs."""

import numpy as np

from ems.arrays import Bools, Floats
from ems.meterfile.table.dates import DAY_S
from ems.meterfile.time.stamps import Stamps

ROUNDING = 2e-3
FEWEST_IN_A_DAY = 8


def find_totals(stamps: Stamps, values: Floats) -> Bools:
    """A total is the sum of the other rows of its day, or of those between its own start and end."""
    values = np.abs(np.nan_to_num(values))
    is_total = np.zeros(len(values), bool)
    if not values.any():
        return is_total
    length_s = np.zeros(len(values)) if stamps.length_s is None else stamps.length_s
    is_long = length_s > 1.5 * np.median(length_s)
    if not len(large := np.flatnonzero((values > 2 * np.median(values[values > 0])) | is_long)):
        return is_total
    order = np.lexsort((values, stamps.wall_s))
    times_s, parts = stamps.wall_s[order], values[order]
    # A row far above another of the same time may be a total itself, and counts toward none.
    parts[1:][(np.diff(times_s) == 0) & ((parts[1:] > 4 * parts[:-1]) | is_long[order][1:])] = 0
    own = parts[np.argsort(order)][large]
    sums, counts = np.r_[0, parts.cumsum()], np.r_[0, (parts > 0).cumsum()]
    at_s = stamps.wall_s[large]
    # A day's intervals may be stamped with their starts or their ends, and so may its total.
    days_s = [(at_s - back) // DAY_S * DAY_S + ahead for back in (0, 1) for ahead in (0, 1)]
    spans = [(first_s, first_s + DAY_S, FEWEST_IN_A_DAY) for first_s in days_s]
    spans += [(at_s - np.inf, at_s + np.inf, FEWEST_IN_A_DAY), (at_s, at_s + length_s[large], 2)]
    for first_s, end_s, fewest in spans:
        first, end = np.searchsorted(times_s, [first_s, end_s])
        others = sums[end] - sums[first] - own * ((first_s <= at_s) & (at_s < end_s))
        is_total[large] |= (counts[end] - counts[first] >= fewest) & np.isclose(
            values[large], others, ROUNDING
        )
    return is_total
