"""A maker's own register layout: which value stands where, and how it is encoded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from simulators.modbus.server import COILS, ILLEGAL_ADDRESS, READ_COILS, READ_HOLDING, Refusal
from simulators.modbus.words import decode, encode, width


@dataclass(frozen=True)
class Register:
    address: int
    kind: str
    scale: float = 1.0
    """What one count is worth: kW of discharge, a fraction of charge, or seconds."""
    low_word_first: bool = False
    low_byte_first: bool = False
    function: int = READ_HOLDING
    codes: Mapping[float, float] | None = None
    """For a flag, a switch or a direction: the count that stands for each value."""

    @property
    def addresses(self) -> range:
        first = self.address + COILS * (self.function == READ_COILS)
        return range(first, first + width(self.kind))

    def encode(self, value: float) -> Sequence[int]:
        return self._reordered(encode(self.kind, self.codes[value] if self.codes else value / self.scale))

    def decode(self, words: Sequence[int]) -> float:
        count = decode(self.kind, self._reordered(words))
        if self.codes:
            return next((value for value, code in self.codes.items() if code == count), 0.0)
        return count * self.scale

    def _reordered(self, words: Sequence[int]) -> Sequence[int]:
        if self.low_byte_first:
            words = [word >> 8 | (word & 0xFF) << 8 for word in words]
        return words[::-1] if self.low_word_first else words


def words_at(
    layout: Mapping[str, Register],
    values: Mapping[str, float],
    stored: Mapping[int, int],
    address: int,
    count: int,
    function: int,
) -> list[int]:
    """Answers a read. Several registers may bear one name, told apart by a suffix such as ":2"."""
    stored = stored if function in (READ_HOLDING, READ_COILS) else {}
    words = dict(stored)
    for name, register in layout.items():
        if register.function == function and register.addresses[0] not in stored:
            value = values.get(name.partition(":")[0], 0)
            for each, word in zip(register.addresses, register.encode(value), strict=True):
                words[each] = words.get(each, 0) | word  # flags may share a register
    try:
        return [words[each] for each in range(address, address + count)]
    except KeyError:
        raise Refusal(ILLEGAL_ADDRESS) from None
