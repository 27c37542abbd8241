"""What a logger makes of a meter: fields, counters, changes only, and a wait for the next flush."""

import math
from dataclasses import dataclass

import numpy as np

from simulators.faults import Kind
from simulators.meter import Meter, Reading
from simulators.profile import Floats

# Where counters stand when a simulation starts. It leaves room for a year of history before that.
FIRST_COUNT_KWH = 20_000_000.0

Point = tuple[float, dict[str, float]]


@dataclass(frozen=True)
class Layout:
    fields: tuple[str, ...]
    """They share the power unevenly, as phases do."""
    export_fields: tuple[str, ...] = ()
    factor: float = 1.0
    """Turns kW, or a counter's kWh, into the stored unit and sign."""
    is_counter: bool = False
    on_change: bool = False

    def spread(self, names: tuple[str, ...]) -> dict[str, float]:
        """Each field's part of the whole."""
        weights = [10 + place for place in range(len(names))]
        return {
            name: abs(self.factor) * weight / sum(weights)
            for name, weight in zip(names, weights, strict=True)
        }


class Logger:
    def __init__(self, meter: Meter, layout: Layout) -> None:
        self.meter, self.layout = meter, layout
        self._ways = layout.spread(layout.fields), layout.spread(layout.export_fields)
        self._sign = math.copysign(1, layout.factor)
        self._seen: Reading | None = None
        self._written: dict[str, float] = {}
        self._waiting: list[Point] = []
        self._flush = -math.inf
        self._counts_kwh = self._reset_kwh = (0.0, 0.0)

    def poll(self, now: float) -> list[Point]:
        """The points that become visible now. An unknown value is a missing point."""
        reading, faults = self.meter.reading, self.meter.faults
        if reading is not self._seen and math.isfinite(reading.value):
            self._seen = reading
            fields = self._counts() if self.layout.is_counter else self._powers(reading.value)
            if self.layout.on_change:
                fields = {name: value for name, value in fields.items() if value != self._written.get(name)}
                self._written |= fields
            if fields:
                self._waiting.append((reading.time, fields))
        if Kind.BATCHED in faults:  # at its worst, just before a collection
            earlier, self._flush = self._flush, (now + 1) // faults[Kind.BATCHED]
            if self._flush == earlier:
                return []
        points, self._waiting = self._waiting, []
        return points

    def start_again(self) -> None:
        """The next point has every field, changed or not."""
        self._written = {}

    def past(self, powers_kw: Floats, step_s: float) -> dict[str, Floats]:
        """Each field at the start of each step, given the steps' means up to now."""
        signed_kw = powers_kw * self._sign
        is_split = self.layout.is_counter or self.layout.export_fields
        ways = [np.maximum(signed_kw, 0), np.maximum(-signed_kw, 0)] if is_split else [signed_kw, signed_kw]
        if self.layout.is_counter:
            ways = [FIRST_COUNT_KWH - np.cumsum(each[::-1])[::-1] * step_s / 3600 for each in ways]
        return {
            name: way * part + 0.0
            for way, parts in zip(ways, self._ways, strict=True)
            for name, part in parts.items()
        }

    def _powers(self, power_kw: float) -> dict[str, float]:
        signed_kw, (imports, exports) = power_kw * self._sign, self._ways
        if not exports:
            return {name: signed_kw * part + 0.0 for name, part in imports.items()}
        fields = {name: max(signed_kw, 0) * part for name, part in imports.items()}
        return fields | {name: max(-signed_kw, 0) * part for name, part in exports.items()}

    def _counts(self) -> dict[str, float]:
        meter, faults = self.meter, self.meter.faults
        if Kind.FREEZE not in faults:
            counts_kwh = FIRST_COUNT_KWH + meter.forward_kwh, FIRST_COUNT_KWH + meter.reverse_kwh
            is_turned = (self._sign < 0) != (Kind.REVERSED_SIGN in faults)
            self._counts_kwh = counts_kwh[::-1] if is_turned else counts_kwh
        if Kind.RESET in faults:
            self._reset_kwh = self._counts_kwh
        fields: dict[str, float] = {}
        for count_kwh, reset_kwh, parts in zip(self._counts_kwh, self._reset_kwh, self._ways, strict=True):
            shown_kwh = (count_kwh - reset_kwh) % faults.get(Kind.ROLL_OVER, math.inf)
            if step_kwh := faults.get(Kind.COARSE):
                shown_kwh = shown_kwh // step_kwh * step_kwh
            fields |= {name: shown_kwh * part for name, part in parts.items()}
        return fields
