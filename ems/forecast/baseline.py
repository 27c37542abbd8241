"""What each day was expected to look like at its midnight, from the days before it and no later one."""

from dataclasses import dataclass

import numpy as np

from ems.arrays import Bools, Floats, Ints
from ems.forecast.history import zero_where_unknown
from ems.steps import STEPS_PER_DAY

WORKDAY, SATURDAY, SUNDAY = 0, 1, 2
RECALLED_DAYS = 42
OTHER_KIND_WEIGHT = 1e-9  # days of another kind count only until one of the right kind has been seen
BLEND_RIDGE = 0.02


@dataclass(frozen=True)
class Calendar:
    """An element for each day, from the first day of history to the last day forecast."""

    weekday: Ints
    off_peak: Bools

    @property
    def kind(self) -> Ints:
        return np.maximum(self.weekday - 4, WORKDAY)


class Recall:
    """Weighted means of the days before each day. The last row of `values` is today."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.age = np.arange(RECALLED_DAYS, 0, -1)
        self.day = np.arange(len(values))[:, None] - self.age
        self._amounts = self._earlier(zero_where_unknown(values))
        self._known = self._earlier(np.isfinite(values).astype(float))

    def means(self, weights: list[Floats]) -> Floats:
        """Each weight is by day and earlier day; the result is by weight, day and slot."""
        stacked = np.stack([np.broadcast_to(each, self.day.shape) for each in weights], axis=1)
        with np.errstate(invalid="ignore"):
            return np.moveaxis((stacked @ self._amounts) / (stacked @ self._known), 1, 0)

    @staticmethod
    def _earlier(rows: Floats) -> Floats:
        padded = np.vstack([np.zeros((RECALLED_DAYS, STEPS_PER_DAY)), rows[:-1]])
        return np.lib.stride_tricks.sliding_window_view(padded, RECALLED_DAYS, axis=0).swapaxes(1, 2)


def load_baseline(load_kw: Floats, calendar: Calendar, hints: list[Floats], days_ahead: int) -> Floats:
    """By day, the expected load over that day and the following ones."""
    recall = Recall(load_kw)
    earlier = np.maximum(recall.day, 0)
    kind, weekday = calendar.kind, calendar.weekday

    was_seen = (recall.day >= 0) & (np.isfinite(load_kw).sum(axis=1)[earlier] > 0)

    def like(matches: Bools, half_life_days: float) -> Floats:
        return (matches + OTHER_KIND_WEIGHT) * 0.5 ** (recall.age / half_life_days)

    parts = []
    for ahead in range(days_ahead):
        target = np.arange(len(load_kw)) + ahead
        same_kind = kind[earlier] == kind[target, None]
        same_weekday = weekday[earlier] == weekday[target, None]
        usual, latest, slow, that_weekday, sunday = recall.means(
            [
                like(same_kind, 5),
                like(same_kind, 1),
                like(same_kind, 20),
                like(same_weekday, 14),
                like(kind[earlier] == SUNDAY, 14),
            ]
        )
        # Whether the site rests on the tariff's off-peak days is learnt, not assumed.
        rest = calendar.off_peak[target, None] * (sunday - usual)
        clues = [latest - usual, slow - usual, that_weekday - usual, rest]
        clues += _hint_clues(hints, like(same_kind, 5), target)
        # The first Saturday's miss says nothing about the clues, only that no Saturday had been seen.
        has_precedent = (same_weekday & was_seen).any(axis=1)
        parts.append(_blend(load_kw, usual, clues, ahead, has_precedent[:, None]))
    return np.hstack(parts)


def pv_baseline(pv_kw: Floats, hints: list[Floats], days_ahead: int) -> Floats:
    """By day, the expected generation over that day and the following ones."""
    if not zero_where_unknown(pv_kw).any():
        return np.zeros((len(pv_kw), days_ahead * STEPS_PER_DAY))
    recall = Recall(pv_kw)
    weights = [0.5 ** (recall.age / half_life_days) for half_life_days in (7, 1)]
    usual, latest = recall.means(weights)
    parts = []
    for ahead in range(days_ahead):
        clues = [latest - usual, *_hint_clues(hints, weights[0], np.arange(len(pv_kw)) + ahead)]
        parts.append(np.maximum(_blend(pv_kw, usual, clues, ahead), 0))
    return np.hstack(parts)


def _hint_clues(hints: list[Floats], weight: Floats, target: Ints) -> list[Floats]:
    """How far each hint is from what it was on the days that make the usual profile."""
    return [hint[target] - Recall(hint[: len(target)]).means([weight])[0] for hint in hints]


def _blend(
    actual: Floats, usual: Floats, clues: list[Floats], ahead: int, teaches: Bools | bool = True
) -> Floats:
    """The usual profile plus each clue, weighted by how well it has explained past misses."""
    stacked = np.array(clues)
    stacked[np.isnan(stacked)] = 0
    miss = (actual[ahead:-1] - np.where(teaches, usual, np.nan)[: max(len(actual) - 1 - ahead, 0)]).ravel()
    seen = np.isfinite(miss)
    past = stacked.reshape(len(clues), -1)[:, : len(miss)] * seen
    gram = past @ past.T
    # A clue counts as half proven after three days, and fully after a few weeks.
    ridge = (
        np.diag(gram) * (BLEND_RIDGE + 3 * STEPS_PER_DAY / np.maximum(np.count_nonzero(past, axis=1), 1))
        + 1e-9
    )
    weights = np.linalg.solve(gram + np.diag(ridge), past @ np.where(seen, miss, 0))
    return usual + np.tensordot(weights, stacked, axes=1)
