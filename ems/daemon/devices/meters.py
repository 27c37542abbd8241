"""Fetches the meters' samples: from InfluxDB, and from a meter itself while InfluxDB lacks it."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from ems.control.alarms import Fault, Faults
from ems.control.channel import CLOCK_SLACK_S
from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.runtime.ports import Ports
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
        self._stored_s = {meter.name: self._clock.time() for meter in site.meters}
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
        late_s = now_s - FALLBACK_SHARE * self._stale_after_s
        all_missing = not influx or self._influx.trouble
        self._polled = [
            name for name in self._meters if all_missing or not late_s <= self._stored_s[name] <= now_s
        ]
        for name in self._polled:
            self._meters[name].attempt(partial(self._ports.meters[name].latest, now), self._arrived.extend)

    def take(self, faults: Faults) -> list[Sample]:
        """The samples that have come since the last call."""
        samples = self._arrived.copy()
        self._arrived.clear()
        if trouble := self._influx.trouble:
            self.stored_is_fresh = False
            faults[Fault.INFLUXDB_DOWN] = trouble
        elif self._ports.influx and (
            names := [name for name in self._polled if not self._meters[name].trouble]
        ):
            faults[Fault.METER_FALLBACK] = (
                f"InfluxDB has nothing fresh, so the daemon polls: {', '.join(names)}."
            )
        if self._lead_s or self._slow_s:
            ahead = (f"{name} has points dated {lead_s:.0f} s ahead" for name, lead_s in self._lead_s.items())
            behind = (
                f"{name}'s points arrive dated {lag_s:.0f} s ago" for name, lag_s in self._slow_s.items()
            )
            faults[Fault.CLOCK_SKEW] = f"Against the gateway's clock, {'; '.join((*ahead, *behind))}."
        return samples

    def causes(self) -> str:
        """Why meters that are polled don't answer, to add to an alarm about their readings."""
        return "".join(f" {trouble}." for name in self._polled if (trouble := self._meters[name].trouble))

    def close(self) -> None:
        if self._ports.influx:
            self._lanes.run("influxdb", self._ports.influx.close)
        for name, meter in self._ports.meters.items():
            self._lanes.run(f"meter {name}", meter.close)

    def _take_stored(self, now_s: float, samples: list[Sample]) -> None:
        for sample in samples:
            if sample.time is None or sample.value is None:
                continue
            self._note_lag(sample.name, sample.time.timestamp(), now_s)
            # Under a fast clock, the point that is dated now was measured a while ago.
            time = sample.time
            if fast_s := self._fast_s.get(sample.name):
                time -= timedelta(seconds=fast_s)
                sample = replace(sample, time=time)
            if sample.name in self._stored_s:
                self._stored_s[sample.name] = time.timestamp()
            self._arrived.append(sample)
        self.stored_is_fresh = (
            bool(self._stamped_s) and now_s - min(self._stored_s.values()) < self._stale_after_s
        )

    def _note_lag(self, name: str, stamped_s: float, now_s: float) -> None:
        """A meter that has stopped sends nothing new; one with a slow clock sends points that look old."""
        if stamped_s == self._stamped_s.setdefault(name, stamped_s):
            if now_s - stamped_s > self._slow_s.get(name, math.inf) + self._stale_after_s:
                del self._slow_s[name]
        elif now_s - stamped_s > self._stale_after_s:
            self._slow_s[name] = now_s - stamped_s
        else:
            self._slow_s.pop(name, None)
        self._stamped_s[name] = stamped_s

    def _take_skew(self, lead_s: dict[str, float]) -> None:
        """A fast clock keeps its lead from one look to the next; a stray point's lead shrinks."""
        earlier_s = self._lead_s
        self._lead_s = {name: seconds for name, seconds in lead_s.items() if seconds > CLOCK_SLACK_S}
        self._fast_s = {
            name: seconds
            for name, seconds in self._lead_s.items()
            if seconds > earlier_s.get(name, math.inf) - SKEW_EVERY_S / 2
        }
