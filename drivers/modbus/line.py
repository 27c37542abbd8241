"""What carries Modbus: a TCP connection, or a serial line on which several devices take turns."""

import errno
import logging
import os
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

# After a request has timed out, devices known to be silent leave the line alone for this many timeouts.
REST_TIMEOUTS = 4

# Every failure is raised to the caller; pymodbus would also log each one, every second.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


@dataclass(frozen=True)
class Tcp:
    host: str
    port: int
    rtu: bool = False
    """For a converter that passes a serial line's frames on as they are."""

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def client(self) -> Any:
        framer = FramerType.RTU if self.rtu else FramerType.SOCKET
        return ModbusTcpClient(self.host, port=self.port, framer=framer, retries=0)

    def open(self, timeout_s: float) -> socket.socket:
        return socket.create_connection((self.host, self.port), timeout_s)


@dataclass(frozen=True)
class Serial:
    path: str
    baud: int = 9600
    parity: str = "N"
    stop_bits: int = 1
    rtu = True

    def __str__(self) -> str:
        return self.path

    def client(self) -> Any:
        return ModbusSerialClient(self.path, baudrate=self.baud, stopbits=self.stop_bits, retries=0)

    def open(self, timeout_s: float) -> Any:
        import termios

        import serial

        timeouts = {"timeout": timeout_s, "write_timeout": timeout_s}
        try:
            return serial.Serial(
                self.path, self.baud, parity=self.parity, stopbits=self.stop_bits, exclusive=True, **timeouts
            )
        except (serial.SerialException, termios.error, ValueError) as error:
            code = getattr(error, "errno", None)
        if code in (errno.EAGAIN, errno.EBUSY):
            raise OSError(code, "in use by another program, or with another baud rate or parity")
        raise OSError(code, os.strerror(code) if code else "not a serial port that takes these settings")


Route = Tcp | Serial


class Line:
    """Requests go one at a time, in the order in which they came."""

    def __init__(self, route: Route) -> None:
        self._route, self._client = route, route.client()
        self._changed = threading.Condition()
        self._waiting: deque[object] = deque()
        self._answering: set[object] = set()
        self._silent_ones = threading.Lock()
        self._rests_until_s = 0.0

    @contextmanager
    def turn(self, user: object, timeout_s: float, is_silent: bool) -> Iterator[Any]:
        """The open client. A device that `is_silent` gets only a small share of the line's time."""
        if not is_silent:
            with self._queued():
                yield from self._opened(user, timeout_s)
            return
        with self._silent_ones:
            if self._answering:
                time.sleep(max(self._rests_until_s - time.monotonic(), 0))
            with self._queued():
                yield from self._opened(user, timeout_s)

    def serves(self, user: object) -> bool:
        return user in self._answering

    def release(self, user: object) -> None:
        with self._queued():
            self._answering.discard(user)
            if not self._answering:
                self._client.close()

    def _opened(self, user: object, timeout_s: float) -> Iterator[Any]:
        client = self._client
        client.comm_params.timeout_connect = client.transaction.comm_params.timeout_connect = timeout_s
        try:
            if not client.connected:
                # pymodbus's own connect() keeps the reason for a failure to itself.
                client.socket = self._route.open(timeout_s)
            yield client
        except Exception:
            client.close()  # or a late reply could be taken for the next request's
            self._answering.discard(user)
            self._rests_until_s = time.monotonic() + REST_TIMEOUTS * timeout_s
            raise
        self._answering.add(user)

    @contextmanager
    def _queued(self) -> Iterator[None]:
        ticket = object()
        try:
            with self._changed:
                self._waiting.append(ticket)
                self._changed.wait_for(lambda: self._waiting[0] is ticket)
            yield
        finally:
            with self._changed:
                self._waiting.remove(ticket)
                self._changed.notify_all()


_shared: WeakValueDictionary[Route, Line] = WeakValueDictionary()


def line_to(route: Route) -> Line:
    """RTU has no way to tell replies apart, so all its devices on one route share one line."""
    return _shared.setdefault(route, Line(route)) if route.rtu else Line(route)
