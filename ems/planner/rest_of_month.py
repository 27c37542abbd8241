"""How high the rest of the month will push the peak anyway, judged by the last few weeks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ems.arrays import Bools, Floats
from ems.forecast import History
from ems.forecast.normal import even_shares, normal_scores
from ems.planner.account import Account, open_accounts
from ems.planner.balance import balanced_levels_kw
from ems.planner.past_days import PastDays
from ems.planner.peak_prices import RECENT_DAYS, PeakPrices
from ems.plant import Plant
from ems.tariff import BillingMonth
from ems.tariff.charges import Charge
from ems.tariff.peak_book import Peaks

INDEPENDENT_SHARE = 0.5  # hot days come in runs, so a month has fewer chances of a record than days
DRIFT_PER_WEEK = 0.03
STARTING_SCORE = 0.5
"""In spreads from the likely peak. A start too high is paid for, and one too low empties the store."""
DAY_STARTS_AT = 0.9
BALANCED_DAYS = 14
_SHARES, _NORMAL_SCORES = even_shares(9), normal_scores(9)


class RestOfMonth:
    """Holds for one day. `before` is an earlier day's, whose slower work is kept for a week."""

    def __init__(
        self, plant: Plant, history: History, today: int, before: "RestOfMonth | None" = None
    ) -> None:
        self.today, self.revision = today, history.revision
        self._plant, self._past = plant, PastDays(plant, history, today)
        self.prices = PeakPrices(plant, history, today)
        self._answers: dict[tuple[int, bytes], Floats] = {}
        self._starts_kw: dict[tuple[int, bytes], float] = {}
        self._balances: dict[int, Floats] = {}
        if before and (before.today // 7, before.revision) == (today // 7, self.revision):
            self._balances = before._balances

    def accounts(self, months: Sequence[BillingMonth], peaks: Peaks) -> list[Account]:
        accounts = open_accounts(self._plant, months, peaks, self.prices)
        return [self._with_sure_peaks(account, index) for index, account in enumerate(accounts)]

    def _with_sure_peaks(self, account: Account, days_ahead: int) -> Account:
        """Without a contract, a month starts from a peak that is likely rather than from zero."""
        if account.terms.cascades:
            return account
        if self._plant.tariff.has_daily_demand:
            day = self.today + days_ahead
            charges = [each.at_least(self._floor_kw(account, each, day)) for each in account.terms.charges]
            return replace(account, terms=account.terms.with_charges(charges))
        account = self._balanced(account)
        for group in account.groups:
            start_kw = account.terms.limits_kw + self._start_kw(account, group)
            account = replace(account, peaks_kw=np.maximum(account.peaks_kw, group * start_kw))
        return account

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
        days = _days_from(self.today + 1, account.month)
        # Later days raise no daily charge, and there the floors stand in for what they do to the others.
        if days <= 0 or self._plant.tariff.has_daily_demand or not len(self._past.recent_kw(account, group)):
            return np.zeros(1)
        if not account.terms.cascades:
            return self._past.likely_highest_kw(account, group, days) * (1 + _spread(days) * _NORMAL_SCORES)
        chances = max(days * INDEPENDENT_SHARE, 1)
        highest_kw = np.quantile(self._past.recent_kw(account, group), _SHARES ** (1 / chances))
        drift_kw = DRIFT_PER_WEEK * np.sqrt(days / 7) * highest_kw
        return np.maximum(highest_kw + drift_kw * _NORMAL_SCORES - account.terms.limits_kw[group].min(), 0)

    def _start_kw(self, account: Account, group: Bools) -> float:
        if (key := (account.month.key, group.tobytes())) not in self._starts_kw:
            days = max(_days_from(self.today, account.month), 1)
            is_near = account.month.start.toordinal() <= self.today + 2  # or no plan reaches it
            likely_kw = self._past.likely_highest_kw(account, group, days) if is_near else 0
            self._starts_kw[key] = likely_kw * (1 + STARTING_SCORE * _spread(days))
        return self._starts_kw[key]

    def _floor_kw(self, account: Account, charge: Charge, day: int) -> float:
        """A daily charge starts a little under what the same weekday has lately needed."""
        if not charge.daily:
            return self._start_kw(account, charge.periods)
        weekdays = range(day - RECENT_DAYS, self.today, 7)
        alike_kw = np.concatenate(
            [self._past.held_kw(account, charge.periods, each, each + 1) for each in weekdays]
        )
        return DAY_STARTS_AT * float(np.median(alike_kw)) if len(alike_kw) else 0.0

    def _balanced(self, account: Account) -> Account:
        """Charges in several demand periods become one group, whose levels keep their distances."""
        month, limits_kw = account.month, 0 * account.terms.limits_kw
        if len(limits_kw) == 1:
            return account
        charged = (account.terms.rates_per_kw > 0) & self._past.periods_of(month)
        if (
            month.key not in self._balances
            and charged.sum() > 1
            and month.start.toordinal() <= self.today + 2
        ):
            net_kw, day_type, _ = self._past.known(self.today - BALANCED_DAYS, self.today)
            if len(net_kw) >= 7:
                marginal = self.prices.marginal
                self._balances[month.key] = balanced_levels_kw(self._plant, marginal, month, net_kw, day_type)
        if month.key in self._balances and (known := charged & np.isfinite(self._balances[month.key])).any():
            levels_kw = self._balances[month.key][known]
            limits_kw[known] = levels_kw - levels_kw.min()
        return replace(account, terms=replace(account.terms, limits_kw=limits_kw), balanced=charged)


def _days_from(first: int, month: BillingMonth) -> int:
    return month.end.toordinal() - max(first, month.start.toordinal())


def _spread(days: int) -> float:
    """Of the highest of so many days, as a share of it."""
    return DRIFT_PER_WEEK * float(np.sqrt(1 + days / 14))
