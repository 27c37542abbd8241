"""A normal distribution as a few equally likely values."""

from statistics import NormalDist

import numpy as np

from ems.arrays import Floats


def even_shares(count: int) -> Floats:
    """The middles of `count` equal parts of the range from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def normal_scores(count: int) -> Floats:
    return np.array([NormalDist().inv_cdf(share) for share in even_shares(count)])
