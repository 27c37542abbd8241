"""Seeded random faults, and the invariants that must hold through all of them."""

import random
from collections import Counter, defaultdict, deque
from datetime import datetime
from itertools import islice

import numpy as np

from ems.daemon.planning import current_plan as planning
from ems.steps import STEP_S
from simulators.faults import Kind

# Each is a kind, the range of its length in seconds, and the range of its amount.
METER_FAULTS = (
    (Kind.STALL, (5, 400), None),
    (Kind.FREEZE, (5, 400), None),
    (Kind.DELAY, (30, 900), (2, 10)),
    (Kind.LAG, (30, 900), (2, 10)),
    (Kind.CLOCK_SKEW, (30, 300), (-120, 120)),
    (Kind.SPIKE, (1, 1), (5, 200)),
    (Kind.SPIKE, (5, 200), (1000, 1000)),
    (Kind.NAN, (1, 200), None),
    (Kind.OFFLINE, (5, 400), None),
)
BATTERY_FAULTS = (
    (Kind.IGNORED_WRITE, (5, 400), None),
    (Kind.DERATING, (60, 1800), (0.1, 0.6)),
    (Kind.SLOW_RAMP, (60, 900), (0.1, 0.5)),
    (Kind.DELAY, (60, 900), (1, 5)),
    (Kind.LOCAL_MODE, (10, 600), None),
    (Kind.TRIP, (10, 600), None),
    (Kind.RESTART, (5, 90), None),
    (Kind.HANG, (5, 200), None),
)
SOC_FAULTS = tuple(each for each in METER_FAULTS if each[0] in (Kind.STALL, Kind.FREEZE, Kind.NAN, Kind.LAG))
# Under these a reading looks fresh and is not, and the daemon cannot know at once.
DECEIVING = frozenset({Kind.FREEZE, Kind.CLOCK_SKEW})
SOC_TOLERANCE = 0.002
PEAK_TOLERANCE = 0.01


class Chaos:
    """Call `step` in place of the rig's."""

    def __init__(self, rig, seed, every_s, kills_daemon=True):
        self.rig, self.thrown = rig, Counter()
        self._random, self._every_s = random.Random(seed), every_s
        self._undo = {}
        self._next_s = rig.campus.now + 60
        self._events = [self._meter] * 6 + [self._battery] * 4
        self._events += [self._soc, self._influx, self._broker, self._planner, self._override]
        self._events += [self._kill] * kills_daemon

    def step(self):
        now_s = self.rig.campus.now
        if now_s >= self._next_s:
            self._next_s = now_s + self._random.expovariate(1 / self._every_s)
            self._random.choice(self._events)()
        for name in [name for name, (due_s, _) in self._undo.items() if due_s <= now_s]:
            self._undo.pop(name)[1]()
        self.rig.step()

    def calm(self):
        while self._undo:
            self._undo.popitem()[1][1]()

    def _inject(self, faults, device):
        kind, length_s, amounts = self._random.choice(faults)
        self.rig.inject(
            kind,
            device,
            self._random.randint(*length_s),
            amounts and self._random.randint(*(round(100 * each) for each in amounts)) / 100,
        )
        self.thrown[f"{device} {kind}"] += 1

    def _meter(self):
        self._inject(METER_FAULTS, self._random.choice(self.rig.site.meters).name)

    def _battery(self):
        self._inject(BATTERY_FAULTS, "battery")

    def _soc(self):
        self._inject(SOC_FAULTS, "battery_soc")

    def _for_a_while(self, name, owner, attribute, value, longest_s):
        if name not in self._undo:
            before = getattr(owner, attribute)
            setattr(owner, attribute, value)
            self._later(name, longest_s, lambda: setattr(owner, attribute, before))

    def _later(self, name, longest_s, undo):
        self._undo[name] = self.rig.campus.now + self._random.uniform(5, longest_s), undo
        self.thrown[name] += 1

    def _influx(self):
        self._for_a_while("influxdb down", self.rig.influx, "is_down", True, 600)

    def _broker(self):
        self._for_a_while("broker down", self.rig.broker, "connected", False, 600)

    def _planner(self):
        self._for_a_while("planner throws", planning.Planner, "plan", throwing_planner(), 5400)

    def _override(self):
        """Never to charge: an operator may set a peak that way, and the invariants would blame the daemon."""
        if daemon := self.rig.daemon:
            daemon.set_override(self._random.choice([None, 200, 1000]), self._random.uniform(5, 300))
            self.thrown["override"] += 1

    def _kill(self):
        if self.rig.daemon:
            self.rig.kill()
            self._later("daemon killed", 200, self.rig.start)


def throwing_planner():
    """A `Planner.plan` that works only for the plain rule."""
    plan = planning.Planner.plan

    def throwing(planner, *arguments, **options):
        if planner._plant.planning.dispatcher != "rule":
            raise RuntimeError("injected")
        return plan(planner, *arguments, **options)

    return throwing


class Invariants:
    """Judges each second by the campus's truth. Call `check` after each step."""

    def __init__(self, rig):
        self.rig, self.broken = rig, deque(maxlen=100)
        self.working_s, self.breaches = 0, Counter()
        self._stale_after_s = rig.site.control.stale_after_s
        needed = [each.name for each in rig.site.meters if each.role in ("grid", "load")]
        self._meters = [rig.campus.meters[each.name] for each in rig.site.meters]
        self._polled = {each.name for each in rig.site.meters if each.polled}
        self._heard = {meter.name: (None, rig.campus.now) for meter in self._meters}
        self._needed = needed
        self._deceived_s = self._commanded_s = rig.campus.now
        self._judged = 0
        self.peaks_kw = defaultdict(float)
        """Each month's true peak, the history before the run included."""
        for start_s in np.arange(rig.influx.first_s, rig.campus.now, STEP_S):
            month, past = self._month_of(start_s), rig.campus.past(start_s + np.arange(15, STEP_S, 30))
            self.peaks_kw[month] = max(self.peaks_kw[month], past["grid"].mean())

    def check(self):
        rig, second = self.rig, self.rig.seconds[-1]
        battery = rig.site.battery
        self.working_s += second.setpoint_kw != 0
        self._require(abs(second.setpoint_kw) <= battery.power_kw, "power within its limit")
        within = battery.soc_min - SOC_TOLERANCE <= second.soc <= battery.soc_max + SOC_TOLERANCE
        self._require(within, "state of charge within its limits")
        self._check_data(second)
        self._check_export(second)
        if len(rig.utility.windows) > self._judged:
            self._judged += 1
            self._check_window(rig.utility.windows[-1])

    def _check_data(self, second):
        """Timestamps may lead by 2 s. The battery gets its revert time, and 25 s to ramp down slowly."""
        rig = self.rig
        for meter in self._meters:
            reading = meter.reading
            is_new = reading.time != self._heard[meter.name][0] and reading.value == reading.value
            is_polled = (
                meter.name in self._polled
                and Kind.OFFLINE not in meter.faults
                and reading.value == reading.value
            )
            if is_polled or (is_new and not rig.influx.is_down):
                self._heard[meter.name] = reading.time, second.time_s
            if not DECEIVING.isdisjoint(meter.faults) or (
                Kind.STALL in meter.faults and meter.name in self._polled
            ):
                self._deceived_s = second.time_s
        pick = min if rig.site.has_grid_meter else max  # one load meter is enough to go on with
        age_s = second.time_s - pick(self._heard[name][1] for name in self._needed)
        if second.setpoint_kw:
            self._commanded_s = second.time_s
            self._require(
                age_s <= self._stale_after_s + 1 + rig.tick_s or self._is_deceived(second),
                "no setpoint on stale data",
            )
        if second.time_s - self._commanded_s > rig.site.modbus.revert_s + 60:
            self._require(rig.battery.power_kw == 0, "no setpoint outlives its revert timer")

    def _check_export(self, second):
        if second.setpoint_kw > max(second.net_kw, 0) and not self._is_deceived(second):
            recent = islice(reversed(self.rig.seconds), int(self._stale_after_s) + 11 + self.rig.tick_s)
            most_kw = max(each.net_kw for each in recent)
            self._require(
                second.setpoint_kw <= max(most_kw, 0) + 0.01 * self.rig.site.size_kw,
                "no export on fresh data",
            )

    def _is_deceived(self, second):
        return second.time_s - self._deceived_s < 140

    def _check_window(self, window):
        month = self._month_of(window.start_s)
        paid_kw = max(self.peaks_kw[month], self.rig.site.contract.regular_kw, window.net_kw)
        self._require(window.demand_kw <= paid_kw * (1 + PEAK_TOLERANCE), "no peak set by charging")
        self.peaks_kw[month] = max(self.peaks_kw[month], window.demand_kw)

    def _month_of(self, time_s):
        return f"{datetime.fromtimestamp(time_s, self.rig.site.zone):%Y-%m}"

    def _require(self, holds, invariant):
        if not holds:
            self.breaches[invariant] += 1
            campus = self.rig.campus
            faults = {
                each.name: each.faults for each in (*campus.meters.values(), campus.battery) if each.faults
            }
            self.broken.append((invariant, self.rig.seconds[-1], faults))
