"""The regular index that a file's rows fall on, and how their values are laid along it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ems.arrays import Floats, Ints
from ems.meterfile.table.dates import DAY_S
from ems.meterfile.table.table import Table
from ems.meterfile.time.absolute import AbsoluteTimes
from ems.meterfile.time.stamps import Stamps

STEPS_S = np.array([seconds for seconds in range(1, 3601) if 3600 % seconds == 0])
MAX_INTERVALS = 20_000_000
JITTER = 0.1
"""A stamp may stray from its place by this share of a step."""
RUN_ROWS = 8
"""So many evenly spaced rows show that the step has changed, rather than that rows are missing."""


@dataclass(frozen=True)
class Timeline:
    index: pd.DatetimeIndex
    step_s: int
    rows: Ints
    """The table's rows, oldest first."""
    firsts: Ints
    """Where in `rows` each distinct time begins. The arrays below have an entry for each."""
    start_s: Floats
    """Since the start of the index."""
    length_s: Floats
    are_ends: bool
    uneven_row: int | None
    """The first row that is off any regular step."""

    @property
    def slots(self) -> Ints:
        return (self.start_s // self.step_s).astype(np.intp)

    def lay_out(self, values: Floats) -> Floats:
        """Each interval's mean, from values that hold for `length_s`. NaN unless half of it is known."""
        laid = np.full(len(self.index), np.nan)
        if self.uneven_row is None and (self.length_s == self.step_s).all():
            laid[self.slots] = values
            return laid
        knots = np.column_stack([self.start_s, self.start_s + self.length_s]).ravel()
        edges = np.arange(len(laid) + 1) * self.step_s

        def within_intervals(amounts: Floats) -> Floats:
            totals = np.cumsum(np.column_stack([np.zeros(len(amounts)), amounts]).ravel())
            return np.diff(np.interp(edges, knots, totals))

        known_s = within_intervals(~np.isnan(values) * self.length_s)
        sums = within_intervals(np.nan_to_num(values) * self.length_s)
        return np.divide(sums, known_s, out=laid, where=known_s >= self.step_s / 2).round(9)


def build_timeline(table: Table, stamps: Stamps, absolute: AbsoluteTimes, are_samples: bool) -> Timeline:
    """`are_samples` unless each row is the energy of an interval, which must be kept whole."""
    firsts = np.flatnonzero(np.diff(absolute.utc_s, prepend=-np.inf) > 0)
    times_s, rows = absolute.utc_s[firsts], absolute.rows[firsts]
    step_s = _step(table, np.diff(times_s))
    step_s = _prevailing_step(np.diff(times_s), step_s) if are_samples else step_s
    snapped_s = _snap(times_s, step_s, stamps.wall_s[rows[0]] - times_s[0], absolute.are_ends)
    astray = np.abs(snapped_s - times_s - np.median(snapped_s - times_s)) > JITTER * step_s
    astray[1:] |= np.diff(snapped_s) == 0
    is_even = not astray.any()
    times_s = snapped_s if is_even else times_s
    are_ends = _are_ends(table, absolute.are_ends, stamps.wall_s[rows[[0, -1]]], step_s)
    spacing_s = np.diff(times_s, prepend=-np.inf) if are_ends else np.diff(times_s, append=np.inf)
    if is_even:
        length_s = _lengths(
            table, spacing_s, step_s, None if stamps.length_s is None else stamps.length_s[rows]
        )
    else:
        held_s = min(3600, max(1.5 * step_s, 2 * np.quantile(np.diff(times_s), 0.9) - step_s))
        # The last sample of a quick burst holds no longer than the others did.
        pace_s = np.roll(spacing_s, -1 if are_ends else 1)
        length_s = np.select([spacing_s <= held_s, pace_s < JITTER * step_s], [spacing_s, pace_s], step_s)
        table.account.warn(
            f"The rows are unevenly spaced, and are averaged over steps of {spell_step(step_s)}."
        )
    start_s = times_s - length_s * are_ends
    origin_s = start_s[0] if is_even else start_s[0] // step_s * step_s
    count = int(np.ceil((start_s[-1] + length_s[-1] - origin_s) / step_s))
    if count > (most := min(MAX_INTERVALS, 100_000 + 100 * len(rows))):
        cause = f"the times span {count:,} intervals of {spell_step(step_s)}, more than the limit of {most:,}"
        cause += f" for {len(rows):,} rows" * (most < MAX_INTERVALS)
        if (gaps_s := np.diff(times_s)).max() < (count - most) * step_s:
            raise table.error(None, cause)
        raise table.error(rows[gaps_s.argmax() + 1], f"{cause}; the longest gap ends here")
    origin = pd.Timestamp(int(origin_s), unit="s", tz=absolute.zone)
    index = pd.date_range(origin, periods=count, freq=pd.Timedelta(seconds=step_s), name="time", unit="us")
    uneven_row = None if is_even else int(rows[astray.argmax()])
    return Timeline(index, step_s, absolute.rows, firsts, start_s - origin_s, length_s, are_ends, uneven_row)


def spell_step(step_s: float) -> str:
    return f"{step_s / 60:g} min" if step_s % 60 == 0 else f"{step_s:g} s"


def _step(table: Table, spacing_s: Floats) -> int:
    """The commonest spacing, or a finer one that lasts."""
    if not len(spacing_s):
        raise table.error(None, "at least two different times are needed to tell the interval")
    if spacing_s.min() > 3600 * (1 + JITTER):
        raise table.error(None, f"the rows are {spacing_s.min() / 3600:g} hours apart; an hour is the most")
    nearest = STEPS_S[np.searchsorted((STEPS_S[1:] + STEPS_S[:-1]) / 2, spacing_s)]
    fits = np.abs(spacing_s - nearest) <= 2 * JITTER * nearest
    commonest = np.bincount(nearest[fits] if fits.any() else nearest).argmax()
    lasting = nearest[(_run_lengths(spacing_s) >= RUN_ROWS) & (spacing_s == nearest)]
    return int(np.gcd.reduce(np.unique(np.r_[commonest, lasting[lasting < commonest]])))


def _prevailing_step(spacing_s: Floats, fine_s: int) -> int:
    """A short burst of far quicker samples doesn't set the step of a long history."""
    coarse_s = spacing_s[(spacing_s >= 10 * fine_s) & (spacing_s <= 3600)]
    coarse_s = coarse_s[np.isin(coarse_s, STEPS_S)].astype(np.intp)
    if len(coarse_s) < RUN_ROWS:
        return fine_s
    step_s = int(np.bincount(coarse_s, coarse_s).argmax())
    quick_share = spacing_s[spacing_s < step_s].sum() / spacing_s[spacing_s <= step_s].sum()
    return step_s if quick_share < min(0.5, step_s / fine_s / 120) else fine_s


def _snap(times_s: Floats, step_s: int, offset_s: float, are_ends: bool | None) -> Floats:
    """Stamps such as 08:00:03, or an inclusive 08:14, belong on the clock's own quarters."""
    phases_s = (times_s[:1000] + offset_s + step_s / 2) % step_s - step_s / 2
    phase_s = np.round(np.sort(phases_s)[len(phases_s) // 2])
    if abs(phase_s) <= min(JITTER * step_s, 60) or (are_ends and phase_s == -60):
        phase_s = 0
    return np.round((times_s + offset_s - phase_s) / step_s) * step_s + phase_s - offset_s


def _are_ends(table: Table, are_ends: bool | None, first_and_last_s: Floats, step_s: int) -> bool:
    first_s, last_s = first_and_last_s % DAY_S
    if (
        are_ends is None
        and step_s > 60
        and last_s in (0, DAY_S - 60, DAY_S - 1)
        and first_s == (last_s + step_s) % DAY_S
    ):
        table.account.warn(
            "The rows fill whole days only if a time is its interval's end; so read (see --stamps)."
        )
        return True
    reason = " (see --stamps)" if are_ends is None else ""
    table.account.note(f"A time marks its interval's {'end' if are_ends else 'start'}{reason}.")
    return bool(are_ends)


def _lengths(table: Table, spacing_s: Floats, step_s: int, stated_s: Floats | None) -> Floats:
    if stated_s is not None:
        longer_s = np.maximum(np.ceil(stated_s / step_s), 1) * step_s
        length_s = np.where(longer_s <= spacing_s, longer_s, step_s)
    else:
        is_coarser = (_run_lengths(spacing_s) >= RUN_ROWS) & (spacing_s <= 3600)
        length_s = np.where(is_coarser, spacing_s, step_s)
        # The row at the end of a coarser run, with nothing close beside it, is one of the run.
        for beside_s in (np.r_[step_s, length_s[:-1]], np.r_[length_s[1:], step_s]):
            length_s = np.where(
                ~is_coarser & (beside_s <= spacing_s), np.maximum(length_s, beside_s), length_s
            )
    if (length_s != step_s).any():
        longest, step = spell_step(length_s.max()), spell_step(step_s)
        table.account.warn(f"Some rows cover up to {longest}, and are spread over steps of {step}.")
    return length_s.astype(float)


def _run_lengths(values: Floats) -> Ints:
    """For each value, how many equal ones stand together with it."""
    lengths = np.diff(np.flatnonzero(np.r_[True, values[1:] != values[:-1], True]))
    return np.repeat(lengths, lengths)
