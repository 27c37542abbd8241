"""Keeps the demand window in step with the utility's, by its end-of-window pulse."""

import math

from ems.control.alarms import Fault, Faults
from ems.control.window import nearest_offset_s
from ems.language import say
from ems.steps import STEP_S

# A pulse is seen up to a tick late.
JITTER_S = 2.0
# A pulse further than this from where the last one put it must come again, or it was noise.
DRIFT_S = 30.0


class WindowClock:
    def __init__(self, stated_offset_s: float, now_s: float, length_s: int = STEP_S) -> None:
        self._length_s = length_s
        self.offset_s = self._stated_s = stated_offset_s
        self._heard_s, self._last_pulse_s = now_s, math.nan

    def pulse(self, time_s: float) -> None:
        error_s = self._nearest_s(time_s - self.offset_s)
        since_s = time_s - self._last_pulse_s
        is_repeated = since_s > self._length_s / 2 and abs(self._nearest_s(since_s)) <= DRIFT_S
        if math.isnan(since_s) or is_repeated or abs(error_s) <= DRIFT_S:
            self._heard_s = time_s
            if abs(error_s) > JITTER_S:
                self.offset_s = round(self.offset_s + error_s)
        self._last_pulse_s = time_s

    def check(self, now_s: float, faults: Faults) -> None:
        if now_s - self._heard_s > 3 * self._length_s + 60:
            faults[Fault.WINDOW_PULSE] = say(
                "No pulse has come for three windows. They keep their last timing."
            )
        elif abs(self._nearest_s(self.offset_s - self._stated_s)) > DRIFT_S:
            faults[Fault.WINDOW_PULSE] = say(
                "Windows follow the pulse. Set window_offset_s = {offset_s:.0f}, to outlast a restart.",
                offset_s=self._nearest_s(self.offset_s),
            )

    def _nearest_s(self, offset_s: float) -> float:
        return nearest_offset_s(offset_s, self._length_s)
