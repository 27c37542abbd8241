"""A sudden rise that the site has never shown may be over soon. The longer it lasts, the longer it will."""

import numpy as np

from ems.arrays import Floats
from ems.forecast.normal import even_shares

SUDDEN = 2.0  # times the largest step that the site makes on a usual day
REMEMBERED_SLOTS = 8


def usual_step_kw(misses_kw: Floats) -> float:
    """The largest rise from one window to the next, on the median day."""
    return float(np.median(np.diff(misses_kw).max(axis=1))) if len(misses_kw) else np.inf


def lifetimes(count: int) -> Floats:
    """Equally likely multiples of its age that a surprise will go on for.

    With nothing else to go by, it is as likely to be in its first half as in its second.
    """
    shares = even_shares(count)
    return shares / (1 - shares)


def end_jump(misses_kw: Floats, lately_kw: Floats, step_kw: float) -> None:
    """Ends a recent jump on some paths of `misses_kw`. `lately_kw` has today's misses, the present last."""
    lately_kw = np.fmax(lately_kw[-REMEMBERED_SLOTS - 1 :], 0)  # the end of an outage is no jump
    rises_kw = lately_kw[1:] - lately_kw[:-1]
    if not len(rises_kw) or rises_kw[began := rises_kw.argmax()] <= SUDDEN * step_kw:
        return
    is_over = np.arange(misses_kw.shape[1]) > (len(rises_kw) - began) * lifetimes(len(misses_kw))[:, None]
    misses_kw -= is_over * np.clip(misses_kw.mean(axis=0) - lately_kw[began], 0, rises_kw[began])
