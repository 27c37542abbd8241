"""Logs go to standard error: readable on a terminal, and one JSON object a line otherwise."""

import atexit
import logging
import os
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TextIO

import structlog

MAX_WAITING_LINES = 2000
LAST_WORDS_S = 2.0

log = structlog.get_logger()


class Outlet:
    """Writes lines on a thread of its own, so that a pipe that nobody reads stalls nothing else.

    It drops the oldest while too many wait, and any that a full disk or a closed terminal refuses.
    """

    def __init__(self, stream: TextIO) -> None:
        self._put: Callable[[str], object] = stream.write
        with suppress(OSError, ValueError):
            # Past the stream's own lock, which Python would wait for on its way out.
            self._put = partial(_write_all, stream.fileno(), stream.encoding)
        self._lines: deque[str] = deque(maxlen=MAX_WAITING_LINES)
        self._dropped, self._is_writing = 0, False
        self._changed = threading.Condition()
        threading.Thread(target=self._pour, name="log", daemon=True).start()

    def msg(self, line: str) -> None:
        with self._changed:
            self._dropped += len(self._lines) == self._lines.maxlen
            self._lines.append(line)
            self._changed.notify_all()

    debug = info = warning = error = exception = critical = msg

    def drain(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not (self._lines or self._is_writing), LAST_WORDS_S)

    def _pour(self) -> None:
        while True:
            with self._changed:
                self._is_writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._lines)
                line, self._is_writing = self._lines.popleft(), True
                dropped = 0 if self._lines else self._dropped
                self._dropped -= dropped
            with suppress(OSError, ValueError):
                self._put(line + "\n")
            if dropped:
                log.warning("log lines dropped", count=dropped, reason="nothing was reading the log")


def _write_all(descriptor: int, encoding: str, text: str) -> None:
    unwritten = text.encode(encoding, "backslashreplace")
    while unwritten:
        unwritten = unwritten[os.write(descriptor, unwritten) :]


class _Libraries(logging.Handler):
    """Their messages, and Python's warnings, would otherwise go straight to standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        log.warning("library", name=record.name, message=self.format(record))


def configure_logs(readable: bool | None = None, least: str = "info") -> Outlet:
    on_terminal, outlet = sys.stderr.isatty(), Outlet(sys.stderr)
    atexit.register(outlet.drain)
    rendering: list[structlog.typing.Processor]
    if on_terminal if readable is None else readable:
        rendering = [
            structlog.processors.TimeStamper(fmt="%H:%M:%S", utc=False),
            # A plain traceback, since a rich one prints local variables, and those may hold secrets.
            structlog.dev.ConsoleRenderer(
                colors=on_terminal,
                sort_keys=False,
                pad_event_to=16,
                exception_formatter=structlog.dev.plain_traceback,
            ),
        ]
    else:
        rendering = [
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            _heading_first,
            structlog.processors.JSONRenderer(ensure_ascii=False),
        ]
    structlog.configure(
        processors=[structlog.processors.add_log_level, *rendering],
        wrapper_class=structlog.make_filtering_bound_logger(getattr(logging, least.upper())),
        logger_factory=lambda *_: outlet,
    )
    logging.basicConfig(handlers=[_Libraries()], format="%(message)s", force=True)
    logging.captureWarnings(True)
    # These would repeat a lasting fault at every retry. The daemon reports it once, as an alarm.
    for library in ("pymodbus", "paho", "urllib3", "apscheduler", "influxdb_client"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    return outlet


def _heading_first(
    _logger: object, _method: str, line: structlog.typing.EventDict
) -> structlog.typing.EventDict:
    return {key: line[key] for key in ("timestamp", "level", "event")} | dict(line)
