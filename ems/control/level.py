"""The level that the open window is held to, when a new plan comes in the middle of it."""

import math

from ems.control.window import WindowMeter


class WindowLevel:
    """A lower level counts for the whole window, and a higher one only from now on.

    Otherwise a short surge would hand the window a budget for its whole past, and control would spend it.
    """

    def __init__(self) -> None:
        self._start_s = math.nan
        self._planned_kw = self._blended_kw = math.inf

    def update(self, meter: WindowMeter, planned_kw: float) -> float:
        window = meter.window
        start_s = round(meter.tally.start_s + meter.tally.elapsed_s - window.elapsed_s, 3)
        if start_s != self._start_s or math.isinf(planned_kw + self._planned_kw):
            self._start_s, self._blended_kw = start_s, planned_kw
        else:
            self._blended_kw += (planned_kw - self._planned_kw) * (1 - window.elapsed_s / window.length_s)
        self._planned_kw = planned_kw
        return min(self._blended_kw, planned_kw)
