"""Modbus RTU: frames with a checksum, through a TCP converter or on a pseudo-terminal."""

import os
import select
import socket
import threading
import tty
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Self

from simulators.faults import Kind
from simulators.modbus.server import WRITE_COILS, WRITE_MANY, ModbusServer, Unit, reply_to

SHORT_REQUEST = 8


def checksum(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc.to_bytes(2, "little")


def _answer(units: Mapping[int, Unit], receive: Callable[[], bytes], send: Callable[[bytes], object]) -> None:
    """Until `receive` gives nothing. As on a real line, a bad frame or an absent unit gets no reply."""
    heard = b""
    while more := receive():
        heard += more
        while len(heard) >= SHORT_REQUEST:
            size = 9 + heard[6] if heard[1] in (WRITE_MANY, WRITE_COILS) else SHORT_REQUEST
            if len(heard) < size:
                break
            frame, heard = heard[:size], heard[size:]
            if checksum(frame[:-2]) != frame[-2:]:
                heard = b""
            elif (unit := units.get(frame[0])) and not {Kind.HANG, Kind.OFFLINE} & unit.faults.keys():
                reply = frame[:1] + reply_to(unit, frame[1:-2])
                send(reply + checksum(reply))


class RtuConverter(ModbusServer):
    def _converse(self, connection: socket.socket) -> None:
        _answer(self.units, partial(connection.recv, 512), connection.sendall)


class SerialLine:
    """A pseudo-terminal, which a link at `path` leads to."""

    def __init__(self, units: Mapping[int, Unit], path: Path) -> None:
        self.units, self.path = units, path
        self._stopping = threading.Event()

    def __str__(self) -> str:
        return str(self.path)

    def __enter__(self) -> Self:
        self._master, self._terminal = os.openpty()
        tty.setraw(self._terminal)
        name = os.ttyname(self._terminal)
        # A run that was killed leaves its link, to a terminal that is gone or has just been given out again.
        if self.path.is_symlink() and (target := str(self.path.readlink())).startswith("/dev/pts/"):  # noqa: SIM102
            if target == name or not self.path.exists():
                self.path.unlink()
        try:
            self.path.symlink_to(name)
        except OSError:
            self._close()
            raise
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._thread.join()
        self.path.unlink(missing_ok=True)
        self._close()

    def _close(self) -> None:
        os.close(self._master)
        os.close(self._terminal)

    def _serve(self) -> None:
        with suppress(OSError):
            _answer(self.units, self._receive, partial(os.write, self._master))

    def _receive(self) -> bytes:
        while not self._stopping.is_set():
            if select.select([self._master], [], [], 0.05)[0]:
                return os.read(self._master, 512)
        return b""
