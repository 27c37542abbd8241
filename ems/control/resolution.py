"""The step in which a meter's readings move. A coarse meter repeats itself without having frozen."""

import math
from collections import deque

# Shares of the site's size. A load moves by a fine step within minutes; a move past a coarse one is no step.
FINE_SHARE, COARSEST_SHARE = 0.001, 0.06
LONGEST_PATIENCE_S = 4 * 3600.0


class Resolution:
    def __init__(self, size_kw: float) -> None:
        self._fine_kw, self._coarsest_kw = FINE_SHARE * size_kw, COARSEST_SHARE * size_kw
        self._moves_kw: deque[float] = deque(maxlen=20)
        self._last_kw = math.nan
        self.step_kw = 0.0
        """Zero for a fine meter, and until its smallest move has been seen twice."""

    def note(self, power_kw: float) -> None:
        move_kw, self._last_kw = abs(power_kw - self._last_kw), power_kw
        if 0 < move_kw <= self._coarsest_kw:
            self._moves_kw.append(move_kw)
            least_kw = min(self._moves_kw)
            is_step = least_kw >= self._fine_kw and all(
                _is_multiple(each, least_kw) for each in self._moves_kw
            )
            self.step_kw = least_kw if is_step and len(self._moves_kw) > 1 else 0.0

    def patience_s(self, fine_s: float) -> float:
        """How long it may repeat itself. A load takes four times as long to wander twice as far."""
        step_kw = self.step_kw
        if len(self._moves_kw) < 2 and self._last_kw == round(self._last_kw):
            step_kw = min(self._moves_kw, default=self._coarsest_kw)  # all that is known is that it is round
        if step_kw <= self._fine_kw:
            return fine_s
        return max(min(fine_s * (step_kw / self._fine_kw) ** 2, LONGEST_PATIENCE_S), fine_s)


def _is_multiple(move_kw: float, step_kw: float) -> bool:
    return abs(move_kw / step_kw - round(move_kw / step_kw)) < 0.01
