"""One day's model: the baseline, corrected by how the day has gone so far."""

from collections.abc import Callable
from datetime import date

import numpy as np

from ems.arrays import Floats, Ints
from ems.forecast.analogues import FEWEST_PATHS, Analogues
from ems.forecast.baseline import Calendar, load_baseline, pv_baseline
from ems.forecast.history import ENOUGH_OF_A_DAY, History, zero_where_unknown
from ems.forecast.prior import prior_paths_kw
from ems.steps import STEPS_PER_DAY

CANDIDATE_DAYS = 256
HALF_LIFE_DAYS = 25
CLEAR_SKY_DAYS = 21
# Today is described by how far load and generation have been from the baseline, over these memories.
LOAD_MEMORIES_SLOTS = (0.5, 4, 16, 64)
PV_MEMORIES_SLOTS = (1, 4, 16)


class Misses:
    """Actual less baseline for one quantity, by day: over the day before, the day, and those after it."""

    def __init__(self, actual_kw: Floats, usual_kw: Floats, memories_slots: tuple[float, ...]) -> None:
        days, days_ahead = len(actual_kw), usual_kw.shape[1] // STEPS_PER_DAY
        padded_kw = np.vstack([actual_kw, np.full((days_ahead, STEPS_PER_DAY), np.nan)])
        self.ahead_kw = np.hstack([padded_kw[ahead : ahead + days] for ahead in range(days_ahead)]) - usual_kw
        before_kw = np.vstack([np.full(STEPS_PER_DAY, np.nan), self.ahead_kw[:-1, :STEPS_PER_DAY]])
        two_days_kw = np.hstack([before_kw, self.ahead_kw[:, :STEPS_PER_DAY]])
        self._todays_kw, self._usual_today_kw = two_days_kw[-1], usual_kw[-1, :STEPS_PER_DAY]
        self._two_days_kw = two_days_kw
        fading = np.exp(-np.arange(STEPS_PER_DAY)[::-1, None] / np.array(memories_slots))
        self._memory = fading / fading.sum(axis=0)

    def past_clues_kw(self, days: Ints) -> Floats:
        """By slot, day and memory, the mean miss before the slot."""
        days_kw = zero_where_unknown(self._two_days_kw[days])
        return np.array(
            [days_kw[:, slot : slot + STEPS_PER_DAY] @ self._memory for slot in range(STEPS_PER_DAY)]
        )

    def todays_clues_kw(self, slot: int, today_kw: Floats) -> Floats:
        self._todays_kw[STEPS_PER_DAY:] = today_kw - self._usual_today_kw
        recent_kw = self._todays_kw[slot : slot + STEPS_PER_DAY]
        known = np.isfinite(recent_kw)
        return np.where(known, recent_kw, 0) @ self._memory / (known @ self._memory + 1e-3)


class DayModel:
    """All that can be learnt before today begins. Arrays have a row a day, and the last row is today."""

    def __init__(self, history: History, today: int, is_off_peak_day: Callable[[date], bool], slots: int):
        self.today, self.revision = today, history.revision
        self._history, self._slots = history, slots
        days_ahead = 1 + -(-slots // STEPS_PER_DAY)
        first = min(history.load_kw.first_day(today), today)
        dates = [date.fromordinal(day) for day in range(first, today + days_ahead)]
        calendar = Calendar(np.array([d.weekday() for d in dates]), np.array([*map(is_off_peak_day, dates)]))
        hints = [hint.days(first, today + days_ahead) for hint in history.hints.values()]
        load_kw, pv_kw = history.ordinary_kw(first, today + 1), history.pv_kw.days(first, today + 1)
        load_kw[-1] = pv_kw[-1] = np.nan

        usual_load_kw = load_baseline(load_kw, calendar, hints, days_ahead)
        usual_pv_kw = pv_baseline(pv_kw, hints, days_ahead)
        self._usual_net_kw = usual_load_kw[-1] - usual_pv_kw[-1]
        self._usual_pv_kw = np.nan_to_num(usual_pv_kw[-1])
        clear_sky_kw = 1.05 * np.nan_to_num(pv_kw[-1 - CLEAR_SKY_DAYS :]).max(axis=0)
        self._clear_sky_kw = np.tile(clear_sky_kw, days_ahead) if clear_sky_kw.any() else None
        self._load = Misses(load_kw, usual_load_kw, LOAD_MEMORIES_SLOTS)
        self._pv = Misses(pv_kw, usual_pv_kw, PV_MEMORIES_SLOTS)

        net_miss_kw = self._load.ahead_kw - self._pv.ahead_kw
        past = np.flatnonzero(np.isfinite(net_miss_kw[:, :STEPS_PER_DAY]).mean(axis=1) > ENOUGH_OF_A_DAY)
        distance = _distance_from_today(
            past, calendar, zero_where_unknown(usual_load_kw[:, :STEPS_PER_DAY]).max(axis=1)
        )
        nearest = distance.argsort()[:CANDIDATE_DAYS]
        past, self._distance = past[nearest], distance[nearest]
        self.is_learnt = len(past) >= FEWEST_PATHS
        self._net_miss_kw = zero_where_unknown(net_miss_kw[past])
        self._pv_miss_kw = zero_where_unknown(self._pv.ahead_kw[past])
        self._typical_miss_kw = float(np.sqrt(np.sum(self._net_miss_kw**2) / (self._net_miss_kw.size or 1)))
        # The first clue is the miss in the slot itself, which only a live reading can give for today.
        clues_kw = [self._net_miss_kw[:, :STEPS_PER_DAY].T[:, :, None], self._load.past_clues_kw(past)]
        if self._clear_sky_kw is not None:
            clues_kw.append(self._pv.past_clues_kw(past))
        self._clues_kw = np.concatenate(clues_kw, axis=2)
        alike = np.flatnonzero(calendar.kind[: today - first] == calendar.kind[today - first])[-FEWEST_PATHS:]
        self._like_days_kw = np.tile((load_kw - pv_kw)[alike], days_ahead)
        self._lowest_kw = float(np.nanmin(load_kw - pv_kw)) if len(past) else -np.inf

    def paths_kw(self, slot: int, net_kw: float | None) -> Floats:
        usual_kw = self._usual_net_kw[slot : slot + self._slots]
        if np.isnan(usual_kw).any():
            usual_kw = self._fill_unseen(usual_kw, slot, net_kw)
        miss_now_kw = None if net_kw is None else net_kw - usual_kw[0]
        if self.is_learnt:
            paths_kw = usual_kw + self._learnt_misses_kw(slot, miss_now_kw)
        else:
            misses_kw = np.append(
                self._todays_net_kw(slot) - self._usual_net_kw[:slot],
                np.nan if miss_now_kw is None else miss_now_kw,
            )
            paths_kw = prior_paths_kw(usual_kw, misses_kw, self._like_days_kw[:, slot : slot + self._slots])
        np.maximum(
            paths_kw, self._lowest_kw if net_kw is None else min(self._lowest_kw, net_kw), out=paths_kw
        )
        if net_kw is not None:
            paths_kw[:, 0] = net_kw
        return paths_kw

    def _learnt_misses_kw(self, slot: int, miss_now_kw: float | None) -> Floats:
        ahead, history = slice(slot, slot + self._slots), self._history
        todays = [
            np.array([miss_now_kw or 0.0]),
            self._load.todays_clues_kw(slot, history.ordinary_kw(self.today, self.today + 1)[0]),
        ]
        if self._clear_sky_kw is not None:
            todays.append(self._pv.todays_clues_kw(slot, history.pv_kw.day(self.today)))
        known = slice(miss_now_kw is None, None)
        analogues = Analogues(
            self._clues_kw[slot, :, known],
            np.concatenate(todays)[known],
            self._distance,
            self._typical_miss_kw + 1e-9,
        )
        misses_kw = analogues.paths_kw(self._net_miss_kw[:, ahead])
        if self._clear_sky_kw is not None:
            # Clouds can take no more than all of the generation, nor sunshine give more than a clear sky.
            pv_kw = self._usual_pv_kw[ahead] + analogues.paths_kw(self._pv_miss_kw[:, ahead])
            misses_kw += pv_kw - np.minimum(np.maximum(pv_kw, 0), self._clear_sky_kw[ahead])
        return misses_kw

    def _todays_net_kw(self, slot: int) -> Floats:
        return (
            self._history.ordinary_kw(self.today, self.today + 1)[0] - self._history.pv_kw.day(self.today)
        )[:slot]

    def _fill_unseen(self, usual_kw: Floats, slot: int, net_kw: float | None) -> Floats:
        """A time of day that has never been seen is taken to be like now, or like the latest known."""
        if net_kw is None:
            known_kw = np.concatenate([[0.0], usual_kw[::-1], self._todays_net_kw(slot)])
            net_kw = float(known_kw[np.isfinite(known_kw)][-1])
        return np.where(np.isnan(usual_kw), net_kw, usual_kw)


def _distance_from_today(past: Ints, calendar: Calendar, size_kw: Floats) -> Floats:
    """Minus the log of a past day's weight: by its kind, the next day's, its age and its expected size."""
    today, kind = len(size_kw) - 1, calendar.kind
    return (
        4.0 * (kind[past] != kind[today])
        + 0.3 * (kind[past + 1] != kind[today + 1])
        + np.minimum((today - past) / HALF_LIFE_DAYS, 2.5) * np.log(2)  # last year's season still counts
        + 3.0 * np.abs(size_kw[past] - size_kw[today]) / (abs(size_kw[today]) + 1e-9)
    )
