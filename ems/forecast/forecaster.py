"""The forecast as the planner sees it: equally likely paths, from a model that renews itself."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property, lru_cache

import numpy as np

from ems.almanac import Almanac
from ems.arrays import Floats, Ints
from ems.forecast.baseline import Baselines
from ems.forecast.days import Days
from ems.forecast.history import KEPT_DAYS, History
from ems.forecast.model import DayModel
from ems.steps import STEPS_PER_DAY


@dataclass(frozen=True)
class Forecast:
    paths_kw: Floats
    """Equally likely courses of the net load, by path and step, from the current step on."""
    is_learnt: bool
    """False in a site's first days, when the spread is assumed rather than measured."""

    @cached_property
    def _sorted_kw(self) -> Floats:
        return np.sort(self.paths_kw, axis=0)

    def quantile_kw(self, share: float) -> Floats:
        paths = len(self.paths_kw)
        return self._sorted_kw[min(max(round(share * (paths + 1)) - 1, 0), paths - 1)]


class Forecaster:
    """Learns again at each midnight, and whenever the history is revised."""

    def __init__(
        self,
        history: History,
        is_off_peak_day: Callable[[date], bool],
        slots: int,
        almanac: Almanac | None = None,
    ) -> None:
        self._history, self._almanac = history, almanac or Almanac()
        self._baselines = Baselines()
        self._is_off_peak_day = lru_cache(maxsize=2 * KEPT_DAYS)(is_off_peak_day)
        self._slots = slots
        self._model: DayModel | None = None

    def forecast(self, now: datetime, net_kw: float | None, slots_ahead: Ints | None = None) -> Forecast:
        """`net_kw` is the live reading, which stands for the current step.

        `slots_ahead` places each step on the wall clock, for horizons that cross a clock change.
        """
        today, slot = self._history.place(now)
        model = self._model
        if model is None or (model.today, model.revision) != (today, self._history.revision):
            self._history.forget_old(today)
            if model is None or model.revision != self._history.revision or today != model.today + 1:
                self._baselines = Baselines()
            days_ahead = 1 + -(-self._slots // STEPS_PER_DAY)
            days = Days.of(self._history, self._almanac, self._is_off_peak_day, today, days_ahead)
            model = self._model = DayModel(self._history, days, self._baselines, self._slots)
        paths_kw = model.paths_kw(slot, net_kw)
        if slots_ahead is not None:
            paths_kw = paths_kw.take(slots_ahead, axis=1)
        return Forecast(paths_kw, model.is_learnt)
