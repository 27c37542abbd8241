"""How long a simulated daemon may go between ticks, so that a year takes minutes."""

from ems.control.pace import Pace
from ems.control.window import GAP_S
from ems.daemon.view import Live
from ems.steps import STEP_S

QUIET_S, NEAR_LEVEL_S, NEAR_EXPORT_S = 60, 30, 10
# Shares of the site's size.
NEAR_LEVEL, NEAR_EXPORT = 0.03, 0.05
# A tick comes this far into each quarter hour, whatever the stride: a plan is due, or a window has ended.
DUE_S = (2, 62, 302, 602, STEP_S + 2)


class Strides:
    """A minute while nothing is at stake; less near the level, or when a discharge might be exported."""

    def __init__(self, size_kw: float, export_limit_kw: float, longest_s: int = QUIET_S) -> None:
        self._size_kw, self._export_limit_kw, self._longest_s = size_kw, export_limit_kw, longest_s
        self._pace = Pace()

    def after(self, live: Live) -> int:
        now_s = live.time.timestamp()
        self._pace.note(now_s)
        # Any longer, and the daemon would take it for a gap in its readings.
        unnoticed_s = max(GAP_S, 1.5 * self._pace.usual_s)
        stride_s = int(min(self._wanted_s(live), self._longest_s, unnoticed_s))
        left_s = int(next(due_s for due_s in DUE_S if due_s > now_s % STEP_S) - now_s % STEP_S)
        return -(-left_s // -(-left_s // stride_s))  # even strides, the last of which lands on it

    def _wanted_s(self, live: Live) -> int:
        window = live.window
        if live.net_kw is None or window.projected_kw is None:
            return QUIET_S
        grid_kw = live.net_kw - live.setpoint_kw
        if live.setpoint_kw > 0 and grid_kw + self._export_limit_kw < NEAR_EXPORT * self._size_kw:
            return NEAR_EXPORT_S
        if (
            window.level_kw
            and max(window.projected_kw, grid_kw) > window.level_kw - NEAR_LEVEL * self._size_kw
        ):
            return NEAR_LEVEL_S
        return QUIET_S
