"""The whole daemon and a simulated campus on one simulated clock, and the truth to judge it by."""

import math
from collections import deque
from itertools import islice
from typing import NamedTuple, Self

import pandas as pd

from ems.control.window import WINDOW_PULSE
from ems.daemon.runtime.ports import Ports
from ems.daemon.tick import Daemon
from ems.daemon.view import Live, View
from ems.simulation.batteries import MemoryBattery, simulated_battery
from ems.simulation.feeds import simulated_meters
from ems.simulation.memory_ports import MemoryBroker, MemoryFeed, MemoryInflux, MemoryMeter, MemoryPulse
from ems.site import Site
from ems.steps import STEP_S
from ems.telemetry.feed import Feed
from ems.telemetry.records import Recorder
from ems.telemetry.samples import Source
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

    def __init__(self, campus: Campus, offset_s: float = 0) -> None:
        self.windows: list[TrueWindow] = []
        self.offset_s, self.closed_s = offset_s, -math.inf
        self._campus = campus
        self._steps: list[tuple[float, float, float]] = []
        campus.every_second.append(self._measure)

    def _measure(self) -> None:
        campus, steps = self._campus, self._steps
        steps.append((max(campus.grid_kw, 0), campus.grid_kw, campus.net_kw))
        if (campus.now - self.offset_s) % STEP_S == 0:
            if len(steps) * campus.step_s == STEP_S:
                means = (sum(column) / len(steps) for column in zip(*steps, strict=True))
                self.windows.append(TrueWindow(campus.now - STEP_S, *means))
            self.closed_s = campus.now
            steps.clear()


class Rig:
    """State goes under $STATE_DIRECTORY. `load` is a steady kW or a frame.

    For a long run, `step_s` makes the campus and the daemon alike take longer steps. It must divide a
    minute, the start and the windows' offset. `tick_s` alone slows only the daemon.
    """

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
        step_s: int = 1,
    ) -> None:
        if 60 % step_s or int(start) % step_s or site.window_offset_s % step_s:
            raise ValueError(f"a step of {step_s} s would straddle the end of a window")
        self.site = site
        self.clock = GatewayClock(start)
        profile = Profile.steady(load) if isinstance(load, int | float) else Profile(load)
        self.battery = simulated_battery(site, soc)
        self.campus = Campus(profile, start, self.battery, simulated_meters(site.meters), noise, seed)
        self.campus.step_s = self.tick_s = step_s
        self.utility = UtilityMeter(self.campus, site.window_offset_s)
        self.influx = MemoryInflux(site.metering, self.campus, history_days)
        self.device = MemoryBattery(
            self.battery, max(site.modbus.revert_s if site.modbus else 30, step_s + 1)
        )
        self.broker = MemoryBroker()
        self.seconds: deque[Second] = deque(maxlen=4 * 3600)
        self.daemon: Daemon | None = None
        self.ports: Ports | None = None
        self._direct = self._direct_sources()

    def start(self, **options: bool) -> Self:
        self.site.state_dir.mkdir(parents=True, exist_ok=True)
        influx = self.influx if self.site.influxdb else None
        self.ports = Ports(
            self.influx,
            Recorder(self.site, influx),
            influx,
            self._direct,
            self.device,
            self.broker,
            connections=1,
        )
        self.daemon = Daemon(self.site, self.ports, self.clock, stepped=True, **options)
        self.daemon.start()
        return self

    def _direct_sources(self) -> dict[str, Source]:
        campus, sources = self.campus, dict[str, Source]()
        for meter in self.site.meters:
            if meter.polled:
                sources[meter.name] = MemoryMeter(campus.meters[meter.name])
            elif meter.mqtt:
                feed = Feed(meter.name, meter.role, meter.mqtt, self.site.wiring)
                sources[meter.name] = topic = MemoryFeed(feed, meter.mqtt, campus.meters[meter.name])
                campus.every_second.append(lambda topic=topic: topic.write(campus.now))  # type: ignore[misc]
        if self.site.window_pulse:
            sources[WINDOW_PULSE] = MemoryPulse(lambda: self.utility.closed_s)
        return sources

    def kill(self) -> None:
        """The daemon gets no chance to save or to idle anything."""
        self.daemon = None

    def step(self) -> None:
        campus = self.campus
        self.clock.advance(campus.step_s)
        campus.step_to(campus.now + campus.step_s)
        if self.daemon and (campus.now % self.tick_s == 0 or not self.daemon.view()):
            self.daemon.tick()
        setpoint_kw = self.live.setpoint_kw if self.daemon else 0.0
        self.seconds.append(Second(campus.now, setpoint_kw, campus.net_kw, campus.grid_kw, self.battery.soc))

    def run(self, seconds: float) -> list[Second]:
        """Returns those steps."""
        steps = math.ceil(int(seconds) / self.campus.step_s)
        for _ in range(steps):
            self.step()
        return list(islice(reversed(self.seconds), steps))[::-1]

    def finish_window(self) -> TrueWindow:
        """Runs until just after the open window has closed, and returns its truth."""
        self.run(STEP_S - (self.campus.now - self.utility.offset_s) % STEP_S + 5)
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
