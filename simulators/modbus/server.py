"""A Modbus TCP server that can also hang and hang up. It shares no code with the client that it tests."""

import socket
import socketserver
import struct
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Protocol, Self

from simulators.faults import ActiveFaults, Kind

READ_COILS, READ_DISCRETE, READ_HOLDING, READ_INPUT = 1, 2, 3, 4
WRITE_COIL, WRITE_ONE, WRITE_COILS, WRITE_MANY = 5, 6, 15, 16
COILS = 0x10000
"""A unit sees its coils at addresses from here on, beyond those of its registers."""
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, NO_SUCH_UNIT = 1, 2, 3, 11
MOST_READ, MOST_WRITTEN, LONGEST_REQUEST = 125, 123, 253
HEADER = struct.Struct(">HHHB")

_one_at_a_time = threading.Lock()


class Refusal(Exception):
    """Becomes an exception response."""

    def __init__(self, code: int) -> None:
        self.code = code


class Unit(Protocol):
    @property
    def faults(self) -> ActiveFaults: ...

    def read(self, address: int, count: int, function: int) -> Sequence[int]: ...

    def write(self, address: int, words: Sequence[int]) -> None: ...


class ModbusServer:
    """Serves devices by unit id. Port 0 takes a free one, which then stays the same through a restart."""

    def __init__(self, units: Mapping[int, Unit], host: str = "127.0.0.1", port: int = 0) -> None:
        self.units = units
        self.host = host
        self.port = port
        self._connections: set[socket.socket] = set()
        self._listener: socketserver.TCPServer | None = None

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def start(self) -> Self:
        serve = self._serve

        class Listener(socketserver.ThreadingTCPServer):
            address_family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
            allow_reuse_address = daemon_threads = True

        class Handler(socketserver.BaseRequestHandler):
            def handle(self) -> None:
                serve(self.request)

        self._listener = Listener((self.host, self.port), Handler)
        self.port = self._listener.server_address[1]
        threading.Thread(target=self._listener.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def stop(self) -> None:
        if self._listener is not None:
            self._listener.shutdown()
            self._listener.server_close()
            self._listener = None
        for connection in list(self._connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def _serve(self, connection: socket.socket) -> None:
        self._connections.add(connection)
        with suppress(OSError, struct.error):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._converse(connection)
        self._connections.discard(connection)

    def _converse(self, connection: socket.socket) -> None:
        with connection.makefile("rb") as stream:
            while self._listener is not None:
                transaction, protocol, length, unit_id = HEADER.unpack(stream.read(HEADER.size))
                if protocol != 0 or not 0 < length - 1 <= LONGEST_REQUEST:
                    break
                request = stream.read(length - 1)
                unit = self.units.get(unit_id)
                faults = unit.faults if unit else {}
                if len(request) < length - 1 or Kind.OFFLINE in faults:
                    break
                if Kind.HANG not in faults:
                    reply = reply_to(unit, request)
                    connection.sendall(HEADER.pack(transaction, 0, len(reply) + 1, unit_id) + reply)


def reply_to(unit: Unit | None, request: bytes) -> bytes:
    try:
        if unit is None:
            raise Refusal(NO_SUCH_UNIT)
        with _one_at_a_time:
            return _carry_out(unit, request)
    except struct.error:
        return bytes([request[0] | 0x80, ILLEGAL_VALUE])
    except Refusal as refusal:
        return bytes([request[0] | 0x80, refusal.code])


def _carry_out(unit: Unit, request: bytes) -> bytes:
    function = request[0]
    if function in (READ_HOLDING, READ_INPUT):
        address, count = struct.unpack(">HH", request[1:])
        if not 1 <= count <= MOST_READ:
            raise Refusal(ILLEGAL_VALUE)
        return struct.pack(f">BB{count}H", function, 2 * count, *unit.read(address, count, function))
    if function in (READ_COILS, READ_DISCRETE):
        address, count = struct.unpack(">HH", request[1:])
        bits = unit.read(address + COILS * (function == READ_COILS), count, function)
        packed = sum(bool(bit) << at for at, bit in enumerate(bits)).to_bytes((count + 7) // 8, "little")
        return bytes([function, len(packed)]) + packed
    if function == WRITE_COIL:
        address, word = struct.unpack(">HH", request[1:])
        if word not in (0, 0xFF00):
            raise Refusal(ILLEGAL_VALUE)
        unit.write(COILS + address, [int(word > 0)])
        return request
    if function == WRITE_COILS:
        address, count = struct.unpack(">HH", request[1:5])
        unit.write(COILS + address, [int.from_bytes(request[6:], "little") >> at & 1 for at in range(count)])
        return request[:5]
    if function == WRITE_ONE:
        address, word = struct.unpack(">HH", request[1:])
        unit.write(address, [word])
        return request
    if function == WRITE_MANY:
        address, count, size = struct.unpack(">HHB", request[1:6])
        if not 1 <= count <= MOST_WRITTEN or size != 2 * count:
            raise Refusal(ILLEGAL_VALUE)
        unit.write(address, struct.unpack(f">{count}H", request[6:]))
        return request[:5]
    raise Refusal(ILLEGAL_FUNCTION)
