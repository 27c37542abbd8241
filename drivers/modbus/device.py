"""Reads and writes a profile's registers on one device, in as few requests as is safe."""

import math
from collections.abc import Iterable, Sequence

from drivers.errors import DriverError
from drivers.modbus.link import MAX_READ_WORDS, ModbusLink
from drivers.modbus.registers import Reading, Register
from drivers.modbus.sunspec import find_models

Place = tuple[str, int, int]
"""A table, a SunSpec model or zero, and an address on the wire."""


class Device:
    def __init__(self, link: ModbusLink) -> None:
        self.link = link
        self._models: dict[int, range] | None = None

    def has(self, register: Register) -> bool:
        """False if its SunSpec model is absent, or too short to hold it."""
        if register.model is None:
            return True
        last = max(register.address + register.size - 1, register.scale_factor or 0)
        return last < len(self._find_models().get(register.model, ()))

    def read(self, registers: Iterable[Register]) -> "Snapshot":
        """A value and its scale factor come in one request, since a device may change both together."""
        present = [register for register in registers if self.has(register)]
        places = {register: self._places(register) for register in present}
        words: dict[Place, int] = {}
        for table, model, start, count in _blocks({place for each in places.values() for place in each}):
            for address, word in enumerate(self.link.read(start, count, table), start):
                words[table, model, address] = word
        return Snapshot({register: [words[place] for place in places[register]] for register in present})

    def write(self, writes: Sequence[tuple[Register, Sequence[int]]], function: int) -> None:
        """In one request, so each must begin where the one before it ends."""
        for register, _ in writes:
            self.require(register)
        first, words = writes[0][0], [word for _, each in writes for word in each]
        self.link.write(self._places(first)[0][2], words, function, first.table)

    def require(self, register: Register) -> None:
        if not self.has(register):
            raise DriverError(
                f"{self.link.label}: has no SunSpec model {register.model} for {register.label}"
            )

    def _find_models(self) -> dict[int, range]:
        # A device that was away may be back with other firmware, and its models elsewhere.
        if not self._models or not self.link.connected:
            self._models = None
            self._models = find_models(self.link)
        return self._models

    def _places(self, register: Register) -> list[Place]:
        """Those of its words, then that of its scale factor."""
        base = self._find_models()[register.model].start if register.model else 0
        offsets = [*range(register.address, register.address + register.size), register.scale_factor]
        return [(register.table, register.model or 0, base + each) for each in offsets if each is not None]


class Snapshot:
    """Registers as they were read. Whatever the device lacks or doesn't implement is None."""

    def __init__(self, words: dict[Register, list[int]]) -> None:
        self._words = words

    def __or__(self, other: "Snapshot") -> "Snapshot":
        return Snapshot(self._words | other._words)

    def words(self, register: Register) -> list[int]:
        return self._words.get(register, [])[: register.size]

    def factor(self, register: Register) -> float | None:
        if register.scale_factor is None:
            return register.factor
        if register not in self._words:
            return None
        exponent = int.from_bytes(self._words[register][-1].to_bytes(2, register.byte_order), signed=True)
        return register.factor * 10.0**exponent if abs(exponent) <= 10 else None

    def value(self, register: Register) -> float | None:
        if register not in self._words:
            return None
        count, factor = register.decode(self.words(register)), self.factor(register)
        return None if count is None or factor is None else count * factor + 0.0

    def known(self, readings: Iterable[Reading]) -> dict[Reading, float]:
        """Each sum under its first term. One that lacks a term is left out."""
        sums: dict[Reading, float] = {}
        for reading in readings:
            value = self.value(reading)
            if not reading.add:
                first = reading
                sums[first] = 0.0
            sums[first] += math.nan if value is None else value
        return {reading: total for reading, total in sums.items() if not math.isnan(total)}

    def first(self, readings: Iterable[Reading]) -> float | None:
        return next(iter(self.known(readings).values()), None)


def _blocks(places: set[Place]) -> list[tuple[str, int, int, int]]:
    """Requests, as table, model, start and count. Only within a SunSpec model may a gap be read over."""
    blocks: list[tuple[str, int, int, int]] = []
    for table, model, address in sorted(places):
        if blocks and blocks[-1][:2] == (table, model):
            _, _, start, count = blocks[-1]
            if (model or address == start + count) and address - start < MAX_READ_WORDS:
                blocks[-1] = (table, model, start, address - start + 1)
                continue
        blocks.append((table, model, address, 1))
    return blocks
