"""What the risk layer decides: the levels to defend and the energy to hold back."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ems.arrays import Floats
from ems.battery import Battery
from ems.forecast import Forecast
from ems.planner.account import Account
from ems.planner.horizon import Horizon


@dataclass(frozen=True)
class Stance:
    first_step: int
    paid_kw: Floats
    """The import that adds nothing to the bill, by peak, as `Horizon.peak_of_step` numbers them."""
    level_now_kw: float
    level_kw: Floats
    """Expected later on, by peak."""
    likely_peak_kw: Floats
    """Where the month's later days will probably take each peak that is at risk now."""
    reserve_soc: Floats
    """By step."""

    def can_stand(self, horizon: Horizon, forecast: Forecast, accounts: list[Account]) -> bool:
        """While the battery is filling on cheap energy below what is paid for, there is nothing to weigh."""
        return bool(
            horizon.is_cheap[0]
            and horizon.orders is None
            and forecast.paths_kw[0, 0] <= self.paid_kw[horizon.peak_of_step[0]]
            and np.array_equal(self.paid_kw, _paid_kw(accounts))
        )

    def advanced_to(self, horizon: Horizon) -> Self:
        steps = len(self.reserve_soc)
        later = np.minimum(np.arange(steps) + horizon.first_step - self.first_step, steps - 1)
        level_now_kw = float(self.paid_kw[horizon.peak_of_step[0]])
        return replace(
            self,
            first_step=horizon.first_step,
            level_now_kw=level_now_kw,
            reserve_soc=self.reserve_soc[later],
        )


def plain_stance(battery: Battery, horizon: Horizon, accounts: list[Account]) -> Stance:
    """Hold what is paid for, and keep nothing back."""
    paid_kw, peak = _paid_kw(accounts), horizon.peak_of_step
    no_reserve = np.full(len(peak), battery.soc_min)
    return Stance(horizon.first_step, paid_kw, float(paid_kw[peak[0]]), paid_kw, paid_kw, no_reserve)


def _paid_kw(accounts: list[Account]) -> Floats:
    return np.concatenate([account.paid_kw for account in accounts])
