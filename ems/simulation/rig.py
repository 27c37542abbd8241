"""The whole daemon and a simulated campus on one simulated clock, and the truth to judge it by."""

from collections import deque
from typing import NamedTuple

from ems.daemon.runtime.ports import Ports
from ems.daemon.tick import Daemon
from ems.simulation.memory_ports import MemoryBattery, MemoryBroker, MemoryInflux, MemoryMeter
from ems.steps import STEP_S
from ems.telemetry.records import Recorder
from simulators.battery import Battery, Nameplate
from simulators.campus import Campus
from simulators.clock import SimulatedClock
from simulators.faults import Fault
from simulators.profile import Profile


class GatewayClock(SimulatedClock):
    wrong_by_s = 0.0

    def time(self):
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

    def __init__(self, campus):
        self.windows = []
        self._campus, self._seconds = campus, []
        campus.every_second.append(self._measure)

    def _measure(self):
        campus = self._campus
        self._seconds.append((max(campus.grid_kw, 0), campus.grid_kw, campus.net_kw))
        if campus.now % STEP_S == 0:
            if len(self._seconds) == STEP_S:
                means = (sum(column) / STEP_S for column in zip(*self._seconds, strict=True))
                self.windows.append(TrueWindow(campus.now - STEP_S, *means))
            self._seconds.clear()


class Rig:
    """State goes under $STATE_DIRECTORY. `load` is a steady kW or a frame."""

    def __init__(self, site, load, start, *, soc=0.8, history_days=0, noise=0.01, seed=0):
        self.site = site
        self.clock = GatewayClock(start)
        profile = Profile.steady(load) if isinstance(load, int | float) else Profile(load)
        plate = Nameplate(site.battery.power_kw, site.battery.capacity_kwh)
        self.campus = Campus(profile, start, Battery(plate, soc), noise=noise, seed=seed)
        self.battery = self.campus.battery
        self.utility = UtilityMeter(self.campus)
        self.influx = MemoryInflux(site, self.campus, history_days)
        self.device = MemoryBattery(self.battery, site.modbus.revert_s)
        self.broker = MemoryBroker()
        self.seconds = deque(maxlen=4 * 3600)
        self.daemon = self.ports = None
        self.tick_s = 1

    def start(self, **options):
        self.site.state_dir.mkdir(parents=True, exist_ok=True)
        recorder = Recorder(self.site.model_copy(update={"influxdb": None}))
        recorder._influx = self.influx
        meters = {
            each.name: MemoryMeter(self.campus.meters[each.name]) for each in self.site.meters if each.sunspec
        }
        self.ports = Ports(
            self.influx, recorder, self.influx, meters, self.device, self.broker, connections=1
        )
        self.daemon = Daemon(self.site, self.ports, self.clock, stepped=True, **options)
        self.daemon.start()
        return self

    def kill(self):
        """The daemon gets no chance to save or to idle anything."""
        self.daemon = None

    def step(self):
        campus = self.campus
        self.clock.advance(1)
        campus.step_to(campus.now + 1)
        if self.daemon and (campus.now % self.tick_s == 0 or not self.view):
            self.daemon.tick()
        setpoint_kw = self.live.setpoint_kw if self.daemon else 0.0
        self.seconds.append(Second(campus.now, setpoint_kw, campus.net_kw, campus.grid_kw, self.battery.soc))

    def run(self, seconds):
        """Returns those seconds."""
        for _ in range(int(seconds)):
            self.step()
        return list(self.seconds)[-int(seconds) :]

    def finish_window(self):
        """Runs until just after the open window has closed, and returns its truth."""
        self.run(STEP_S - self.campus.now % STEP_S + 5)
        return self.utility.windows[-1]

    def inject(self, kind, device, duration_s=float("inf"), amount=None):
        self.campus.inject(Fault(kind, device, self.campus.now, duration_s, amount))

    @property
    def view(self):
        return self.daemon.view()

    @property
    def live(self):
        return self.daemon.view().live

    @property
    def alarms(self):
        return {alarm.name: alarm.message for alarm in self.view.alarms}

    @property
    def month_peak_kw(self):
        return max(peak.grid_kw for peak in self.view.month.peaks)
