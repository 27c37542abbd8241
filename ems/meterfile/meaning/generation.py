"""Whether generation is the site's own or only its export, and what its blanks are."""

import numpy as np

from ems.arrays import Floats
from ems.meterfile.table.dates import DAY_S

EXPORT_BELOW, OWN_ABOVE = 0.25, 0.8
"""Shares of the site's base load, to which consumption falls while generation is high."""
TRICKLE = 0.02
LONGEST_NIGHT_S = 18 * 3600
DARK_FROM_NOON_S = 9 * 3600


def is_export(load_kw: Floats, generation_kw: Floats) -> bool | None:
    """A site's load goes on while it generates, but its import stops while it exports. None if unclear."""
    known = ~np.isnan(load_kw + generation_kw)
    if not generation_kw[known].any():  # each row may have only the direction in which power flowed
        return None if (generation_kw > 0).any() else False
    load_kw, generation_kw = load_kw[known], generation_kw[known]
    is_on = generation_kw > TRICKLE * np.quantile(generation_kw, 0.99)
    if is_on.all() or not is_on.any():
        return False
    # Import also sags before export begins, so the very lowest hours are no base.
    base_kw = np.quantile(load_kw[~is_on], 0.25)
    is_high = generation_kw >= np.median(generation_kw[is_on])
    usual_kw = np.median(load_kw[is_high])
    if usual_kw >= OWN_ABOVE * base_kw:
        return False
    return True if usual_kw < min(EXPORT_BELOW * base_kw, np.median(generation_kw[is_high])) else None


def is_often_idle(load_kw: Floats, generation_kw: Floats) -> bool:
    is_idle = load_kw[generation_kw > 0] == 0
    return bool(is_idle.sum() > len(is_idle) / 10)


def with_nights_as_zero(solar_kw: Floats, times_s: Floats) -> Floats:
    """An inverter sleeps at night, and writes nothing. A blank by day, or one that lasts, stays a gap."""
    is_blank = np.isnan(solar_kw)
    if not is_blank.any() or not np.nansum(np.abs(solar_kw)):
        return solar_kw
    turns = np.exp(2j * np.pi * times_s / DAY_S)
    noon = np.nansum(turns * np.abs(solar_kw))
    is_dark = np.abs(np.angle(turns * noon.conjugate())) > 2 * np.pi * DARK_FROM_NOON_S / DAY_S
    if is_blank[is_dark].sum() < 0.9 * is_dark.sum():
        return solar_kw
    filled = solar_kw.copy()
    for first, end in np.flatnonzero(np.diff(np.r_[False, is_blank, False])).reshape(-1, 2):
        if is_dark[first:end].any() and times_s[end - 1] - times_s[first] < LONGEST_NIGHT_S:
            filled[first:end] = 0
    return filled
