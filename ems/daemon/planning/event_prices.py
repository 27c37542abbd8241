"""Keeps the price of each scheduled event up to date. One is worked out at a time, so plans can cut in."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.scheduled import Price, ScheduledEvent
from ems.events import Event

PATIENCE_S, LONGEST_WAIT_S = 120.0, 300.0
FRESH_FOR_S = 3600.0


class EventPrices:
    def __init__(self, lanes: Lanes, price: Callable[[Event], Price | None]) -> None:
        self._errand, self._clock, self._price = (
            Errand(lanes, "planner", PATIENCE_S, LONGEST_WAIT_S),
            lanes.clock,
            price,
        )
        self._priced_s: dict[int, float] = {}
        self.by_id: dict[int, Price] = {}
        """Replaced, and never changed, so that a view can hold it."""

    def advance(self, events: Sequence[ScheduledEvent]) -> None:
        if [each.id for each in events] != list(self._priced_s):  # each price depends on the other events
            self._priced_s = {each.id: -math.inf for each in events}
            self.by_id = {number: price for number, price in self.by_id.items() if number in self._priced_s}
        now_s = self._clock.monotonic()
        due = next((each for each in events if now_s - self._priced_s[each.id] >= FRESH_FOR_S), None)
        if due and self._errand.ready:
            self._priced_s[due.id] = now_s
            self._errand.attempt(partial(self._price, due.asked), partial(self._take, due.id))

    def _take(self, number: int, price: Price | None) -> None:
        if price:
            self.by_id = self.by_id | {number: price}
