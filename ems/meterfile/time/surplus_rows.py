"""Rows that are no interval of their own: totals with a stamp, and rows that share a time."""

import numpy as np
import pandas as pd

from ems.arrays import Bools, Floats
from ems.meterfile.notes import counted, quoted
from ems.meterfile.table.dates import DAY_S
from ems.meterfile.table.table import Table
from ems.meterfile.time.stamps import Stamps
from ems.meterfile.time.timeline import Timeline

ROUNDING = 2e-3
FEWEST_IN_A_DAY = 8


def find_totals(stamps: Stamps, values: Floats) -> Bools:
    """A total spans whole days, or is the sum of the other rows of its day or of its own span."""
    values = np.abs(np.nan_to_num(values))
    length_s = np.zeros(len(values)) if stamps.length_s is None else stamps.length_s
    is_long = length_s > 1.5 * np.median(length_s)
    is_total = is_long & (length_s == DAY_S)
    if not values.any():
        return is_total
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


def merge_repeats(table: Table, timeline: Timeline, name: str, values: Floats) -> Floats:
    """One value for each distinct time, from one for each row."""
    firsts = timeline.firsts
    # A quick logger stamps two samples alike now and then.
    rule = table.options.duplicates or ("mean" if timeline.step_s < 60 else None)
    lowest, highest = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    repeats, differ = counted(len(values) - len(firsts), "row"), highest > lowest
    if rule is None and not differ.any():
        table.account.warn(f"Left out {repeats} that only repeat another.")
        return lowest
    groups = pd.Series(values).groupby(np.searchsorted(firsts, np.arange(len(values)), side="right"))
    if rule is not None:
        table.account.warn(
            f"Found {repeats} with the time of another; the {rule} is taken (see --duplicates)."
        )
        return np.where(np.isnan(lowest), np.nan, groups.agg(rule).to_numpy())
    first, second = timeline.rows[firsts[differ.argmax()] :][:2]
    cause = f"the time of line {table.lines[first]} comes again with another {quoted(name)}"
    if len(values) > 1.9 * len(firsts):
        raise table.error(second, f"{cause}; if the rows are of several series, add a column that says which")
    # No rule is offered that would take something like a total for an interval.
    most = 3 * np.nanmax(np.abs(lowest))
    rules = (rule for rule in ("first", "last") if groups.agg(rule).abs().max() <= most)
    is_an_hour = (len(values) - len(firsts)) * timeline.step_s == 3600
    cause += " (if the clocks went back, see --file-zone)" * is_an_hour
    raise table.ask(second, cause, ({"duplicates": rule} for rule in rules))
