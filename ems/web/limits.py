"""Bounds on what clients may cost, so that the control loop keeps its CPU and its file descriptors."""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import cast

from aiohttp import web
from aiohttp.http import HttpProcessingError

MAX_CONNECTIONS = 400
MAX_ADDRESSES = 1024
MAX_BODY_BYTES = 4096
MAX_HEADER_BYTES = 8192
MAX_READ_BYTES = 65_536
KEEP_ALIVE_S = 15


class RateLimit:
    """A token bucket for each client."""

    def __init__(self, per_s: float, burst: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_s, self._burst, self._clock = per_s, burst, clock
        self._buckets: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()

    def allows(self, client: Hashable) -> bool:
        now_s = self._clock()
        tokens, then_s = self._buckets.pop(client, (self._burst, now_s))
        tokens = min(tokens + (now_s - then_s) * self._per_s, self._burst)
        allowed = tokens >= 1
        self._buckets[client] = (tokens - 1 if allowed else tokens, now_s)
        if len(self._buckets) > MAX_ADDRESSES:
            self._buckets.popitem(last=False)
        return allowed


class Connection(web.RequestHandler):
    """When the server is full, a newcomer displaces the longest silent, so idlers can't lock anyone out."""

    def __init__(self, server: web.Server, by_silence: OrderedDict["Connection", asyncio.Transport]) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            keepalive_timeout=KEEP_ALIVE_S,
            max_line_size=MAX_HEADER_BYTES,
            max_field_size=MAX_HEADER_BYTES,
            auto_decompress=False,
            access_log=None,  # type: ignore[arg-type]  # documented, though not in the annotation
            logger=_LOGGER,
        )
        self._by_silence = by_silence

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._by_silence[self] = cast(asyncio.Transport, transport)
        if len(self._by_silence) > MAX_CONNECTIONS:
            _, quietest = self._by_silence.popitem(last=False)
            quietest.abort()

    def data_received(self, data: bytes) -> None:
        if len(data) > MAX_READ_BYTES:
            # No request of ours is this long, and politely reading it away would take a whole core.
            self.force_close()
            return
        if self in self._by_silence:
            self._by_silence.move_to_end(self)
        super().data_received(data)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._by_silence.pop(self, None)
        super().connection_lost(exc)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A malformed request must not flood the log, nor copy a header into it."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | ConnectionError)


_LOGGER = logging.getLogger("ems.web")
_LOGGER.addFilter(_is_our_fault)
