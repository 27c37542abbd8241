"""Keeps everything that can block away from the tick.

Work runs on a lane, one for each thing that can stall. Its outcome comes back through an inbox that the
tick empties, so the daemon's state changes on one thread only and needs no locks.
"""

import threading
import time
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

import structlog

from drivers.errors import DriverError
from ems.daemon.runtime.clock import Clock
from ems.errors import EmsError
from ems.language import say

Result = TypeVar("Result")
Task = Callable[[], object]

log = structlog.get_logger()


class Lanes:
    """When `stepped`, there are no threads: work runs at once, so a simulated clock can go at any pace."""

    def __init__(self, clock: Clock, stepped: bool) -> None:
        self.clock, self.stepped = clock, stepped
        self._inbox: SimpleQueue[Task] = SimpleQueue()
        self._lanes: dict[str, tuple[SimpleQueue[Task | None], threading.Thread]] = {}

    def run(self, lane: str, task: Task) -> None:
        if self.stepped:
            task()
            return
        if lane not in self._lanes:
            queue: SimpleQueue[Task | None] = SimpleQueue()
            # A daemon thread, since a stalled device must not keep the process from ending.
            thread = threading.Thread(target=_work, args=(queue,), name=lane, daemon=True)
            self._lanes[lane] = queue, thread
            thread.start()
        self._lanes[lane][0].put(task)

    def post(self, task: Task) -> None:
        """From any thread: has the tick run a task."""
        self._inbox.put(task)

    def deliver(self) -> None:
        while not self._inbox.empty():
            self._inbox.get()()

    def close(self, within_s: float) -> None:
        """Gives the work that is queued a while to finish."""
        deadline_s = time.monotonic() + within_s
        for queue, _ in self._lanes.values():
            queue.put(None)
        for _, thread in self._lanes.values():
            thread.join(max(deadline_s - time.monotonic(), 0))


def _work(queue: "SimpleQueue[Task | None]") -> None:
    while task := queue.get():
        try:
            task()
        except Exception:
            log.exception("task failed", lane=threading.current_thread().name)


class Errand:
    """A recurring piece of work on a lane. It is never queued twice, and backs off while it fails."""

    def __init__(self, lanes: Lanes, lane: str, patience_s: float, longest_wait_s: float = 8.0) -> None:
        """Work that takes longer than `patience_s` counts as stalled."""
        self._lanes, self._lane, self._clock = lanes, lane, lanes.clock
        self._patience_s, self._longest_wait_s = patience_s, longest_wait_s
        self._started_s: float | None = None
        self._retry_s = self._wait_s = 0.0
        self._error: str | None = None

    @property
    def ready(self) -> bool:
        return self._started_s is None and (not self._error or self._clock.monotonic() >= self._retry_s)

    @property
    def trouble(self) -> str | None:
        """Why it failed last time, or that it has stalled; None while all is well."""
        if self._started_s is not None and self._clock.monotonic() - self._started_s > self._patience_s:
            return self._error or say("no answer within {seconds:.0f} s", seconds=self._patience_s)
        return self._error

    def attempt(self, work: Callable[[], Result], then: Callable[[Result], object] | None = None) -> None:
        """If ready, runs `work` on the lane, and later hands its result to `then` on the tick's thread."""
        if self.ready:
            self._started_s = self._clock.monotonic()
            self._lanes.run(self._lane, partial(self._perform, work, then))

    def _perform(self, work: Callable[[], Result], then: Callable[[Result], object] | None) -> None:
        try:
            result = work()
        except (DriverError, EmsError) as error:
            self._lanes.post(partial(self._failed, str(error)))
        except Exception as error:  # a bug beside the tick must not stop control
            if not self._error:
                log.exception("unexpected error", lane=self._lane)
            self._lanes.post(partial(self._failed, say("unexpected {error}", error=type(error).__name__)))
        else:
            self._lanes.post(partial(self._succeeded, result, then))

    def _succeeded(self, result: Result, then: Callable[[Result], object] | None) -> None:
        self._started_s, self._error, self._wait_s = None, None, 0.0
        if then:
            then(result)

    def _failed(self, error: str) -> None:
        self._started_s, self._error = None, error
        self._retry_s = self._clock.monotonic() + self._wait_s
        self._wait_s = min(max(2 * self._wait_s, 1), self._longest_wait_s)
