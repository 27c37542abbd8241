"""What the risk layer weighs and decides: the levels to defend and the energy to hold back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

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

    def expected_cost(self, soc: Floats, reached_kw: Floats | float) -> Floats:
        """Over the paths, each held as low as its store allows but no lower than already reached."""
        holdable_kw = self.needs.holdable_kw(np.maximum(soc, self.spoken_for))
        over_kw = np.maximum(np.maximum(holdable_kw, self.needs.unavoidable_kw), reached_kw)
        return self.cost.at(over_kw).sum(axis=-1) / len(self.holdable_kw)


@dataclass(frozen=True)
class Stance:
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
    expects_kw: Sequence[float] = ()
    """For the next steps, the highest load that would be no news."""


def plain_stance(battery: Battery, horizon: Horizon, accounts: list[Account]) -> Stance:
    """Hold what is paid for, and keep nothing back."""
    paid_kw, peak = np.concatenate([account.paid_kw for account in accounts]), horizon.peak_of_step
    no_reserve = np.full(len(peak), battery.soc_min)
    return Stance(paid_kw, float(paid_kw[peak[0]]), paid_kw, paid_kw, no_reserve)
