"""A SunSpec device's chain of models, and the meter."""

from collections.abc import Callable, Sequence
from typing import Literal

from simulators.faults import ActiveFaults
from simulators.meter import Meter
from simulators.modbus.models import FLOAT_METER, INTEGER_METER, Model, common_model, scale_factor_for
from simulators.modbus.server import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, READ_HOLDING, Refusal
from simulators.modbus.words import encode_text

BASE_ADDRESS = 40000
END_OF_CHAIN = (0xFFFF, 0)
PHASE_V, LINE_V, GRID_HZ = 220.0, 381.0, 60.0


class Chain:
    """The marker, the common model, the given models and the end. A model is filled in when it is read."""

    def __init__(
        self,
        common: list[int],
        models: dict[Model, Callable[[], dict[str, float]]],
        last: tuple[Model, Callable[[], bool]] | None = None,
    ) -> None:
        """`last` is a blank model, and whether the device has it now."""
        self._models, self._last = models, last
        self._blank = [*encode_text("SunS", 2), *common]
        self.addresses: dict[Model, int] = {}
        for model in models:
            self.addresses[model] = BASE_ADDRESS + len(self._blank)
            self._blank += model.blank

    def read(self, address: int, count: int, function: int) -> Sequence[int]:
        if function != READ_HOLDING:
            raise Refusal(ILLEGAL_FUNCTION)
        words = [
            *self._blank,
            *(self._last[0].blank if self._last and self._last[1]() else ()),
            *END_OF_CHAIN,
        ]
        if not BASE_ADDRESS <= address <= BASE_ADDRESS + len(words) - count:
            raise Refusal(ILLEGAL_ADDRESS)
        for model, first in self.addresses.items():
            if address < first + len(model.blank) and first < address + count:
                start = first - BASE_ADDRESS
                words[start : start + len(model.blank)] = model.registers(self._models[model]())
        return words[address - BASE_ADDRESS :][:count]


class SunSpecMeter:
    """Model 203 or 213. It shows the truth over `sign`: -1 if it is fitted the other way round."""

    def __init__(self, meter: Meter, model: Literal[203, 213] = 203, sign: float = 1) -> None:
        self._meter = meter
        self._sign = sign
        models = {INTEGER_METER: self._integers} if model == 203 else {FLOAT_METER: self._floats}
        self.read = Chain(common_model("Simulated meter", meter.name), dict(models)).read

    @property
    def faults(self) -> ActiveFaults:
        return self._meter.faults

    def write(self, address: int, words: Sequence[int]) -> None:
        raise Refusal(ILLEGAL_ADDRESS)

    def _measurements(self) -> dict[str, float]:
        power_w = self._meter.reading.value * 1000 / self._sign
        phase_a = abs(power_w) / 3 / PHASE_V
        imported_kwh, exported_kwh = (self._meter.forward_kwh, self._meter.reverse_kwh)[
            :: 1 if self._sign > 0 else -1
        ]
        return {
            **dict.fromkeys(("AphA", "AphB", "AphC"), phase_a),
            **dict.fromkeys(("PhV", "PhVphA", "PhVphB", "PhVphC"), PHASE_V),
            **{"A": 3 * phase_a, "PPV": LINE_V, "Hz": GRID_HZ, "W": power_w, "Evt": 0},
            **{"TotWhImp": imported_kwh * 1000, "TotWhExp": exported_kwh * 1000},
        }

    def _floats(self) -> dict[str, float]:
        return self._measurements() | dict.fromkeys(("PPVphAB", "PPVphBC", "PPVphCA"), LINE_V)

    def _integers(self) -> dict[str, float]:
        values = self._measurements() | dict.fromkeys(("PhVphAB", "PhVphBC", "PhVphCA"), LINE_V)
        # Like some real meters, it moves its scale factors with the load. max() passes over a NaN.
        power_sf = scale_factor_for(max(1000, abs(values["W"])))
        current_sf = scale_factor_for(max(10, values["A"]))
        return values | {"W_SF": power_sf, "A_SF": current_sf, "V_SF": -1, "Hz_SF": -2, "TotWh_SF": 1}
