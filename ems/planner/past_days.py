"""What levels the battery could have held on past days, and what that says of the days to come."""

from datetime import date

import numpy as np

from ems.arrays import Bools, Floats, Ints
from ems.forecast import History
from ems.forecast.history import ENOUGH_OF_A_DAY
from ems.planner.account import Account
from ems.planner.holding import Needs
from ems.planner.peak_prices import RECENT_DAYS
from ems.plant import Plant
from ems.tariff import BillingMonth
from ems.tariff.calendar import day_number

YEAR_DAYS = 364  # whole weeks
LAST_YEAR_WEIGHT = 0.5
BUSY_DAY = 0.8  # a quantile of the days


class PastDays:
    def __init__(self, plant: Plant, history: History, today: int) -> None:
        self._plant, self._history, self._today = plant, history, today
        self._held: dict[tuple[int, bytes, int, int], Floats] = {}

    def known(self, first: int, end: int) -> tuple[Floats, Ints, Ints]:
        """The net load, day type and season of the days that are known well enough."""
        net_kw = self._history.ordinary_kw(first, end) - self._history.pv_kw.days(first, end)
        known = np.isfinite(net_kw).mean(axis=1) > ENOUGH_OF_A_DAY
        days = self._plant.tariff.calendar.days(day_number(date.fromordinal(first)) + np.flatnonzero(known))
        return np.nan_to_num(net_kw[known]), days.day_type, days.season

    def held_kw(self, account: Account, group: Bools, first: int, end: int) -> Floats:
        """By known day, the least level at which a full store lasts, in the group's lowest period."""
        if (key := (account.month.key, group.tobytes(), first, end)) not in self._held:
            self._held[key] = self._work_out(account, group, *self.known(first, end))
        return self._held[key]

    def recent_kw(self, account: Account, group: Bools) -> Floats:
        return self.held_kw(account, group, self._today - RECENT_DAYS, self._today)

    def likely_highest_kw(self, account: Account, group: Bools, days: int) -> float:
        """Of the month's last `days`: by the last weeks, the last days, and the same days a year ago."""
        if not len(recent_kw := self.recent_kw(account, group)):
            return 0.0
        median_of_highest = 0.5 ** (1 / days)
        likely_kw = np.mean([np.quantile(each, median_of_highest) for each in (recent_kw, recent_kw[-7:])])
        first, year_ago = account.month.end.toordinal() - days - YEAR_DAYS, self._today - YEAR_DAYS
        if len(then_kw := self.held_kw(account, group, first, first + max(days, 7))) < max(days, 7) / 2:
            return float(likely_kw)
        before_kw, growth = self.held_kw(account, group, year_ago - 14, year_ago), 1.0
        if len(before_kw) >= 7 and (busy_kw := np.quantile(before_kw, BUSY_DAY)):
            growth = np.clip(np.quantile(recent_kw[-14:], BUSY_DAY) / busy_kw, 0.5, 2)
        # Only half of a fortnight's growth lasts.
        last_years_kw = np.quantile(then_kw, median_of_highest) * (1 + growth) / 2
        return float(likely_kw + LAST_YEAR_WEIGHT * (last_years_kw - likely_kw))

    def periods_of(self, month: BillingMonth) -> Bools:
        """The demand periods that have hours in it."""
        tariff = self._plant.tariff
        days = tariff.days_of(month)
        at = tariff.layout.demand.at[days.season, days.day_type]
        return np.bincount(at.ravel(), minlength=len(tariff.demand_periods)) > 0

    def _work_out(
        self, account: Account, group: Bools, net_kw: Floats, day_type: Ints, season: Ints
    ) -> Floats:
        if not len(net_kw):
            return np.zeros(0)
        tariff = self._plant.tariff
        if not account.terms.cascades:
            # Those days may have had another season's hours.
            seasons = tariff.days_of(account.month).season
            season = seasons[len(seasons) // 2]
        period = tariff.layout.demand.at[season, day_type]
        limit_kw, counts = account.terms.limits_kw[period], group[period]
        # Start from a level of nothing, so that days which stay under the limits show by how much.
        size_kw = float(account.terms.limits_kw[group].min())
        over_kw = np.where(counts, net_kw - limit_kw + size_kw, np.minimum(net_kw - limit_kw, 0))
        rises_kw = np.linspace(0, max(over_kw.max(), 1e-3), 48)
        return Needs(self._plant.battery, over_kw.T, counts.T, np.zeros((1, 1)), rises_kw).unavoidable_kw
