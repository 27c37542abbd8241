"""How high the rest of the month will push the peak anyway, judged by the last few weeks."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ems.arrays import Bools, Floats
from ems.forecast import History
from ems.forecast.history import ENOUGH_OF_A_DAY
from ems.forecast.normal import even_shares, normal_scores
from ems.planner.account import Account
from ems.planner.holding import Needs
from ems.plant import Plant
from ems.steps import STEP_S, STEPS_PER_DAY

RECENT_DAYS = 28
INDEPENDENT_SHARE = 0.5  # hot days come in runs, so a month has fewer chances of a record than days
DRIFT_PER_WEEK = 0.03
SURE_SHARE = 0.9
_SHARES, _NORMAL_SCORES = even_shares(9), normal_scores(9)


class RestOfMonth:
    """Holds for one day."""

    def __init__(self, plant: Plant, history: History, today: int) -> None:
        self.today, self.revision = today, history.revision
        self._battery = plant.battery
        first = today - RECENT_DAYS
        net_kw = history.ordinary_kw(first, today) - history.pv_kw.days(first, today)
        times = pd.date_range(date.fromordinal(first), periods=net_kw.size, freq=f"{STEP_S}s")
        known = np.isfinite(net_kw).mean(axis=1) > ENOUGH_OF_A_DAY
        self._period = plant.tariff.schedule(times).demand_period.reshape(-1, STEPS_PER_DAY)[known]
        self._net_kw = np.nan_to_num(net_kw[known])
        self._answers: dict[tuple[int, bytes], Floats] = {}

    def with_sure_peaks(self, account: Account) -> Account:
        """Without a contract, a month starts from a peak that is all but sure rather than from zero."""
        peaks_kw = account.peaks_kw
        for group in account.groups:
            if not account.terms.limits_kw[group].any():
                peaks_kw = np.maximum(peaks_kw, group * SURE_SHARE * self.later_over_kw(account, group)[0])
        return account if peaks_kw is account.peaks_kw else replace(account, peaks_kw=peaks_kw)

    def likely_peaks_kw(self, account: Account) -> Floats:
        """By demand period, what will probably be paid for by the month's end."""
        peaks_kw = account.paid_kw
        for group in account.groups:
            later_kw = np.median(self.later_over_kw(account, group))
            peaks_kw = np.maximum(peaks_kw, group * (account.terms.limits_kw + later_kw))
        return peaks_kw

    def later_over_kw(self, account: Account, group: Bools) -> Floats:
        """Equally likely overshoots of the group's limits on the month's days after today, lowest first."""
        key = (account.month.key, group.tobytes())
        if key not in self._answers:
            self._answers[key] = self._work_out(account, group)
        return self._answers[key]

    def _work_out(self, account: Account, group: Bools) -> Floats:
        month = account.month
        days_left = month.end.toordinal() - max(self.today + 1, month.start.toordinal())
        if days_left <= 0 or not len(self._net_kw):
            return np.zeros(1)
        limit_kw, counts = account.terms.limits_kw[self._period], group[self._period]
        # Start from a level of nothing, so that days which stay under the limits show by how much.
        size_kw = float(account.terms.limits_kw[group].min())
        over_kw = np.where(counts, self._net_kw - limit_kw + size_kw, np.minimum(self._net_kw - limit_kw, 0))
        rises_kw = np.linspace(0, max(over_kw.max(), 1e-3), 48)
        daily_kw = Needs(self._battery, over_kw.T, counts.T, np.zeros((1, 1)), rises_kw).unavoidable_kw
        chances = max(days_left * INDEPENDENT_SHARE, 1)
        highest_kw = np.quantile(daily_kw, _SHARES ** (1 / chances))
        drift_kw = DRIFT_PER_WEEK * np.sqrt(days_left / 7) * highest_kw
        return np.maximum(highest_kw + drift_kw * _NORMAL_SCORES - size_kw, 0)
