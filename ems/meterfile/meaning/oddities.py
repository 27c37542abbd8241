"""Tells the user what is missing from a series, or stands out in it."""

import numpy as np
import pandas as pd

from ems.arrays import Bools, Floats
from ems.meterfile.notes import Notes, counted

OUTLIER_FACTOR = 20
NEAR_ZERO_SHARE = 0.2


def report_gaps(index: pd.DatetimeIndex, missing: Bools, account: Notes) -> None:
    starts, ends = np.flatnonzero(np.diff(np.r_[False, missing, False])).reshape(-1, 2).T
    if len(starts):
        longest = (ends - starts).argmax()
        account.warn(
            f"No value for {missing.sum():,} of {len(index):,} intervals, in {counted(len(starts), 'gap')}; "
            f"the longest is {counted(ends[longest] - starts[longest], 'interval')} from "
            f"{index[starts[longest]]:%Y-%m-%d %H:%M}. A gap is never counted as zero."
        )


def report_outlier(index: pd.DatetimeIndex, power_kw: Floats, account: Notes) -> None:
    """One wrong figure would set a month's demand charge."""
    drawn_kw = power_kw[power_kw > 0]
    if len(drawn_kw) and drawn_kw.max() > OUTLIER_FACTOR * np.quantile(drawn_kw, 0.99, method="lower"):
        account.warn(
            f"The peak of {drawn_kw.max():,.1f} kW at {index[int(np.nanargmax(power_kw))]:%Y-%m-%d %H:%M} "
            f"is over {OUTLIER_FACTOR} times the usual high; check that it is real."
        )


def report_dropouts(index: pd.DatetimeIndex, load_kw: Floats, account: Notes) -> None:
    """Many loggers write 0 when they lose the meter. That shows where the load is otherwise never near 0."""
    is_zero, drawn_kw = load_kw == 0, load_kw[np.abs(load_kw) > 0]
    if not is_zero.any() or is_zero.sum() >= len(drawn_kw):
        return
    if np.quantile(drawn_kw, 0.01) > NEAR_ZERO_SHARE * np.median(drawn_kw) > 0:
        account.warn(
            f"The load drops to exactly 0 in {counted(is_zero.sum(), 'interval')}, the first at "
            f"{index[int(is_zero.argmax())]:%Y-%m-%d %H:%M}. If those are missing readings, leave them blank."
        )
