"""What the risk layer weighs and decides: the levels to defend and the energy to hold back."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ems.arrays import Bools, Floats
from ems.battery import Battery
from ems.planner.account import Account
from ems.planner.holding import Needs
from ems.planner.horizon import Horizon
from ems.planner.level_costs import LevelCost


class Choice(NamedTuple):
    """The open window's overshoot of its limit: the least possible, the scan's, and with no battery."""

    lowest_kw: float
    scanned_kw: float
    unshaved_kw: float


@dataclass(frozen=True)
class Exposure:
    """One group of demand periods in one month, where some path passes what is paid for."""

    peaks: Bools
    over_kw: Floats
    counts: Bools
    free_kw: Floats
    """These three are by later step, as `Needs` takes them."""
    needs: Needs
    spoken_for: Floats | float
    """By path, the store that earlier exposures use up. With less, it is their level that rises."""
    holdable_kw: Floats
    """By path, the least overshoot that the present store allows."""
    cost: LevelCost
    choice: Choice | None = None

    def least_kw(self, soc: Floats) -> Floats:
        """By path, the lowest overshoot that a store could hold."""
        holdable_kw = self.needs.holdable_kw(np.maximum(soc, self.spoken_for))
        return np.maximum(holdable_kw, self.needs.unavoidable_kw)

    def expected_cost(self, over_kw: Floats) -> Floats:
        """The mean over the paths, which are on the last axis."""
        return self.cost.at(over_kw).sum(axis=-1) / len(self.holdable_kw)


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
    exposure: Exposure | None = None
    """The dearest, if the open window's level was chosen for it."""

    is_exposed: bool = False
    """Whether any path passes what is paid for."""
    expects_kw: Floats | None = None
    """For the next steps, the highest load that would be no news."""

    def can_stand(self, horizon: Horizon, net_kw: float, accounts: list[Account], is_settled: bool) -> bool:
        """Whether deciding again would change nothing that matters. A settled course ignores the reserve."""
        if horizon.orders or self.paid_kw.tobytes() != _paid_kw(accounts).tobytes():
            return False
        if is_settled and net_kw <= self.paid_kw[horizon.peak_of_step[0]]:
            return True
        passed = horizon.first_step - self.first_step
        return (
            self.expects_kw is not None
            and 0 <= passed < len(self.expects_kw)
            and net_kw <= self.expects_kw[passed]
        )

    def advanced_to(self, horizon: Horizon) -> Self:
        passed, reserve_soc = horizon.first_step - self.first_step, self.reserve_soc
        return replace(
            self,
            first_step=horizon.first_step,
            level_now_kw=float(self.paid_kw[horizon.peak_of_step[0]]),
            reserve_soc=np.concatenate([reserve_soc[passed:], reserve_soc[-1:].repeat(passed)]),
            exposure=None,
            expects_kw=None,
        )


def plain_stance(battery: Battery, horizon: Horizon, accounts: list[Account]) -> Stance:
    """Hold what is paid for, and keep nothing back."""
    paid_kw, peak = _paid_kw(accounts), horizon.peak_of_step
    no_reserve = np.full(len(peak), battery.soc_min)
    return Stance(horizon.first_step, paid_kw, float(paid_kw[peak[0]]), paid_kw, paid_kw, no_reserve)


def _paid_kw(accounts: list[Account]) -> Floats:
    return np.concatenate([account.paid_kw for account in accounts])
