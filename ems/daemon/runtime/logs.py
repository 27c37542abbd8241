"""Logs go to standard error: readable on a terminal, and one JSON object a line otherwise."""

import logging
import sys
from contextlib import suppress

import structlog


class _Lenient(structlog.PrintLogger):
    """Drops a line that it cannot write: a full disk or a closed terminal must not end control."""

    def msg(self, message: str) -> None:
        with suppress(OSError):
            super().msg(message)

    debug = info = warning = error = exception = critical = msg


def configure_logs(readable: bool | None = None, least: str = "info") -> None:
    on_terminal = sys.stderr.isatty()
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
        logger_factory=lambda *_: _Lenient(sys.stderr),
    )
    # These would repeat a lasting fault at every retry. The daemon reports it once, as an alarm.
    for library in ("pymodbus", "paho", "urllib3", "apscheduler", "influxdb_client"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)


def _heading_first(
    _logger: object, _method: str, line: structlog.typing.EventDict
) -> structlog.typing.EventDict:
    return {key: line[key] for key in ("timestamp", "level", "event")} | dict(line)
