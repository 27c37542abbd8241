"""One day's model: the baseline, corrected by how the day has gone so far."""

import numpy as np

from ems.arrays import Floats, Ints
from ems.forecast.analogues import FEWEST_PATHS, Analogues
from ems.forecast.baseline import Baselines
from ems.forecast.days import Days, plausible
from ems.forecast.history import ENOUGH_OF_A_DAY, History, zero_where_unknown
from ems.forecast.jumps import SUDDEN, end_jump, usual_step_kw
from ems.forecast.prior import prior_paths_kw
from ems.steps import STEPS_PER_DAY

CANDIDATE_DAYS = 200
HALF_LIFE_DAYS = 25
CLEAR_SKY_DAYS = 21
# Today is described by how far load and generation have been from the baseline, over these memories.
LOAD_MEMORIES_SLOTS = (0.5, 4, 16, 64)
PV_MEMORIES_SLOTS = (1, 4, 16)


class Misses:
    """Actual less baseline for one quantity: on the `past` days, and today as it goes."""

    def __init__(self, actual: Floats, usual: Floats, past: Ints, memories_slots: tuple[float, ...]) -> None:
        days, days_ahead = len(actual), usual.shape[1] // STEPS_PER_DAY
        padded = np.vstack([actual, np.full((days_ahead, STEPS_PER_DAY), np.nan)])
        ahead = np.hstack([padded[ahead : ahead + days] for ahead in range(days_ahead)]) - usual
        before = np.vstack([np.full(STEPS_PER_DAY, np.nan), ahead[:-1, :STEPS_PER_DAY]])
        self.ahead = ahead[past]
        """Over each day and those after it."""
        self.two_days = zero_where_unknown(np.hstack([before[past], self.ahead[:, :STEPS_PER_DAY]]))
        """Over the day before and the day itself."""
        self._todays, self._usual_today = np.tile(before[-1], 2), usual[-1, :STEPS_PER_DAY]
        fading = np.exp(-np.arange(STEPS_PER_DAY)[::-1, None] / np.array(memories_slots))
        self._memory = fading / fading.sum(axis=0)

    def shift(self, by_day: Floats) -> None:
        """Moves each past day's own misses."""
        self.ahead[:, :STEPS_PER_DAY] += by_day
        self.two_days[:, STEPS_PER_DAY:] += by_day

    def clues(self, slot: int, today: Floats) -> tuple[Floats, Floats]:
        """The mean miss before the slot, by memory: on each past day, and today."""
        self._todays[STEPS_PER_DAY:] = today - self._usual_today
        recent = self._todays[slot : slot + STEPS_PER_DAY]
        known = np.isfinite(recent)
        todays = np.where(known, recent, 0) @ self._memory / (known @ self._memory + 1e-3)
        return self.two_days[:, slot : slot + STEPS_PER_DAY] @ self._memory, todays


class DayModel:
    """All that can be learnt before today begins."""

    def __init__(self, history: History, days: Days, baselines: Baselines, slots: int) -> None:
        self.today, self.revision = days.first + len(days.load_kw) - 1, history.revision
        self._history, self._slots = history, slots
        (usual_load_kw, by_kind_kw), usual_pv_kw = baselines.load_kw(days), baselines.pv_kw(days)
        self._usual_net_kw = usual_load_kw[-1] - usual_pv_kw[-1]
        self._usual_pv_kw = np.nan_to_num(usual_pv_kw[-1])
        self._clear_sky_kw = _clear_sky_kw(days)

        net_kw, kind = days.load_kw - days.pv_kw, days.kind
        is_known = np.isfinite(net_kw - (usual_load_kw - usual_pv_kw)[:, :STEPS_PER_DAY])
        past = np.flatnonzero(is_known.mean(axis=1) > ENOUGH_OF_A_DAY)
        self.is_learnt = len(past) >= FEWEST_PATHS
        # The first Sunday's miss says only that no Sunday had been seen.
        past = past[~np.isin(past, np.unique(kind, return_index=True)[1])]
        size_kw = zero_where_unknown(usual_load_kw[:, :STEPS_PER_DAY]).max(axis=1)
        distance = _distance_from_today(past, days, size_kw)
        nearest = distance.argsort()[:CANDIDATE_DAYS]
        past, self._distance = past[nearest], distance[nearest]
        self._load = Misses(days.load_kw, usual_load_kw, past, LOAD_MEMORIES_SLOTS)
        self._pv = Misses(days.pv_kw, usual_pv_kw, past, PV_MEMORIES_SLOTS)
        row = self.today - days.first
        # Days of another kind are measured against today's, so a Sunday that starts like a workday is seen.
        self._load.shift(zero_where_unknown(by_kind_kw[kind[past], past] - by_kind_kw[kind[row], past]))
        self._net_miss_kw = zero_where_unknown(self._load.ahead - self._pv.ahead)
        self._pv_miss_kw = zero_where_unknown(self._pv.ahead)
        later_kw = self._net_miss_kw[:, STEPS_PER_DAY:]
        self._typical_miss_kw = float(np.sqrt(np.sum(later_kw**2) / (later_kw.size or 1)))
        self._step_kw = usual_step_kw(self._net_miss_kw[kind[past] == kind[row], :STEPS_PER_DAY])
        self._plausible_kw = days.plausible_kw
        self._measured = {
            name: _against_the_day_before(
                series.days(days.first - 1, self.today + 1), past, self._typical_miss_kw
            )
            for name, series in history.measured.items()
        }
        alike = np.flatnonzero(kind[:row] == kind[row])[-FEWEST_PATHS:]
        self._like_days_kw = np.tile(net_kw[alike], days.days_ahead)
        self._lowest_kw = float(np.nanmin(net_kw)) if len(past) else -np.inf

    def paths_kw(self, slot: int, net_kw: float | None) -> Floats:
        whole_usual_kw = self._filled_usual_kw(slot, net_kw)
        usual_kw = whole_usual_kw[slot : slot + self._slots]
        miss_now_kw = None if net_kw is None else net_kw - usual_kw[0]
        if self.is_learnt:
            paths_kw = usual_kw + self._learnt_misses_kw(slot, miss_now_kw)
        else:
            misses_kw = np.append(
                self._todays_net_kw(slot) - whole_usual_kw[:slot],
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
        load_kw = plausible(history.ordinary_day_kw(self.today), self._plausible_kw)
        clues = [self._load.clues(slot, load_kw)]
        if miss_now_kw is not None:
            clues.append((self._net_miss_kw[:, slot, None], np.array([miss_now_kw])))
        if self._clear_sky_kw is not None:
            clues.append(self._pv.clues(slot, history.pv_kw.day(self.today)))
        for name, (misses, kw_per_unit) in self._measured.items():
            clues.append(misses.clues(slot, kw_per_unit * history.measured[name].day(self.today)))
        past, todays = (np.concatenate(each, axis=-1) for each in zip(*clues, strict=True))
        analogues = Analogues(past, todays, self._distance, self._typical_miss_kw + 1e-9)
        misses_kw = analogues.paths_kw(self._net_miss_kw[:, ahead])
        if self._clear_sky_kw is not None:
            # Clouds can take no more than all of the generation, nor sunshine give more than a clear sky.
            pv_kw = self._usual_pv_kw[ahead] + analogues.paths_kw(self._pv_miss_kw[:, ahead])
            misses_kw += pv_kw - np.minimum(np.maximum(pv_kw, 0), self._clear_sky_kw[ahead])
        if miss_now_kw is not None and miss_now_kw > SUDDEN * self._step_kw:
            lately_kw = np.append(self._todays_net_kw(slot) - self._usual_net_kw[:slot], miss_now_kw)
            end_jump(misses_kw, lately_kw, self._step_kw)
        return misses_kw

    def _todays_net_kw(self, slot: int) -> Floats:
        return (self._history.ordinary_day_kw(self.today) - self._history.pv_kw.day(self.today))[:slot]

    def _filled_usual_kw(self, slot: int, net_kw: float | None) -> Floats:
        """A time of day that has never been seen is taken to be like today's first reading, or like any."""
        usual_kw = self._usual_net_kw
        if not (is_unseen := np.isnan(usual_kw)).any():
            return usual_kw
        todays_kw = np.append(self._todays_net_kw(slot), np.nan if net_kw is None else net_kw)
        known_kw = np.concatenate([todays_kw, usual_kw, [0.0]])
        return np.where(is_unseen, known_kw[np.isfinite(known_kw)][0], usual_kw)


def _against_the_day_before(values: Floats, past: Ints, typical_miss_kw: float) -> tuple[Misses, float]:
    """A measured hint's changes, scaled to the size of the load's misses; and that scale."""
    changes = zero_where_unknown(np.diff(values[:-1], axis=0))
    kw_per_unit = typical_miss_kw / (np.sqrt(np.sum(changes**2) / (changes.size or 1)) + 1e-9)
    return Misses(kw_per_unit * values[1:], kw_per_unit * values[:-1], past, (4,)), kw_per_unit


def _clear_sky_kw(days: Days) -> Floats | None:
    """The most that can be generated: the best of recent days, scaled to the sun's height if it is known."""
    recent = np.arange(len(days.pv_kw))[-1 - CLEAR_SKY_DAYS :]
    recent_kw = zero_where_unknown(days.pv_kw[recent]) * days.sun_ratio(recent[-1], recent)
    return np.tile(1.05 * recent_kw.max(axis=0), days.days_ahead) if recent_kw.any() else None


def _distance_from_today(past: Ints, days: Days, size_kw: Floats) -> Floats:
    """By its kind, its weekday, the next day's kind, its age and its expected size."""
    today, kind = len(size_kw) - 1, days.kind
    return (
        8.0 * (kind[past] != kind[today])
        + 0.5 * (days.weekday[past] != days.weekday[today])
        + 0.3 * (kind[past + 1] != kind[today + 1])
        + np.minimum((today - past) / HALF_LIFE_DAYS, 2.5) * np.log(2)  # last year's season still counts
        + 3.0 * np.abs(size_kw[past] - size_kw[today]) / (abs(size_kw[today]) + 1e-9)
    )
