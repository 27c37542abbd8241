"""How long a simulated daemon may go between ticks, so that a year takes minutes."""

import math

from ems.control.pace import Pace
from ems.control.window import GAP_S
from ems.daemon.view import Live
from ems.plant import Plant
from ems.steps import STEP_S

QUIET_S, NEAR_LEVEL_S, NEAR_LIMIT_S = 60, 30, 10
# Shares of the site's size.
NEAR_LEVEL, NEAR_EXPORT, TRICKLE = 0.03, 0.05, 0.005
# A tick comes this far into each quarter hour, whatever the stride: a plan is due, or a window has ended.
DUE_S = (2, 302, 602, STEP_S + 2)


class Strides:
    """A minute while nothing is at stake. Less near the level, and near empty, full or exporting."""

    def __init__(self, plant: Plant, size_kw: float, longest_s: int = QUIET_S) -> None:
        self._plant, self._size_kw, self._longest_s = plant, size_kw, longest_s
        self._pace = Pace()

    def after(self, live: Live) -> int:
        """The seconds from that tick to the next."""
        self._pace.note(now_s := live.time.timestamp())
        # Any longer, and the daemon would take it for a gap in its readings.
        unnoticed_s = max(GAP_S, 1.5 * self._pace.usual_s)
        most_s = int(min(self._wanted_s(live), self._longest_s, unnoticed_s))
        left_s = next(due_s for due_s in DUE_S if due_s > now_s % STEP_S) - now_s % STEP_S
        return math.ceil(left_s / math.ceil(left_s / most_s))

    def _wanted_s(self, live: Live) -> int:
        window, battery, size_kw = live.window, self._plant.battery, self._size_kw
        if live.net_kw is None or live.soc is None:
            return QUIET_S
        power_kw, grid_kw = live.setpoint_kw, live.net_kw - live.setpoint_kw
        soc_soon = live.soc + battery.soc_change(power_kw, 2 * QUIET_S / 3600)
        if abs(power_kw) > TRICKLE * size_kw and not battery.soc_min < soc_soon < battery.soc_max:
            return NEAR_LIMIT_S
        if power_kw > 0 and grid_kw + self._plant.grid.export_limit_kw < NEAR_EXPORT * size_kw:
            return NEAR_LIMIT_S
        if max(window.projected_kw or 0, grid_kw) > (window.level_kw or math.inf) - NEAR_LEVEL * size_kw:
            return NEAR_LEVEL_S
        return QUIET_S
