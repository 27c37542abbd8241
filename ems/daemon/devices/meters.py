"""Fetches the meters' samples: from InfluxDB, and from a meter itself where InfluxDB is slow or lacks it."""

import math
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from ems.control.alarms import Fault, Faults
from ems.control.channel import CLOCK_SLACK_S
from ems.control.pace import Pace
from ems.control.window import WINDOW_PULSE
from ems.control.window_clock import WindowClock
from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.runtime.ports import Ports
from ems.language import joined, say
from ems.site import Site
from ems.telemetry.samples import Sample

# A meter is polled once its stored reading is this far on the way to stale, so that control never stops.
FALLBACK_SHARE = 0.75
SKEW_EVERY_S = 10.0
PATIENCE_S = 5.0


class Inputs:
    def __init__(self, site: Site, ports: Ports, lanes: Lanes) -> None:
        self._ports, self._lanes, self._clock = ports, lanes, lanes.clock
        self._stale_after_s = site.control.stale_after_s
        self._influx = Errand(lanes, "influxdb", PATIENCE_S)
        self._skew = Errand(lanes, "influxdb", PATIENCE_S)
        self._meters = {name: Errand(lanes, f"meter {name}", PATIENCE_S) for name in ports.meters}
        self._arrived: list[Sample] = []
        self._polled: list[str] = []
        self._lacking: list[str] = []
        self._over_modbus = {meter.name for meter in site.meters if meter.polled}
        self._stored_s = {
            meter.name: self._clock.time() for meter in site.meters if meter.influxdb and ports.influx
        }
        self._prompt = set(self._stored_s)
        """Those that InfluxDB has as soon as the meter itself."""
        self._paces: dict[str, Pace] = defaultdict(Pace)
        self._windows: WindowClock | None = None
        if WINDOW_PULSE in ports.meters:
            self._windows = WindowClock(ports.history.window_offset_s, self._clock.time(), site.window_s)
        self._stamped_s: dict[str, float] = {}
        self._skew_checked_s = -math.inf
        self._lead_s: dict[str, float] = {}
        self._fast_s: dict[str, float] = {}
        self._slow_s: dict[str, float] = {}
        self.stored_is_fresh = ports.influx is None
        """Whether the site's history is being written."""

    def poll(self, now: datetime) -> None:
        influx, now_s = self._ports.influx, now.timestamp()
        if influx:
            self._influx.attempt(partial(influx.latest, now), partial(self._take_stored, now_s))
            if self._clock.monotonic() - self._skew_checked_s >= SKEW_EVERY_S:
                self._skew_checked_s = self._clock.monotonic()
                if not self._influx.trouble:
                    self._skew.attempt(partial(influx.skew_s, now), self._take_skew)
        self._lacking = [
            name
            for name in self._meters
            if name in self._stored_s and not self._is_fresh(name, now_s, FALLBACK_SHARE)
        ]
        self._polled = [
            name
            for name in self._meters
            if name not in self._prompt or name in self._lacking or self._influx.trouble
        ]
        for name in self._polled:
            self._meters[name].attempt(partial(self._ports.meters[name].latest, now), self._take_direct)

    def take(self, faults: Faults) -> list[Sample]:
        """The samples that have come since the last call."""
        samples = self._arrived.copy()
        self._arrived.clear()
        if trouble := self._influx.trouble:
            self.stored_is_fresh = False
            faults[Fault.INFLUXDB_DOWN] = trouble
        elif names := [name for name in self._lacking if not self._meters[name].trouble]:
            faults[Fault.METER_FALLBACK] = say(
                "InfluxDB has nothing fresh, so the daemon polls: {names}.", names=names
            )
        if self._lead_s or self._slow_s:
            ahead = (
                say(
                    "{name} has points dated {lead_s:.0f} s ahead of the gateway's clock.",
                    name=name,
                    lead_s=lead_s,
                )
                for name, lead_s in self._lead_s.items()
            )
            behind = (
                say(
                    "{name}'s points arrive dated {lag_s:.0f} s ago by the gateway's clock.",
                    name=name,
                    lag_s=lag_s,
                )
                for name, lag_s in self._slow_s.items()
            )
            faults[Fault.CLOCK_SKEW] = joined([*ahead, *behind])
        if self._windows:
            self._windows.check(self._clock.time(), faults)
        return samples

    def causes(self) -> str:
        """Why meters that are polled don't answer, to add to an alarm about their readings."""
        troubles = (self._meters[name].trouble for name in self._polled if name != WINDOW_PULSE)
        return joined([say("It does not answer: {cause}.", cause=each) for each in troubles if each])

    def close(self) -> None:
        if self._ports.influx:
            self._lanes.run("influxdb", self._ports.influx.close)
        for name, meter in self._ports.meters.items():
            self._lanes.run(f"meter {name}", meter.close)

    def _is_fresh(self, name: str, now_s: float, share: float = 1) -> bool:
        return (
            0 <= now_s - self._stored_s[name] <= share * self._paces[name].stale_after_s(self._stale_after_s)
        )

    def _take_direct(self, samples: list[Sample]) -> None:
        for sample in samples:
            if sample.name == WINDOW_PULSE and self._windows and sample.time:
                self._windows.pulse(sample.time.timestamp())
                self._ports.history.window_offset_s = self._windows.offset_s
                sample = replace(sample, value=self._windows.offset_s)
            self._arrived.append(sample)

    def _take_stored(self, now_s: float, samples: list[Sample]) -> None:
        for sample in samples:
            if sample.time is None or sample.value is None:
                continue
            self._note_arrival(sample, sample.time.timestamp(), now_s)
            # Under a fast clock, the point that is dated now was measured a while ago.
            time = sample.time
            if fast_s := self._fast_s.get(sample.name):
                time -= timedelta(seconds=fast_s)
                sample = replace(sample, time=time)
            if sample.name in self._stored_s:
                self._stored_s[sample.name] = time.timestamp()
            is_second_best = sample.name in self._polled and not self._meters[sample.name].trouble
            if sample.name in self._prompt or not (is_second_best and sample.name in self._over_modbus):
                self._arrived.append(sample)
        self.stored_is_fresh = all(
            name in self._stamped_s and self._is_fresh(name, now_s) for name in self._stored_s
        )

    def _note_arrival(self, sample: Sample, stamped_s: float, now_s: float) -> None:
        """A meter that has stopped sends nothing new; one with a slow clock sends points that look old."""
        name, pace = sample.name, self._paces[sample.name]
        limit_s = pace.stale_after_s(self._stale_after_s)
        if stamped_s == self._stamped_s.get(name):
            if now_s - stamped_s > self._slow_s.get(name, math.inf) + limit_s:
                del self._slow_s[name]
            return
        if name in self._stamped_s and now_s - stamped_s > limit_s:
            self._slow_s[name] = now_s - stamped_s
        else:
            self._slow_s.pop(name, None)
        self._stamped_s[name] = stamped_s
        pace.note(stamped_s, sample.pace_s)
        if name in self._stored_s and not (pace.is_slow or sample.written or sample.span_s):
            self._prompt.add(name)
        else:
            self._prompt.discard(name)

    def _take_skew(self, lead_s: dict[str, float]) -> None:
        """A fast clock keeps its lead from one look to the next; a stray point's lead shrinks."""
        earlier_s = self._lead_s
        self._lead_s = {name: seconds for name, seconds in lead_s.items() if seconds > CLOCK_SLACK_S}
        self._fast_s = {
            name: seconds
            for name, seconds in self._lead_s.items()
            if seconds > earlier_s.get(name, math.inf) - SKEW_EVERY_S / 2
        }
