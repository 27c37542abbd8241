"""The whole daemon and a simulated campus on one simulated clock, and the truth to judge it by."""

import math
from collections import deque
from typing import NamedTuple, Self

import pandas as pd

from ems.daemon.runtime.ports import Ports
from ems.daemon.tick import Daemon
from ems.daemon.view import Live, View
from ems.simulation.memory_ports import MemoryBattery, MemoryBroker, MemoryInflux, MemoryMeter
from ems.site import Site
from ems.steps import STEP_S
from ems.telemetry.records import Recorder
from simulators.battery import Battery, Nameplate
from simulators.campus import Campus
from simulators.clock import SimulatedClock
from simulators.faults import Fault, Kind
from simulators.profile import Profile


class GatewayClock(SimulatedClock):
    wrong_by_s = 0.0

    def time(self) -> float:
        return super().time() + self.wrong_by_s


class Second(NamedTuple):
    time_s: float
    setpoint_kw: float
    net_kw: float
    grid_kw: float
    soc: float


class TrueWindow(NamedTuple):
    start_s: float
    demand_kw: float
    grid_kw: float
    net_kw: float


class UtilityMeter:
    """Meters the campus's truth, with no help from the product."""

    def __init__(self, campus: Campus) -> None:
        self.windows: list[TrueWindow] = []
        self._campus = campus
        self._seconds: list[tuple[float, float, float]] = []
        campus.every_second.append(self._measure)

    def _measure(self) -> None:
        campus = self._campus
        self._seconds.append((max(campus.grid_kw, 0), campus.grid_kw, campus.net_kw))
        if campus.now % STEP_S == 0:
            if len(self._seconds) == STEP_S:
                means = (sum(column) / STEP_S for column in zip(*self._seconds, strict=True))
                self.windows.append(TrueWindow(campus.now - STEP_S, *means))
            self._seconds.clear()


class Rig:
    """State goes under $STATE_DIRECTORY. `load` is a steady kW or a frame."""

    def __init__(
        self,
        site: Site,
        load: float | pd.DataFrame,
        start: float,
        *,
        soc: float = 0.8,
        history_days: int = 0,
        noise: float = 0.01,
        seed: int = 0,
    ) -> None:
        self.site = site
        self.clock = GatewayClock(start)
        profile = Profile.steady(load) if isinstance(load, int | float) else Profile(load)
        plate = Nameplate(site.battery.power_kw, site.battery.capacity_kwh)
        self.campus = Campus(profile, start, Battery(plate, soc), noise=noise, seed=seed)
        self.battery = self.campus.battery
        self.utility = UtilityMeter(self.campus)
        self.influx = MemoryInflux(site, self.campus, history_days)
        self.device = MemoryBattery(self.battery, site.modbus.revert_s if site.modbus else 30)
        self.broker = MemoryBroker()
        self.seconds: deque[Second] = deque(maxlen=4 * 3600)
        self.daemon: Daemon | None = None
        self.ports: Ports | None = None
        self.tick_s = 1

    def start(self, **options: bool) -> Self:
        self.site.state_dir.mkdir(parents=True, exist_ok=True)
        recorder = Recorder(self.site, self.influx)
        meters = {
            each.name: MemoryMeter(self.campus.meters[each.name]) for each in self.site.meters if each.polled
        }
        self.ports = Ports(
            self.influx, recorder, self.influx, meters, self.device, self.broker, connections=1
        )
        self.daemon = Daemon(self.site, self.ports, self.clock, stepped=True, **options)
        self.daemon.start()
        return self

    def kill(self) -> None:
        """The daemon gets no chance to save or to idle anything."""
        self.daemon = None

    def step(self) -> None:
        campus = self.campus
        self.clock.advance(1)
        campus.step_to(campus.now + 1)
        if self.daemon and (campus.now % self.tick_s == 0 or not self.daemon.view()):
            self.daemon.tick()
        setpoint_kw = self.live.setpoint_kw if self.daemon else 0.0
        self.seconds.append(Second(campus.now, setpoint_kw, campus.net_kw, campus.grid_kw, self.battery.soc))

    def run(self, seconds: float) -> list[Second]:
        """Returns those seconds."""
        for _ in range(int(seconds)):
            self.step()
        return list(self.seconds)[-int(seconds) :]

    def finish_window(self) -> TrueWindow:
        """Runs until just after the open window has closed, and returns its truth."""
        self.run(STEP_S - self.campus.now % STEP_S + 5)
        return self.utility.windows[-1]

    def inject(
        self, kind: Kind, device: str, duration_s: float = math.inf, amount: float | None = None
    ) -> None:
        self.campus.inject(Fault(kind, device, self.campus.now, duration_s, amount))

    @property
    def view(self) -> View:
        view = self.daemon.view() if self.daemon else None
        assert view, "the daemon has not ticked"
        return view

    @property
    def live(self) -> Live:
        return self.view.live

    @property
    def alarms(self) -> dict[str, str]:
        return {alarm.name: alarm.message for alarm in self.view.alarms}

    @property
    def month_peak_kw(self) -> float:
        return max(peak.grid_kw for peak in self.view.month.peaks)
