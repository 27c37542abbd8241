"""Learns from the past days most like today how the misses so far foretell those to come."""

import numpy as np

from ems.arrays import Floats

PATHS = 48
FEWEST_PATHS = 12
FARTHEST_PATH = 4.0  # beyond the nearest day, which leaves out days of another kind unless today is like them
RIDGE = 0.02
SLOPE_PRIOR = 1.5
CHANCE_SHARE = 0.6  # of the error that the nearest days have in common, which won't repeat today


class Analogues:
    """A ridge regression weighted towards similar days. Each of the nearest lends its own error as a path."""

    def __init__(self, clues: Floats, todays_clues: Floats, distance: Floats, typical_miss_kw: float) -> None:
        """`clues` is by day and clue, in kW. `distance` says how unlike today each day is known to be."""
        prior = np.exp(distance.min() - distance)
        spread = np.sqrt(prior @ (clues * clues) / prior.sum()) + 0.1 * typical_miss_kw
        clues, todays_clues = clues / spread, todays_clues / spread
        apart = clues - todays_clues
        distance = distance + np.sqrt(np.einsum("dc,dc->d", apart, apart) / len(spread))
        distance -= distance.min()

        weight = np.exp(-0.5 * distance)
        weighted = clues.T * weight
        gram = weighted @ clues
        # A clue that has barely varied, as at night, can't be trusted with a steep slope.
        gram.flat[:: len(spread) + 1] += RIDGE * weight.sum() + SLOPE_PRIOR * (typical_miss_kw / spread) ** 2
        self._to_slopes = np.linalg.inv(gram) @ weighted

        paths = min(max(int(np.count_nonzero(distance < FARTHEST_PATH)), FEWEST_PATHS), PATHS)
        self._days = distance.argsort()[:paths]
        self._clues, self._todays_clues = clues[self._days], todays_clues

    def paths_kw(self, misses_kw: Floats) -> Floats:
        """From each past day's misses over the steps ahead, today's."""
        slopes = self._to_slopes @ misses_kw
        errors_kw = misses_kw[self._days] - self._clues @ slopes
        errors_kw += self._todays_clues @ slopes - CHANCE_SHARE / len(errors_kw) * errors_kw.sum(axis=0)
        return errors_kw
