"""Paths for a site's first days, before it has errors of its own to learn from."""

import numpy as np

from ems.arrays import Floats
from ems.forecast.normal import normal_scores

PATHS = 24
SPREAD = 0.2  # of the net load's size
MEMORY_SLOTS = 6
_NORMAL_SCORES = normal_scores(PATHS)[:, None]
# A surprise may be a short one or a whole day's work: from 1 to 16 hours, shuffled against the scores.
_LASTS_SLOTS = np.geomspace(4, 64, PATHS)[np.arange(PATHS) * 7 % PATHS, None]


def prior_paths_kw(usual_kw: Floats, todays_misses_kw: Floats, like_days_kw: Floats) -> Floats:
    """Today's latest misses, the current slot's last, carry on for a while inside a band that widens."""
    weight = np.isfinite(todays_misses_kw) * np.exp(-np.arange(len(todays_misses_kw))[::-1] / MEMORY_SLOTS)
    lately_kw = float(np.nan_to_num(todays_misses_kw) @ weight / (weight.sum() + 1e-9))
    now_kw = float(np.nan_to_num(todays_misses_kw[-1], nan=lately_kw))
    ahead = np.arange(len(usual_kw))
    expected_kw = usual_kw + (lately_kw + now_kw) / 2 * np.exp(-((ahead / _LASTS_SLOTS) ** 4))
    size_kw = (np.abs(expected_kw).max() + np.abs(expected_kw)) / 2
    if len(like_days_kw):
        # A mean of days is smoother than any day, and smooth peaks look easier to hold than they are.
        expected_kw += np.nan_to_num(like_days_kw - usual_kw)[np.arange(PATHS) % len(like_days_kw)]
    return expected_kw + _NORMAL_SCORES * SPREAD * size_kw * np.sqrt(1 - np.exp(-ahead / 12))
