"""Paths for a site's first days, before it has errors of its own to learn from."""

import numpy as np

from ems.arrays import Floats
from ems.forecast.history import zero_where_unknown
from ems.forecast.jumps import lifetimes
from ems.forecast.normal import normal_scores

PATHS = 24
SPREAD = 0.15  # of the net load's size, until days like today have shown their own
LONGEST_LIFETIME = 2  # times its age; a surprise that outlasts this is extended by the next forecast
# Each path has its own memory of today's misses. They are shuffled against the scores and the lifetimes.
_NORMAL_SCORES = normal_scores(PATHS)[:, None]
_MEMORIES_SLOTS = np.geomspace(1, 16, PATHS)[np.arange(PATHS) * 5 % PATHS, None]
_LIFETIMES = np.minimum(lifetimes(PATHS), LONGEST_LIFETIME)[np.arange(PATHS) * 7 % PATHS, None]


def prior_paths_kw(usual_kw: Floats, todays_misses_kw: Floats, like_days_kw: Floats) -> Floats:
    """Today's misses, the current slot's last, carry on about as long again, inside a band that widens."""
    weight = np.isfinite(todays_misses_kw) * np.exp(-np.arange(len(todays_misses_kw))[::-1] / _MEMORIES_SLOTS)
    misses_kw, ahead = zero_where_unknown(todays_misses_kw), np.arange(len(usual_kw))
    lately_kw = (weight @ misses_kw / (weight.sum(axis=1) + 1e-9))[:, None]
    largest_kw = np.abs(misses_kw).max()
    age_slots = max(abs(misses_kw.sum()) / (largest_kw + 1e-9), 1)
    expected_kw = usual_kw + lately_kw * (ahead <= age_slots * _LIFETIMES)
    size_kw = (np.abs(usual_kw).max() + largest_kw + np.abs(expected_kw)) / 2
    if len(like_days_kw):
        # A mean of days is smoother than any day, and smooth peaks look easier to hold than they are.
        expected_kw += zero_where_unknown(like_days_kw - usual_kw)[np.arange(PATHS) % len(like_days_kw)]
    spread = SPREAD / np.sqrt(1 + len(like_days_kw))
    return expected_kw + _NORMAL_SCORES * spread * size_kw * np.sqrt(1 - np.exp(-ahead / 12))
