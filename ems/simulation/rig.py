"""The whole daemon and a simulated campus on one simulated clock, and the truth to judge it by."""

import math
from collections import deque
from datetime import datetime, timedelta
from functools import partial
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
    """Meters the campus's truth, with no help from the product. A window that it joined late is left out."""

    def __init__(self, campus: Campus, offset_s: float = 0, window_s: int = STEP_S) -> None:
        self.windows: list[TrueWindow] = []
        self.offset_s, self.window_s, self.closed_s = offset_s, window_s, -math.inf
        self._campus = campus
        self._began_s = self._until_s = campus.now
        self._import_kws = self._grid_kws = self._net_kws = 0.0
        campus.every_second.append(self._measure)

    def end_s(self, time_s: float) -> float:
        """Of the window that is open then."""
        return time_s + self.window_s - (time_s - self.offset_s) % self.window_s

    def _measure(self) -> None:
        campus = self._campus
        while self._until_s < campus.now:
            end_s = self.end_s(self._until_s)
            seconds = min(campus.now, end_s) - self._until_s
            self._until_s += seconds
            self._import_kws += max(campus.grid_kw, 0) * seconds
            self._grid_kws += campus.grid_kw * seconds
            self._net_kws += campus.net_kw * seconds
            if self._until_s == end_s:
                self._close(end_s)

    def _close(self, end_s: float) -> None:
        if (start_s := end_s - self.window_s) >= self._began_s:
            means_kw = (each / self.window_s for each in (self._import_kws, self._grid_kws, self._net_kws))
            self.windows.append(TrueWindow(start_s, *means_kw))
        self.closed_s = end_s
        self._import_kws = self._grid_kws = self._net_kws = 0.0


class Rig:
    """State goes under $STATE_DIRECTORY. `load` is a steady kW, a frame, or a campus ready made.

    For a long run, `step_s` makes the campus and the daemon alike take longer steps. It must divide a
    minute, the start and the windows' offset. `tick_s` alone slows only the daemon.
    """

    def __init__(
        self,
        site: Site,
        load: float | pd.DataFrame | Campus,
        start: float,
        *,
        soc: float = 0.8,
        history_days: int = 0,
        noise: float = 0.01,
        seed: int = 0,
        step_s: int = 1,
    ) -> None:
        self.site = site
        self.clock = GatewayClock(start)
        if not isinstance(load, Campus):
            if 60 % step_s or int(start) % step_s or site.window_offset_s % step_s:
                raise ValueError(f"a step of {step_s} s would straddle the end of a window")
            profile = Profile.steady(load) if isinstance(load, int | float) else Profile(load)
            load = Campus(
                profile, start, simulated_battery(site, soc), simulated_meters(site.meters), noise, seed
            )
        self.campus: Campus = load
        self.battery = load.battery
        self.campus.step_s = self.tick_s = step_s
        window_s = 60 * site.plant().tariff.window_minutes
        # Windows follow the site's clock, which may be half an hour off the hour of UTC.
        ahead_s = (datetime.fromtimestamp(start, site.zone).utcoffset() or timedelta()).total_seconds()
        self.utility = UtilityMeter(self.campus, site.window_offset_s - ahead_s % window_s, window_s)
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
                campus.every_second.append(partial(self._publish, topic))
        if self.site.window_pulse:
            sources[WINDOW_PULSE] = MemoryPulse(lambda: self.utility.closed_s)
        return sources

    def _publish(self, topic: MemoryFeed) -> None:
        topic.write(self.campus.now)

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

    def stride(self, seconds: int) -> None:
        """One step and one tick, for a campus whose steps may have any length up to the first `step_s`."""
        self.campus.step_s, self.tick_s = seconds, 1
        self.step()

    def run(self, seconds: float) -> list[Second]:
        """Returns those steps."""
        steps = math.ceil(int(seconds) / self.campus.step_s)
        for _ in range(steps):
            self.step()
        return list(islice(reversed(self.seconds), steps))[::-1]

    def finish_window(self) -> TrueWindow:
        """Runs until just after the open window has closed, and returns its truth."""
        self.run(self.utility.end_s(self.campus.now) - self.campus.now + 5)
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
        assert self.view.month, "the daemon has not worked out its month"
        return max(peak.grid_kw for peak in self.view.month.peaks)
