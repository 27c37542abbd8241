"""Running registers: telling them from energy per interval, and finding their rises."""

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.meterfile.notes import Notes, counted, quoted
from ems.meterfile.vocabulary import REGISTER, words_of

LEAP_FACTOR = 200
"""A rise this many times the usual high is a new meter, not energy."""


def is_register(name: str, readings: Floats) -> bool | None:
    """None where the figures could be either."""
    known = readings[~np.isnan(readings)]
    moves = np.diff(known)
    gains, falls = moves[moves > 0], np.flatnonzero(moves < 0)
    if len(falls) > len(gains) / 4 + (len(moves) > 20):
        return False
    if REGISTER.search(words_of(name)):
        return True
    if not len(gains) or (len(gains) < 4 and np.median(known) < 100 * np.median(gains)):
        return False
    stands_high = known.max() > 40 * np.median(gains)
    if len(falls) > len(gains) / 8 and not stands_high:
        return False
    # A sawtooth may be a register that restarts each day, or a load that grows through it.
    lasting = falls[known[np.minimum(falls + 8, len(known) - 1)] < known[np.maximum(falls - 1, 0)]]
    is_sawtooth = len(lasting) > 0 and known[lasting[-1] + 1 :].max() >= known[0]
    is_steady = len(falls) <= 1 + len(gains) / 20 and not is_sawtooth
    return True if is_steady and (stands_high or len(gains) >= 24) else None


def rises(name: str, readings: Floats, spacing_s: Floats, account: Notes) -> Floats:
    """From each reading to the next; NaN where the register dips, restarts or leaps."""
    moves = np.diff(readings) / spacing_s
    gains = moves[moves > 0]
    leap = LEAP_FACTOR * np.quantile(gains, 0.9, method="lower") if len(gains) >= 10 else np.inf
    # A logger that can't reach its meter writes 0 or a stale figure, then carries on from where it was.
    before = pd.Series(readings).ffill().shift().to_numpy()
    is_low = (readings == 0) | (readings < before)
    sound = pd.Series(np.where(is_low, np.nan, readings))
    dips = is_low & (sound.bfill() >= sound.ffill()).to_numpy()
    moves = np.diff(np.where(dips, np.nan, readings))
    breaks = (moves < 0) | (moves / spacing_s > leap)
    if count := int(breaks.sum() + dips.sum()):
        account.warn(f"The register {quoted(name)} breaks off {counted(count, 'time')}; gaps are left there.")
    return np.where(breaks, np.nan, moves)
