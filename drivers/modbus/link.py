"""The requests to one Modbus device. Its line is opened when needed, and dropped at the first doubt."""

from collections.abc import Sequence
from typing import Any

from pymodbus.exceptions import ConnectionException, ModbusException

from drivers.errors import DriverError, Refused, network_cause
from drivers.modbus.line import Route, line_to

MAX_READ_WORDS = 125
REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value"}
FAILURES = {4: "device failure", 6: "device busy", 10: "no path through the gateway", 11: "no such unit"}
READS = {
    "holding": "read_holding_registers",
    "input": "read_input_registers",
    "coil": "read_coils",
    "discrete": "read_discrete_inputs",
}
BIT_TABLES = ("coil", "discrete")


class ModbusLink:
    def __init__(self, route: Route, unit_id: int, timeout_s: float, spare_tries: int = 0) -> None:
        """On a shared line, it keeps its full share of turns through `spare_tries` failures in a row."""
        self.label = f"Modbus device at {route}, unit {unit_id}"
        self._line, self._unit_id, self._timeout_s = line_to(route), unit_id, timeout_s
        self._spare_tries, self._failures = spare_tries, 0

    @property
    def connected(self) -> bool:
        return self._line.serves(self)

    def read(self, address: int, count: int, table: str = "holding") -> list[int]:
        reply = self._ask("read", READS[table], address, count=count)
        words: list[int] = list(map(int, reply.bits[:count])) if table in BIT_TABLES else reply.registers
        if len(words) != count:
            self.close()
            raise DriverError(f"{self.label}: sent {len(words)} of the {count} registers from {address}")
        return words

    def write(self, address: int, words: Sequence[int], function: int = 16, table: str = "holding") -> None:
        if table == "coil" and len(words) == 1:
            self._ask("write", "write_coil", address, value=bool(words[0]))
        elif table == "coil":
            self._ask("write", "write_coils", address, values=list(map(bool, words)))
        elif function == 6 and len(words) == 1:
            self._ask("write", "write_register", address, value=words[0])
        else:
            self._ask("write", "write_registers", address, values=list(words))

    def close(self) -> None:
        self._line.release(self)

    def _ask(self, verb: str, request: str, address: int, **arguments: Any) -> Any:
        try:
            with self._line.turn(self, self._timeout_s, self._failures > self._spare_tries) as client:
                reply = getattr(client, request)(address, device_id=self._unit_id, **arguments)
        except (OSError, ModbusException) as error:
            self._failures += 1
            is_silent = not isinstance(error, OSError | ConnectionException)
            cause = "no valid answer in time" if is_silent else network_cause(error)
            raise DriverError(f"{self.label}: {cause}") from None
        self._failures = 0
        if not reply.isError():
            return reply
        code = reply.exception_code
        if code in REFUSALS:
            raise Refused(f"{self.label}: refused to {verb} register {address}: {REFUSALS[code]}")
        self.close()
        raise DriverError(f"{self.label}: failed to {verb} register {address}: {FAILURES.get(code, code)}")
