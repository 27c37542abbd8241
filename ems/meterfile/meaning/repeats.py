"""Rows that share a time."""

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.meterfile.notes import counted, quoted
from ems.meterfile.table.table import Table
from ems.meterfile.time.timeline import Timeline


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
    raise table.ask(second, cause, ({"duplicates": rule} for rule in rules))
