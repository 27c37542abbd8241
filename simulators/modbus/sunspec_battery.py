"""The battery as SunSpec models 1, 701, 702, 704, 713, 715 and 802."""

import math
from collections.abc import Sequence
from typing import Literal

from simulators.battery import Battery
from simulators.faults import ActiveFaults, Kind
from simulators.meter import Meter
from simulators.modbus import models
from simulators.modbus.models import BANK, CONTROLS, OPERATION, Model, common_model, scale_factor_for
from simulators.modbus.server import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Refusal
from simulators.modbus.sunspec import Chain
from simulators.modbus.words import decode, width

SWITCHES = ("WSetEna", "WSetMod", "WSetEnaRvrt")
WRITABLE = {
    CONTROLS: (*SWITCHES, "WSet", "WSetRvrt", "WSetPct", "WSetPctRvrt", "WSetRvrtTms"),
    OPERATION: ("ControllerHb", "AlarmReset", "OpCtl"),
    BANK: ("CtrlHb", "AlmRst"),
}
WATTS_MODE = 1
OFF, STARTING, RUNNING, THROTTLED, INVERTER_FAULT, STANDBY = 0, 2, 3, 4, 6, 7
EXIT_STANDBY = 3
BANK_DISCONNECTED, BANK_INITIALISING, BANK_CONNECTED, BANK_FAULT = 1, 2, 3, 99
DISCHARGING, CHARGING, HOLDING = 3, 4, 6
THREE_PHASE, OVER_TEMPERATURE, STORAGE_ERROR, LITHIUM_ION, INVERTER_STARTED = 2, 1 << 7, 2, 4, 3
BANK_V = 800.0


class SunSpecBattery:
    """Any write to the active power points of model 704 restarts the revert timer."""

    def __init__(self, battery: Battery, part: Literal["both", "inverter", "bms"] = "both") -> None:
        self._battery = battery
        self._rated_w = battery.nameplate.power_kw * 1000
        self._rated_wh = battery.nameplate.capacity_kwh * 1000
        self._power_sf = scale_factor_for(self._rated_w)
        self._scale_factors = {"WSet_SF": self._power_sf - 1, "WSetPct_SF": -1}
        self._forget_settings()
        every = {
            models.MEASUREMENTS: self._measurements,
            models.RATINGS: self._ratings,
            CONTROLS: self._controls,
            models.STORAGE: self._storage,
            OPERATION: self._operation,
            BANK: self._bank,
        }
        left_out = {"both": (), "inverter": (models.STORAGE, BANK), "bms": every.keys() - {BANK}}[part]
        self._chain = Chain(
            common_model("Simulated battery", battery.name),
            {model: values for model, values in every.items() if model not in left_out},
            last=(models.PV_STRINGS, lambda: part != "bms" and Kind.HYBRID in self.faults),
        )
        self._writable = {
            first + model.points[name].offset: (model, name)
            for model, first in self._chain.addresses.items()
            for name in WRITABLE.get(model, ())
        }

    @property
    def faults(self) -> ActiveFaults:
        return self._battery.faults

    def read(self, address: int, count: int, function: int) -> Sequence[int]:
        self._catch_up()
        return self._chain.read(address, count, function)

    def write(self, address: int, words: Sequence[int]) -> None:
        self._catch_up()
        written = self._parse(address, words)
        if not self._battery.obeys:
            return
        self._settings |= written | (
            {"WSet": self._settings["WSet"]} if Kind.STUCK_SETPOINT in self.faults else {}
        )
        if written.get("OpCtl") == EXIT_STANDBY:
            self._battery.start()
        if written.keys() & WRITABLE[CONTROLS]:
            revert_s = self._settings["WSetRvrtTms"] or math.inf
            self._battery.command(self._power_kw(""), revert_s, then_kw=self._power_kw("Rvrt"))
            self._reverts_at = self._battery.order.expires

    def _parse(self, address: int, words: Sequence[int]) -> dict[str, float]:
        written = {}
        while words:
            if address not in self._writable:
                raise Refusal(ILLEGAL_ADDRESS)
            model, name = self._writable[address]
            _, kind, scale_factor = model.points[name]
            size = width(kind)
            if len(words) < size:
                raise Refusal(ILLEGAL_ADDRESS)
            written[name] = decode(kind, words[:size]) * 10.0 ** self._scale_factors.get(scale_factor, 0)
            if name in SWITCHES and written[name] > 1:
                raise Refusal(ILLEGAL_VALUE)
            address, words = address + size, words[size:]
        return written

    def _power_kw(self, suffix: str) -> float:
        settings = self._settings
        if not settings["WSetEna" + suffix]:
            return 0.0
        if settings["WSetMod"] == WATTS_MODE:
            return settings["WSet" + suffix] / 1000
        return settings["WSetPct" + suffix] / 100 * self._rated_w / 1000

    def _forget_settings(self) -> None:
        self._settings = {name: 0.0 for names in WRITABLE.values() for name in names}
        self._reverts_at = math.inf
        self._restarts = self._battery.restarts

    def _catch_up(self) -> None:
        if self._restarts != self._battery.restarts:
            self._forget_settings()
        if self._battery.now >= self._reverts_at:
            self._settings |= {name: self._settings[name + "Rvrt"] for name in ("WSetEna", "WSet", "WSetPct")}
            self._reverts_at = math.inf

    def _settings_of(self, model: Model) -> dict[str, float]:
        return {name: self._settings[name] for name in WRITABLE[model]}

    def _value(self, meter: Meter) -> float:
        return math.nan if Kind.RESTART in self.faults else meter.reading.value

    def _state(self, states: dict[Kind, int], healthy: int) -> int:
        return next((state for kind, state in states.items() if kind in self.faults), healthy)

    def _limits(self) -> dict[str, float]:
        return {
            name: kw * 1000
            for name, kw in zip(("WChaRteMax", "WDisChaRteMax"), self._battery.limits_kw, strict=True)
        }

    def _measurements(self) -> dict[str, float]:
        meter = self._battery.power_meter
        states = {
            Kind.RESTART: STARTING,
            Kind.TRIP: INVERTER_FAULT,
            Kind.SWITCHED_OFF: OFF,
            Kind.DERATING: THROTTLED,
        }
        on = self._state({Kind.RESTART: 0, Kind.TRIP: 0, Kind.SWITCHED_OFF: 0}, 1)
        state = self._state(states, STANDBY if self._battery.in_standby else RUNNING)
        power_kw = self._value(meter) + self.faults.get(Kind.HYBRID, 0)
        return {
            **{"ACType": THREE_PHASE, "St": on, "ConnSt": on, "InvSt": state},
            "Alrm": self._state({Kind.TRIP: OVER_TEMPERATURE}, 0),
            **{"W": power_kw * 1000, "W_SF": self._power_sf},
            **{"TotWhInj": meter.forward_kwh * 1000, "TotWhAbs": meter.reverse_kwh * 1000, "TotWh_SF": 0},
        }

    def _ratings(self) -> dict[str, float]:
        rated = dict.fromkeys(("WMaxRtg", "WChaRteMaxRtg", "WDisChaRteMaxRtg", "WMax"), self._rated_w)
        if Kind.ZERO_LIMIT in self.faults:
            rated["WMax"] = 0
        return rated | self._limits() | {"W_SF": self._power_sf}

    def _controls(self) -> dict[str, float]:
        remaining_s = 0 if math.isinf(self._reverts_at) else self._reverts_at - self._battery.now
        return self._settings_of(CONTROLS) | self._scale_factors | {"WSetRvrtRem": remaining_s}

    def _storage(self) -> dict[str, float]:
        soc = self._value(self._battery.soc_meter)
        return {
            **{"WHRtg": self._rated_wh, "WHAvail": self._rated_wh * soc},
            **{"SoC": 100 * soc, "SoH": 100, "Sta": self._state({Kind.TRIP: STORAGE_ERROR}, 0)},
            **{"WH_SF": scale_factor_for(self._rated_wh), "Pct_SF": -2},
        }

    def _operation(self) -> dict[str, float]:
        local = Kind.LOCAL_MODE in self.faults
        return self._settings_of(OPERATION) | {"LocRemCtl": local, "DERHb": self._battery.now % 60000}

    def _bank(self) -> dict[str, float]:
        power_w = self._value(self._battery.power_meter) * 1000
        states = {
            Kind.RESTART: BANK_INITIALISING,
            Kind.TRIP: BANK_FAULT,
            Kind.SWITCHED_OFF: BANK_DISCONNECTED,
        }
        current_sf = scale_factor_for(self._rated_w / BANK_V)
        return {
            **self._settings_of(BANK),
            **self._limits(),
            **dict.fromkeys(("Evt1", "Evt2", "EvtVnd1", "EvtVnd2"), 0),
            **{"AHRtg": self._rated_wh / BANK_V, "AHRtg_SF": scale_factor_for(self._rated_wh / BANK_V)},
            **{"WHRtg": self._rated_wh, "WHRtg_SF": scale_factor_for(self._rated_wh)},
            **{"SoC": 100 * self._value(self._battery.soc_meter), "SoC_SF": -2, "SoH": 100, "SoH_SF": -2},
            "ChaSt": DISCHARGING if power_w > 0 else CHARGING if power_w < 0 else HOLDING,
            **{"LocRemCtl": Kind.LOCAL_MODE in self.faults, "Hb": self._battery.now % 60000},
            **{"Typ": LITHIUM_ION, "State": self._state(states, BANK_CONNECTED)},
            **{"SetOp": 1, "SetInvState": INVERTER_STARTED},
            **{"V": BANK_V, "V_SF": -1, "CellV_SF": -3},
            **{"A": power_w / BANK_V, "A_SF": current_sf, "AMax_SF": current_sf},
            **{"W": power_w, "W_SF": self._power_sf, "WChaDisChaMax_SF": self._power_sf},
        }
