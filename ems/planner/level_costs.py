"""What a level is expected to cost by the month's end: its demand charge, less what its room earns."""

from typing import NamedTuple

import numpy as np

from ems.arrays import Bools, Floats
from ems.forecast import History
from ems.planner.account import Account
from ems.planner.past_days import PastDays
from ems.planner.rest_of_month import RestOfMonth
from ems.plant import Plant
from ems.steps import STEP_H

RECENT_DAYS = 14
# Of a range that no site passes: closer together where most levels fall.
_PRICED_SHARES = np.append(np.linspace(0, 1, 200) ** 2, 100)
_ROOM_SHARES = np.linspace(0, 1, 24) ** 1.5


class LevelCost(NamedTuple):
    """For one group of demand periods, by the amount that its limits are passed by."""

    over_kw: Floats
    cost: Floats
    likely_later_kw: float
    """The overshoot that the month's later days will probably bring anyway."""

    def at(self, over_kw: Floats) -> Floats:
        return np.interp(over_kw, self.over_kw, self.cost)


class LevelCosts:
    """Holds for one day, as `rest` does."""

    def __init__(self, plant: Plant, history: History, rest: RestOfMonth) -> None:
        self._plant, self._history, self.rest = plant, history, rest
        # The account is kept with its cost, so that no other can take its id.
        self._costs: dict[tuple[int, bytes], tuple[Account, LevelCost]] = {}
        self._earnings: dict[tuple[int, bytes], tuple[Floats, Floats]] = {}

    def of(self, account: Account, group: Bools) -> LevelCost:
        if (key := (id(account), group.tobytes())) not in self._costs:
            self._costs[key] = account, self._work_out(account, group)
        return self._costs[key][1]

    def _work_out(self, account: Account, group: Bools) -> LevelCost:
        paid_kw, later_kw = account.paid_kw[group], self.rest.later_over_kw(account, group)
        span_kw = 2 * max(self._plant.battery.power_kw, paid_kw.max())
        over_kw = (paid_kw - account.terms.limits_kw[group]).min() + span_kw * _PRICED_SHARES
        cost = account.cost(group, over_kw)
        if account.terms.cascades:
            if (key := (account.month.key, group.tobytes())) not in self._earnings:
                self._earnings[key] = self._room_earnings(account, group)
            # Room may make a peak cheaper, but is never a reason to set one.
            cost = np.minimum.accumulate((cost - np.interp(over_kw, *self._earnings[key]))[::-1])[::-1]
        expected = np.interp(np.maximum(over_kw[:, None], later_kw), over_kw, cost).mean(axis=1)
        return LevelCost(over_kw, expected - expected[0], later_kw[len(later_kw) // 2])

    def _room_earnings(self, account: Account, group: Bools) -> tuple[Floats, Floats]:
        """By overshoot, what the month's later days would earn by charging, if they are like the last.

        A site whose nights are near its contract can't fill the battery until the month's peak has risen.
        """
        tariff, battery, today = self._plant.tariff, self._plant.battery, self.rest.today
        net_kw, day_type, season = PastDays(self._plant, self._history, today).known(
            today - RECENT_DAYS, today
        )
        over_kw = battery.power_kw / 2 * _ROOM_SHARES
        days_left = account.month.end.toordinal() - max(today + 1, account.month.start.toordinal())
        if not len(net_kw) or days_left <= 0:
            return over_kw, 0 * over_kw
        rates = tariff.days_of(account.month).rates[0]
        price = tariff.rates.buy_per_kwh[rates, season[:, None], tariff.layout.period_at[season, day_type]]
        sells_for = (
            price.max(axis=1) * battery.discharge_efficiency - battery.cycle_cost / battery.capacity_kwh
        )
        gain = sells_for[:, None] - price / battery.charge_efficiency

        # An overshoot is paid for in its own periods and those that come after them.
        period = tariff.layout.demand.at[season, day_type]
        level_kw = account.terms.limits_kw[period] + over_kw[:, None, None] * (period >= group.argmax())
        room_kw = np.clip(level_kw - net_kw, 0, battery.power_kw) * (gain > 0)
        stored_kwh = np.minimum(room_kw.sum(axis=2) * STEP_H * battery.charge_efficiency, battery.usable_kwh)
        return over_kw, stored_kwh @ gain.max(axis=1) * days_left / len(net_kw)
