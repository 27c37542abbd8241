"""A site, second by second: load, generation, the battery and the meters. It opens no socket."""

import math
import random
from collections.abc import Callable, Iterable

import numpy as np

from simulators.battery import Battery
from simulators.faults import BATTERY_FAULTS, METER_FAULTS, Fault, Kind
from simulators.meter import Meter, Quantity
from simulators.profile import Floats, Profile

# Noise keeps this much of itself from one second to the next.
NOISE_MEMORY = 0.9
# Scales a uniform draw from -0.5 to 0.5 so that the noise settles at a standard deviation of one.
_NOISE_GAIN = math.sqrt(12 * (1 - NOISE_MEMORY**2))


class Campus:
    """`load_kw`, `net_kw`, `grid_kw` and the battery's attributes are the truth; the meters may lie."""

    def __init__(
        self,
        profile: Profile,
        start: float,
        battery: Battery | None = None,
        meters: Iterable[Meter] | None = None,
        noise: float = 0.01,
        seed: int = 0,
        power_curve: Callable[[Floats | float], Floats] | None = None,
    ) -> None:
        """`noise` is the standard deviation of load and weather around the profile, as a share.

        A `power_curve` turns the profile's wind speed into kW, beside any wind power that it has.
        """
        self.profile = profile
        self.now = float(math.floor(start))
        self.battery = battery or Battery()
        self.battery.now = self.now
        if meters is None:
            meters = [Meter("load", "load"), Meter("pv", "pv"), Meter("grid", "grid")]
        own_meters = (self.battery.power_meter, self.battery.soc_meter)
        self.meters = {meter.name: meter for meter in (*meters, *own_meters)}
        self.extra_load_kw = 0.0
        self.step_s = 1
        """For a long run, it may take longer steps. `every_second` is then called after each."""
        self.every_second: list[Callable[[], None]] = []
        self.on_fault: Callable[[Fault, bool], None] | None = None
        """Told of each fault as it begins (True) and ends (False)."""
        self._faults: list[Fault] = []
        self._active: list[Fault] = []
        self._next_fault_change = math.inf
        self._power_curve = power_curve
        self._noise = noise
        self._load_noise = self._weather_noise = 0.0
        self._random = random.Random(seed).random
        self._measure()

    def step_to(self, time: float) -> None:
        """Runs every whole step up to `time`."""
        while self.now + self.step_s <= time:
            if self.now >= self._next_fault_change:
                self._switch_faults()
            self.battery.step(self.step_s)
            self.now += self.step_s
            self._measure()
            for observer in self.every_second:
                observer()

    def past(self, times: Floats) -> dict[Quantity, Floats]:
        """What each quantity would have been, with no noise and the battery idle."""
        load_kw, pv_kw, wind_kw, wind_m_per_s = self.profile.over(times)
        if self._power_curve is not None:
            wind_kw += self._power_curve(wind_m_per_s)
        return {
            "load": load_kw,
            "pv": pv_kw,
            "wind": wind_kw,
            "wind_speed": wind_m_per_s,
            "grid": load_kw - pv_kw - wind_kw,
            "battery": np.zeros(len(times)),
            "soc": np.full(len(times), self.battery.soc),
        }

    def inject(self, fault: Fault) -> None:
        """Raises ValueError if there is no such device, or it cannot have the fault."""
        if fault.kind not in self.faults_of(fault.device):
            able = [name for name in self.device_names if fault.kind in self.faults_of(name)]
            raise ValueError(f"'{fault.kind}' can strike {', '.join(able)}; not '{fault.device}'")
        self._faults.append(fault)
        self._switch_faults()

    @property
    def device_names(self) -> list[str]:
        return [*self.meters, *(part.name for part in self.battery.parts)]

    def faults_of(self, device: str) -> tuple[Kind, ...]:
        if any(device == part.name for part in self.battery.parts):
            return BATTERY_FAULTS
        return METER_FAULTS if device in self.meters else ()

    def _switch_faults(self) -> None:
        self._faults = [fault for fault in self._faults if fault.end > self.now]
        before, self._active = self._active, [fault for fault in self._faults if fault.start <= self.now]
        devices: list[Meter | Battery] = [*self.meters.values(), *self.battery.parts]
        for device in devices:
            device.faults = {fault.kind: fault.size for fault in self._active if fault.device == device.name}
        changes = (fault.start if fault.start > self.now else fault.end for fault in self._faults)
        self._next_fault_change = min(changes, default=math.inf)
        if self.on_fault is not None:
            for fault in (*before, *self._active):
                if (fault in before) != (fault in self._active):
                    self.on_fault(fault, fault in self._active)

    def _measure(self) -> None:
        kick = self._noise * _NOISE_GAIN
        self._load_noise = NOISE_MEMORY * self._load_noise + kick * (self._random() - 0.5)
        self._weather_noise = NOISE_MEMORY * self._weather_noise + kick * (self._random() - 0.5)
        load_kw, pv_kw, wind_kw, wind_m_per_s = self.profile.at(self.now - (self.step_s - 1) / 2)
        weather = 1 + self._weather_noise
        self.load_kw = load_kw * (1 + self._load_noise) + self.extra_load_kw
        self.pv_kw = pv_kw * weather
        self.wind_kw = wind_kw * weather
        if self._power_curve is not None:
            self.wind_kw += float(self._power_curve(wind_m_per_s * weather))
        self.net_kw = self.load_kw - self.pv_kw - self.wind_kw
        self.grid_kw = self.net_kw - self.battery.power_kw
        truth = {
            "load": self.load_kw,
            "pv": self.pv_kw,
            "wind": self.wind_kw,
            "wind_speed": wind_m_per_s * weather,
            "grid": self.grid_kw,
            "battery": self.battery.power_kw,
            "soc": self.battery.soc,
        }
        for meter in self.meters.values():
            meter.measure(self.now, truth[meter.quantity], self.step_s)
