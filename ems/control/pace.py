"""How often something comes, learnt from its last few times, and so when it is overdue."""

import math
from collections import deque

# A feed that comes at least this often is prompt: it needs no more patience, and no margin.
PROMPT_S = 2.5
SLOWEST_S = 330.0


class Pace:
    """The median gap, so that one outage teaches it nothing."""

    def __init__(self) -> None:
        self._gaps_s: deque[float] = deque(maxlen=5)
        self._last_s = -math.inf
        self.usual_s = 1.0

    def note(self, time_s: float, hint_s: float | None = None) -> None:
        """`hint_s` is its pace before anyone was watching."""
        if hint_s and not self._gaps_s and hint_s <= SLOWEST_S:
            self._gaps_s.extend((hint_s, hint_s))
            self.usual_s = hint_s
        gap_s, self._last_s = time_s - self._last_s, time_s
        if 0 < gap_s <= SLOWEST_S:
            self._gaps_s.append(gap_s)
            if gap_s != self.usual_s:
                self.usual_s = sorted(self._gaps_s)[(len(self._gaps_s) - 1) // 2]

    @property
    def is_slow(self) -> bool:
        return self.usual_s > PROMPT_S

    def stale_after_s(self, prompt_limit_s: float) -> float:
        return stale_after_s(self.usual_s, prompt_limit_s)


def stale_after_s(pace_s: float, prompt_limit_s: float) -> float:
    """A slow feed's point may wait as long again for its logger's flush."""
    return prompt_limit_s + (2 * pace_s if pace_s > PROMPT_S else 0)
