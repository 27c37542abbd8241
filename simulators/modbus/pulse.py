"""The contact that a utility's meter closes at the end of each demand window, on an input module."""

from collections.abc import Sequence

from simulators.campus import Campus
from simulators.faults import ActiveFaults
from simulators.modbus.server import COILS, ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, Refusal, Unit

WINDOW_S, CLOSED_S = 900, 3


class PulseInput:
    """It may be one more register of a device that `others` plays."""

    def __init__(
        self, campus: Campus, address: int, is_bit: bool, offset_s: float, others: Unit | None
    ) -> None:
        self._campus, self._offset_s, self._others = campus, offset_s, others
        self._address = address + COILS * is_bit

    @property
    def faults(self) -> ActiveFaults:
        return self._others.faults if self._others else {}

    def read(self, address: int, count: int, function: int) -> Sequence[int]:
        if (address, count) == (self._address, 1):
            return [int((self._campus.now - self._offset_s) % WINDOW_S < CLOSED_S)]
        if self._others is None:
            raise Refusal(ILLEGAL_ADDRESS)
        return self._others.read(address, count, function)

    def write(self, address: int, words: Sequence[int]) -> None:
        if self._others is None:
            raise Refusal(ILLEGAL_FUNCTION)
        self._others.write(address, words)
