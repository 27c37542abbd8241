"""Runs what takes longer than a moment on another thread, and answers the daemon's refusals."""

import asyncio
import time
from collections.abc import Callable
from http import HTTPStatus
from typing import TypeVar

from ems.errors import EmsError, InputError
from ems.language import say
from ems.web.guards import Refusal

MAX_WAITING = 8
# Work that comes without a break may keep a thread busy this long, and then only for half of the time.
BURST_S = 5.0

Result = TypeVar("Result")


async def on_a_thread(work: Callable[[], Result]) -> Result:
    try:
        return await asyncio.to_thread(work)
    except InputError as error:
        raise Refusal(HTTPStatus.BAD_REQUEST, str(error)) from None
    except EmsError as error:
        raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, str(error)) from None


class Turns:
    """For work that needs no token: one piece at a time, so that the tick keeps its share of the CPU."""

    def __init__(self) -> None:
        self._turn, self._waiting = asyncio.Lock(), 0
        self._rested_s = 0.0

    async def take(self, work: Callable[[], Result]) -> Result:
        if self._waiting >= MAX_WAITING:
            raise Refusal(HTTPStatus.TOO_MANY_REQUESTS, say("The daemon is busy. Try again in a moment."))
        self._waiting += 1
        try:
            async with self._turn:
                await asyncio.sleep(self._rested_s - time.monotonic() - 2 * BURST_S)
                began_s = time.monotonic()
                try:
                    return await on_a_thread(work)
                finally:
                    self._rested_s = max(self._rested_s, began_s) + 2 * (time.monotonic() - began_s)
        finally:
            self._waiting -= 1
