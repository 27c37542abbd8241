"""What each day was expected to look like at its midnight, from the days before it and no later one."""

from collections.abc import Callable

import numpy as np

from ems.arrays import Bools, Floats
from ems.forecast.days import KINDS, SUNDAY, Days
from ems.forecast.history import zero_where_unknown
from ems.steps import STEPS_PER_DAY

RECALLED_DAYS = 42
OTHER_KIND_WEIGHT = 1e-9  # days of another kind count only until one of the right kind has been seen
BLEND_RIDGE = 0.02
YEAR_DAYS = 364  # the same day of the week
YEARLY_SHARE = 0.15  # of a surprise comes again a year later, as terms and holidays do

Recollection = tuple[Floats, Floats]
"""By day ahead: profiles of the quantity, the usual one first; and each hint's means for the first two."""


class Memory:
    """Keeps what was recalled for each day, so that a new day costs little."""

    def __init__(self, recall: Callable[[Days, int], Recollection]) -> None:
        self._recall, self._end = recall, 0
        self._kept: list[Floats] = []

    def of(self, days: Days) -> list[Floats]:
        """A recollection with the day as the last axis but one."""
        count = len(days.load_kw)
        known = self._end - days.first
        rows = range(known if self._kept and 0 < known <= self._kept[0].shape[-2] else 0, count)
        parts = [
            np.stack(each, axis=-2) for each in zip(*(self._recall(days, row) for row in rows), strict=True)
        ]
        if rows.start:
            parts = [
                np.concatenate(pair, axis=-2)[..., -count:, :] for pair in zip(self._kept, parts, strict=True)
            ]
        self._kept, self._end = parts, days.first + count
        return parts


class Baselines:
    """Valid for one day after another, until history is revised."""

    def __init__(self) -> None:
        self._load, self._pv = Memory(_recall_load), Memory(_recall_pv)

    def load_kw(self, days: Days) -> tuple[Floats, Floats]:
        """By day, the load expected over it and the next days; and its usual load as each kind of day."""
        profiles, usual_hints = self._load.of(days)
        is_seen = np.isfinite(days.load_kw).sum(axis=1, keepdims=True) > 0
        parts = []
        for ahead in range(days.days_ahead):
            usual, latest, slow, that_weekday, *by_kind = profiles[ahead]
            target = slice(ahead, ahead + len(usual))
            # Whether the site rests on the tariff's off-peak days is learnt, not assumed.
            rest = days.off_peak[target, None] * (by_kind[SUNDAY] - usual)
            clues = [latest - usual, slow - usual, that_weekday - usual, rest]
            clues += _hint_clues(days.hints[ahead, :, target], usual_hints[ahead], usual)
            # The first Saturday's miss says nothing about the clues, only that no Saturday had been seen.
            seen = np.cumsum((days.weekday[: len(usual), None] == np.arange(7)) & is_seen, axis=0)
            has_precedent = np.append(0, seen[np.arange(len(usual) - 1), days.weekday[target][1:]]) > 0
            parts.append(_blend(days.load_kw, usual, clues, ahead, has_precedent[:, None]))
        if (
            len(surprise_kw := (days.load_kw - parts[0])[: -YEAR_DAYS + days.days_ahead - 1])
            >= days.days_ahead
        ):
            smooth_kw = np.convolve(
                zero_where_unknown(surprise_kw[-days.days_ahead :]).ravel(), np.ones(9) / 9, "same"
            )
            for part, again_kw in zip(parts, smooth_kw.reshape(len(parts), -1), strict=True):
                part[-1] += YEARLY_SHARE * again_kw
        return np.hstack(parts), profiles[0, -len(KINDS) :]

    def pv_kw(self, days: Days) -> Floats:
        """By day, the generation expected over it and the following days."""
        if not zero_where_unknown(days.pv_kw).any():
            return np.zeros((len(days.pv_kw), days.days_ahead * STEPS_PER_DAY))
        profiles, usual_hints = self._pv.of(days)
        parts = []
        for ahead, (usual, latest) in enumerate(profiles):
            hints = days.hints[ahead, :, ahead : ahead + len(usual)]
            clues = [latest - usual, *_hint_clues(hints, usual_hints[ahead], usual)]
            parts.append(np.maximum(_blend(days.pv_kw, usual, clues, ahead), 0))
        return np.hstack(parts)


def _recall_load(days: Days, row: int) -> Recollection:
    earlier, kind = np.arange(max(row - RECALLED_DAYS, 0), row), days.kind
    targets = np.arange(row, row + days.days_ahead)[:, None]
    same_kind, same_weekday = kind[earlier] == kind[targets], days.weekday[earlier] == days.weekday[targets]
    by_kind = [kind[earlier] == each + 0 * targets for each in KINDS]
    matches = np.stack([same_kind, same_kind, same_kind, same_weekday, *by_kind], axis=1)
    half_life_days = np.array([5, 1, 20, 14, 5, 14, 14])[:, None]
    weights = (matches + OTHER_KIND_WEIGHT) * 0.5 ** ((row - earlier) / half_life_days)
    return _means(weights, days.load_kw[earlier], days.hints[:, :, earlier])


def _recall_pv(days: Days, row: int) -> Recollection:
    earlier = np.arange(max(row - RECALLED_DAYS, 0), row)
    weights = [0.5 ** ((row - earlier) / half_life_days) for half_life_days in (7, 1)]
    pv_kw = days.pv_kw[earlier] * days.sun_ratio(row, earlier)
    return _means(np.array([weights] * days.days_ahead), pv_kw, days.hints[:, :, earlier])


def _means(weights: Floats, values: Floats, hints: Floats) -> Recollection:
    """`weights` is by day ahead, profile and earlier day."""
    usual = weights[:, None, :2]
    with np.errstate(invalid="ignore"):
        profiles = weights @ zero_where_unknown(values) / (weights @ np.isfinite(values))
        return profiles, usual @ zero_where_unknown(hints) / (usual @ np.isfinite(hints))


def _hint_clues(hints: Floats, usual_hints: Floats, usual: Floats) -> list[Floats]:
    """How far each hint is from usual. Its effect may turn with its level, and grow in the busy hours."""
    clues = []
    for hint, (usual_hint, latest_hint) in zip(hints, usual_hints, strict=True):
        change, level = hint - usual_hint, hint + usual_hint
        level -= zero_where_unknown(level).sum() / max(np.isfinite(level).sum(), 1)
        busy = usual - np.fmin.reduce(usual, axis=1, keepdims=True)
        clues += [change, change * level, change * busy, change * level * busy]
        clues += [hint - latest_hint, (hint - latest_hint) * busy]
    return clues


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
    ridge = np.diag(gram) * (BLEND_RIDGE + 3 * STEPS_PER_DAY / np.maximum((past != 0).sum(axis=1), 1)) + 1e-9
    weights = np.linalg.solve(gram + np.diag(ridge), past @ np.where(seen, miss, 0))
    return usual + np.tensordot(weights, stacked, axes=1)
