"""Seeded random faults against a rig, and the orders that an operator gives meanwhile."""

import math
import random
import resource
from contextlib import ExitStack, contextmanager, nullcontext
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple
from unittest import mock

from ems.errors import InputError
from ems.event_request import EventRequest
from ems.planner import Planner
from harness import mishaps
from harness.kill import kill_in_next_tick, put_back

# How often each is drawn.
CAUSES = {
    "meter": 12,
    "slow feed": 2,
    "counter": 1,
    "gauge": 2,
    "battery": 8,
    "influxdb": 2,
    "broker": 2,
    "planner": 1,
    "full disk": 1,
    "kill": 1,
    "clock step": 0.5,
}
# How far the gateway's clock may be out, either way, until NTP sets it again.
CLOCK_ERRORS_S = ((3, 30), (30, 600), (3600, 8 * 3600), (86400, 400 * 86400))


class Thrown(NamedTuple):
    cause: str
    what: str
    start_s: float
    end_s: float


class Chaos:
    """Call `step` in place of the rig's. Leaving out some `causes` changes none of the other faults."""

    def __init__(self, rig, seed, every_s, causes=CAUSES):
        self.rig, self.causes, self.thrown = rig, set(causes), []
        self._random, self._every_s = random.Random(seed), every_s
        self._next_s = rig.campus.now + 60
        self._undo = {}
        self._is_dying = False
        self.troubled_until_s = rig.campus.now

    def step(self):
        now_s = self.rig.campus.now
        while now_s >= self._next_s:
            self._next_s += self._random.expovariate(1 / self._every_s)
            (cause,) = self._random.choices(list(CAUSES), list(CAUSES.values()))
            # A stream of its own, so that later faults don't depend on how the daemon took this one.
            draw = random.Random(self._random.random())
            if cause in self.causes and cause not in self._undo:
                getattr(self, f"_{cause.replace(' ', '_')}")(cause, draw)
        for cause in [cause for cause, (due_s, _) in self._undo.items() if due_s <= now_s]:
            self._undo.pop(cause)[1]()
        with self._disk():
            self.rig.step()

    def calm(self):
        """Ends the faults around the daemon, and throws no more. Those of devices run their course."""
        self.causes = set()
        while self._undo:
            self._undo.popitem()[1][1]()

    @property
    def can_keep_orders(self):
        """An order is lost with the daemon while the disk is full, and is dated by the clock."""
        return self.rig.daemon and not self._undo.keys() & {"full disk", "clock step"}

    def _meter(self, cause, draw):
        self._strike(cause, draw, mishaps.METER, [each.name for each in self.rig.site.meters])

    def _slow_feed(self, cause, draw):
        self._strike(cause, draw, mishaps.SLOW_FEED, self._meters(counting=False))

    def _counter(self, cause, draw):
        self._strike(cause, draw, mishaps.COUNTER, self._meters(counting=True))

    def _gauge(self, cause, draw):
        self._strike(cause, draw, mishaps.GAUGE, ["battery_soc"])

    def _battery(self, cause, draw):
        self._strike(cause, draw, mishaps.BATTERY, [each.name for each in self.rig.battery.parts])

    def _influxdb(self, cause, draw):
        self._while(cause, draw.uniform(5, 600), mock.patch.object(self.rig.influx, "is_down", True))

    def _broker(self, cause, draw):
        self._while(cause, draw.uniform(5, 600), mock.patch.object(self.rig.broker, "connected", False))

    def _planner(self, cause, draw):
        self._while(cause, draw.uniform(5, 5400), mock.patch.object(Planner, "plan", throwing_planner()))

    def _full_disk(self, cause, draw):
        self._while(cause, draw.uniform(5, 7200), nullcontext())

    def _clock_step(self, cause, draw):
        error_s = draw.choice((-1, 1)) * draw.randint(*draw.choice(CLOCK_ERRORS_S))
        wrong = mock.patch.object(self.rig.clock, "wrong_by_s", error_s)
        self._while(cause, draw.uniform(5, 600), wrong, f"by {error_s:+} s")

    def _kill(self, cause, draw):
        def restart(files):
            put_back(self.rig.site.state_dir, files)
            with self._disk():
                self.rig.start()

        def when_dead(files):
            self._is_dying = False
            self._later(cause, draw.uniform(5, 200), partial(restart, files))

        if not self._is_dying:
            self._is_dying = True
            kill_in_next_tick(self.rig, draw, when_dead)

    def _meters(self, counting):
        feeds = {each.name: each.influxdb or each.mqtt for each in self.rig.site.meters}
        return [name for name, feed in feeds.items() if bool(feed and feed.is_counter) == counting]

    def _strike(self, cause, draw, kinds, devices):
        if devices:
            fault = draw.choice(kinds).draw(draw, draw.choice(devices), self.rig.campus.now)
            self.rig.campus.inject(fault)
            what = f"{fault.kind} on {fault.device}" + (f", {fault.amount:g}" if fault.amount else "")
            self._note(Thrown(cause, what, fault.start, fault.end))

    def _while(self, cause, length_s, condition, what=""):
        stack = ExitStack()
        stack.enter_context(condition)
        self._later(cause, length_s, stack.close, what)

    def _later(self, cause, length_s, undo, what=""):
        now_s = self.rig.campus.now
        self._undo[cause] = now_s + length_s, undo
        self._note(Thrown(cause, what, now_s, now_s + length_s))

    def _note(self, thrown):
        self.thrown.append(thrown)
        self.troubled_until_s = max(self.troubled_until_s, thrown.end_s)

    def _disk(self):
        return full_disk() if "full disk" in self._undo else nullcontext()


@contextmanager
def full_disk():
    """The kernel refuses this process every write to a file."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def throwing_planner():
    """A `Planner.plan` that works only for the plain rule."""
    plan = Planner.plan

    def throwing(planner, *arguments, **options):
        if planner._plant.planning.dispatcher != "rule":
            raise RuntimeError("injected")
        return plan(planner, *arguments, **options)

    return throwing


class Operator:
    """Gives overrides and events at random. They are no faults: the same seed gives a calm run the same.

    They fall in the evening and the night, since a peak that they set would hide those that faults set.
    """

    def __init__(self, rig, seed, every_s):
        self.rig, self.orders, self.events, self.override_ends_s = rig, 0, [], -math.inf
        self._random, self._every_s = random.Random(seed), every_s
        self._next_s = self._after(rig.campus.now)

    def step(self):
        if self.rig.campus.now >= self._next_s:
            self._random.choice((self._override, self._schedule))()
            self.orders += 1
            self._next_s = self._after(self._next_s)

    def _after(self, time_s):
        time_s += self._random.expovariate(1 / self._every_s)
        hour = datetime.fromtimestamp(time_s, self.rig.site.zone).hour
        return time_s + 3600 * (17 - hour) * (hour < 17)

    def _override(self):
        """Never to charge: an operator may set a peak that way, and the invariants would blame the daemon."""
        duration_s = self._random.uniform(5, 300)
        self.rig.daemon.desk.override(self._random.choice([None, 200, 1000]), duration_s, "the soak")
        self.override_ends_s = self.rig.campus.now + duration_s

    def _schedule(self):
        draw, span_s = self._random, min(self._every_s, 2 * 3600)
        start_s = int(self._next_s + draw.uniform(0, 2 * span_s))
        start, end = (
            datetime.fromtimestamp(each, UTC).isoformat()
            for each in (start_s, start_s + int(draw.uniform(0.1, 1) * span_s))
        )
        amounts = draw.choice(
            (
                {"kind": "maintenance"},
                {"kind": "reserve", "soc_percent": draw.randint(20, 80)},
                {"kind": "extra_load", "load_kw": draw.randint(-100, 100)},
                {"kind": "demand_response", "reduction_kw": 100, "reward_per_kwh": 10, "penalty_per_kwh": 5},
            )
        )
        request = EventRequest(start=start, end=end, **amounts)
        try:
            self.rig.daemon.desk.schedule(request, "the soak")
        except InputError:  # it was over before the daemon was back
            return
        self.events.append(request.to_event(self.rig.site.zone))
