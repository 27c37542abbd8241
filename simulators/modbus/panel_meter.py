"""Panel meters, laid out from their makers' register lists and not from the drivers' maps."""

from collections.abc import Mapping, Sequence

from simulators.faults import ActiveFaults
from simulators.meter import Meter
from simulators.modbus.layout import Register, words_at
from simulators.modbus.server import ILLEGAL_ADDRESS, READ_INPUT, Refusal

W = WH = 0.001
_JANITZA = {"power": Register(19026, "float32", W), "imported": Register(19068, "float32", WH)}
PANEL_METERS: dict[str, Mapping[str, Register]] = {
    "eastron-sdm630": {
        "power": Register(0x34, "float32", W, function=READ_INPUT),
        "imported": Register(0x48, "float32", function=READ_INPUT),
    },
    "schneider-iem3000": {"power": Register(0x0BF3, "float32"), "imported": Register(0x0C83, "int64", WH)},
    "abb-a-b-series": {
        "power": Register(0x5B14, "int32", W / 100),
        "imported": Register(0x5000, "uint64", 0.01),
    },
    "carlo-gavazzi-em24": {
        "power": Register(0x28, "int32", W / 10, low_word_first=True, function=READ_INPUT),
        "imported": Register(0x34, "int32", 0.1, low_word_first=True, function=READ_INPUT),
    },
    "siemens-pac2200": {
        "power": Register(65, "float32", W, function=READ_INPUT),
        "imported": Register(801, "float64", WH, function=READ_INPUT),
    },
    "janitza-umg": _JANITZA,
    "janitza-umg604": {**_JANITZA, "power:2": Register(1369, "float32", W)},
}


class PanelMeter:
    """A layout takes the names "power", in kW, and "imported", in kWh."""

    def __init__(self, meter: Meter, layout: Mapping[str, Register], factor: float = 1) -> None:
        """It shows the truth over `factor`, as when fitted the other way round or behind transformers."""
        self._meter, self._layout, self._factor = meter, layout, factor

    @property
    def faults(self) -> ActiveFaults:
        return self._meter.faults

    def read(self, address: int, count: int, function: int) -> Sequence[int]:
        meter, factor = self._meter, self._factor
        imported_kwh = meter.forward_kwh if factor > 0 else meter.reverse_kwh
        values = {"power": meter.reading.value / factor, "imported": imported_kwh / abs(factor)}
        return words_at(self._layout, values, {}, address, count, function)

    def write(self, address: int, words: Sequence[int]) -> None:
        raise Refusal(ILLEGAL_ADDRESS)
