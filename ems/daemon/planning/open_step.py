"""The load that a plan is made from: what the open quarter hour's mean is expected to be."""

import math

from ems.control.window import Tally, window_start_s
from ems.plan import Plan
from ems.steps import STEP_S

RECENT_S = 30.0


class OpenStep:
    """The forecast learns from means. Given a bare reading, it would take each morning's rise for a quiet
    day, and each evening's fall for a busy one."""

    def __init__(self) -> None:
        self._recent_kw: float | None = None
        self._recent_s = -math.inf

    def expect_kw(self, now_s: float, net_kw: float | None, tally: Tally, plan: Plan | None) -> float | None:
        """Once a tick. What has been metered, then the recent load moving on as the last forecast does."""
        weight, self._recent_s = min(abs(now_s - self._recent_s) / RECENT_S, 1), now_s
        if net_kw is None or self._recent_kw is None:
            self._recent_kw = net_kw
        else:
            self._recent_kw += (net_kw - self._recent_kw) * weight
        if self._recent_kw is None or plan is None or tally.start_s != window_start_s(now_s):
            return self._recent_kw
        left = 1 - tally.elapsed_s / STEP_S
        rise_kw = float(plan.net_kw[1] - plan.net_kw[0]) * left / 2
        return tally.net_kws / STEP_S + left * (self._recent_kw + rise_kw)


def shaved_kw(now_s: float, tally: Tally) -> float:
    """What the battery has taken off that mean so far."""
    if tally.start_s != window_start_s(now_s):
        return 0.0
    return max(tally.net_kws - tally.grid_kws, 0) / STEP_S
