"""The battery as SunSpec models 1, 103 and 124, where two signed limits stand in for a setpoint."""

import math
from collections.abc import Sequence

from simulators.battery import Battery
from simulators.faults import ActiveFaults, Kind
from simulators.modbus.models import INVERTER, OLDER_STORAGE, PV_STRINGS, common_model, scale_factor_for
from simulators.modbus.server import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Refusal
from simulators.modbus.sunspec import GRID_HZ, PHASE_V, Chain
from simulators.modbus.words import decode

WRITABLE = ("StorCtl_Mod", "OutWRte", "InWRte", "InOutWRte_RvrtTms", "ChaGriSet")
LIMITS_CHARGE, LIMITS_DISCHARGE = 1, 2
INVERTER_RUNNING, INVERTER_FAULT, STORAGE_OFF, STORAGE_HOLDING = 4, 7, 1, 6
RATE_SF = -2


class Storage124:
    def __init__(self, battery: Battery, own_kw: float = 0.0, has_timer: bool = True) -> None:
        """`own_kw` is the power that the inverter chooses, as far as the limits leave it to."""
        self._battery, self._own_kw, self._has_timer = battery, own_kw, has_timer
        self._power_sf = scale_factor_for(battery.nameplate.power_kw * 1000)
        self._settings = dict.fromkeys(WRITABLE, 0.0) | {"OutWRte": 100.0, "InWRte": 100.0}
        self._reverts_at = math.inf
        self._chain = Chain(
            common_model("Simulated battery", battery.name),
            {INVERTER: self._inverter, OLDER_STORAGE: self._storage},
            last=(PV_STRINGS, lambda: Kind.HYBRID in self.faults),
        )
        first = self._chain.addresses[OLDER_STORAGE]
        self._names = {first + OLDER_STORAGE.points[name].offset: name for name in WRITABLE}

    @property
    def faults(self) -> ActiveFaults:
        return self._battery.faults

    def read(self, address: int, count: int, function: int) -> Sequence[int]:
        self._catch_up()
        return self._chain.read(address, count, function)

    def write(self, address: int, words: Sequence[int]) -> None:
        self._catch_up()
        settings = dict(self._settings)
        for at, word in enumerate(words, address):
            if (name := self._names.get(at)) is None or (name.endswith("Tms") and not self._has_timer):
                raise Refusal(ILLEGAL_ADDRESS)
            if not name.endswith("WRte"):
                settings[name] = word
            elif Kind.STUCK_SETPOINT not in self.faults:
                settings[name] = decode("int16", [word]) * 10.0**RATE_SF
        if settings["OutWRte"] < -settings["InWRte"]:
            raise Refusal(ILLEGAL_VALUE)
        if self._battery.obeys:
            self._settings = settings
            self._battery.command(self._power_kw(), settings["InOutWRte_RvrtTms"] or math.inf, self._own_kw)
            self._reverts_at = self._battery.order.expires

    def _power_kw(self) -> float:
        settings, power_kw = self._settings, self._own_kw
        kw_per_percent = self._battery.nameplate.power_kw / 100
        if int(settings["StorCtl_Mod"]) & LIMITS_DISCHARGE:
            power_kw = min(power_kw, settings["OutWRte"] * kw_per_percent)
        if int(settings["StorCtl_Mod"]) & LIMITS_CHARGE:
            power_kw = max(power_kw, -settings["InWRte"] * kw_per_percent)
        return power_kw if settings["ChaGriSet"] else max(power_kw, 0)

    def _catch_up(self) -> None:
        if self._battery.now >= self._reverts_at:
            self._settings |= {"StorCtl_Mod": 0, "OutWRte": 100, "InWRte": 100}
            self._reverts_at = math.inf

    def _inverter(self) -> dict[str, float]:
        power_kw = self._battery.power_meter.reading.value + self.faults.get(Kind.HYBRID, 0)
        state = INVERTER_FAULT if Kind.TRIP in self.faults else INVERTER_RUNNING
        phase_a = abs(power_kw) * 1000 / 3 / PHASE_V
        return {
            **{"W": power_kw * 1000, "W_SF": self._power_sf, "St": state, "Evt1": 0, "Evt2": 0},
            **{"A": 3 * phase_a, "AphA": phase_a, "AphB": phase_a, "AphC": phase_a, "A_SF": 0},
            **{"PhVphA": PHASE_V, "PhVphB": PHASE_V, "PhVphC": PHASE_V, "V_SF": 0},
            **{"Hz": GRID_HZ, "Hz_SF": 0, "WH_SF": 0, "TmpCab": 30, "Tmp_SF": 0},
        }

    def _storage(self) -> dict[str, float]:
        battery = self._battery
        return {
            **self._settings,
            **({} if self._has_timer else {"InOutWRte_RvrtTms": math.nan}),
            "WChaMax": 0 if Kind.ZERO_LIMIT in self.faults else battery.nameplate.power_kw * 1000,
            "ChaState": 100 * battery.soc_meter.reading.value,
            "ChaSt": STORAGE_OFF if Kind.SWITCHED_OFF in self.faults else STORAGE_HOLDING,
            **{"WChaGra": 20, "WDisChaGra": 20, "WChaDisChaGra_SF": 0},
            **{"WChaMax_SF": self._power_sf, "ChaState_SF": -2, "InOutWRte_SF": RATE_SF},
        }
