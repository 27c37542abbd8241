"""What must hold through any faults, judged by the simulated campus's truth."""

import math
from collections import Counter, deque
from datetime import datetime
from itertools import islice

import numpy as np
import pandas as pd

from ems.daemon.state.reading import read_state
from ems.events import Maintenance, Reserve
from ems.steps import STEP_S
from simulators.faults import Kind

# Under these a reading looks fresh and is not, and the daemon cannot know at once.
DECEIVING = frozenset({Kind.FREEZE, Kind.CLOCK_SKEW})
DECEIVED_S = 140
# A battery's shortfall is remembered for 15 minutes, and the planner is retried every 5.
RECOVERY_S = 1200
SOC_TOLERANCE = 0.002
PEAK_TOLERANCE = 0.01


class Feed:
    """When the daemon could last have heard a meter, and how long the manual lets it go by that."""

    def __init__(self, table, meter, now_s):
        self.meter, self._is_polled, self._is_stored = meter, bool(table.polled), bool(table.influxdb)
        self.heard_s, self._stamp_s = now_s, None
        self._gaps_s = deque([1], maxlen=5)

    def listen(self, now_s, influx_is_down):
        (stamp_s, value), faults = self.meter.reading, self.meter.faults
        if math.isnan(value):
            return
        if stamp_s != self._stamp_s and not (self._is_stored and influx_is_down):
            self._gaps_s.append(now_s - self.heard_s)
            self._stamp_s, self.heard_s = stamp_s, now_s
        elif self._is_polled and Kind.OFFLINE not in faults:
            self.heard_s = now_s

    @property
    def deceives(self):
        """Modbus gives a stalled or slow meter's last value as if it were new."""
        faults = self.meter.faults
        return not DECEIVING.isdisjoint(faults) or (self._is_polled and Kind.STALL in faults)

    @property
    def patience_s(self):
        pace_s = max(sorted(self._gaps_s)[len(self._gaps_s) // 2], self.meter.faults.get(Kind.SLOW, 1))
        return 2 * pace_s + self.meter.faults.get(Kind.BATCHED, 0)


class Invariants:
    """Call `check` after each step, and `finish` once the faults are over."""

    def __init__(self, chaos, operator):
        rig = chaos.rig
        self.rig, self.broken, self.breaches = rig, deque(maxlen=100), Counter()
        self._chaos, self._operator, self._began_s = chaos, operator, rig.campus.now
        self.working_s = 0
        self._feeds = [Feed(each, rig.campus.meters[each.name], self._began_s) for each in rig.site.meters]
        self._needed = [each for each in self._feeds if each.meter.quantity in ("grid", "load")]
        self._deceived_s = self._commanded_s = self._began_s
        self._judged, self._is_alive = 0, True
        self._peaks_kw = Counter()
        self._history_kw = {}
        for start_s in np.arange(rig.influx.first_s, rig.campus.now, STEP_S):
            if self._month_of(start_s) == self._month_of(self._began_s):
                past = rig.campus.past(start_s + np.arange(15, STEP_S, 30))
                self._note_peak(start_s, past["grid"].mean())
                self._history_kw[start_s] = past["grid"].mean()

    def check(self):
        rig, second = self.rig, self.rig.seconds[-1]
        battery = rig.site.battery
        self.working_s += rig.tick_s * (second.setpoint_kw != 0)
        self._require(abs(second.setpoint_kw) <= battery.power_kw, "power within its limit")
        within = battery.soc_min - SOC_TOLERANCE <= second.soc <= battery.soc_max + SOC_TOLERANCE
        self._require(within, "state of charge within its limits")
        self._check_data(second)
        self._check_export(second)
        if rig.daemon and second.time_s > self._chaos.troubled_until_s + RECOVERY_S:
            is_well = rig.live.mode in ("normal", "manual", "paused")
            self._require(is_well, "no trouble outlasts its fault", None if is_well else rig.alarms)
        if second.setpoint_kw and not rig.clock.wrong_by_s:
            self._check_events(second)
        if len(rig.utility.windows) > self._judged:
            self._judged += 1
            self._check_window(rig.utility.windows[-1])

    def finish(self, until_s):
        """Returns each month's true and recorded peak, of the windows that began before a time."""
        site, true_kw = self.rig.site, self._history_kw.copy()
        true_kw |= {
            each.start_s: each.demand_kw for each in self.rig.utility.windows if each.start_s < until_s
        }
        with read_state(site.state_dir) as state:
            recorded_kw = {row.start_s: row.demand_kw for row in state.windows(min(true_kw), until_s)}
        windows = pd.DataFrame({"true_kw": true_kw, "recorded_kw": recorded_kw}, list(true_kw), dtype=float)
        times = pd.to_datetime(windows.index, unit="s", utc=True).tz_convert(site.zone)
        peaks = windows.groupby(times.strftime("%Y-%m")).max().fillna(0)
        for month, true, recorded in peaks.itertuples():
            is_true = abs(recorded - true) <= PEAK_TOLERANCE * true
            self._require(is_true, "recorded peaks are true", (month, true, recorded))
        self._require(not list(site.state_dir.glob("*damaged*")), "no file is damaged")
        return peaks

    def _check_data(self, second):
        """Timestamps may lead by 2 s. The battery gets its revert time, and 25 s to ramp down slowly."""
        rig, now_s = self.rig, second.time_s
        for feed in self._feeds:
            feed.listen(now_s, rig.influx.is_down)
            if feed.deceives:
                self._deceived_s = now_s
        was_alive, self._is_alive = self._is_alive, bool(rig.daemon)
        if second.setpoint_kw or (was_alive and not rig.daemon):  # its last tick may have sent one
            self._commanded_s = now_s
        if second.setpoint_kw:
            limit_s = rig.site.control.stale_after_s + rig.tick_s
            are_fresh = (now_s - each.heard_s <= limit_s + each.patience_s for each in self._needed)
            enough = all if rig.site.has_grid_meter else any
            self._require(enough(are_fresh) or self._is_deceived(second), "no setpoint on stale data")
        if now_s - self._commanded_s > rig.site.modbus.revert_s + 60 + 2 * rig.tick_s:
            self._require(rig.battery.power_kw == 0, "no setpoint outlives its revert timer")

    def _check_export(self, second):
        rig = self.rig
        if second.setpoint_kw > max(second.net_kw, 0) and not self._is_deceived(second):
            late_s = rig.site.control.stale_after_s + 10 + max(each.patience_s for each in self._feeds)
            recent = islice(reversed(rig.seconds), int(late_s // rig.tick_s) + 1)
            most_kw = max(0, *(each.net_kw for each in recent))
            self._require(second.setpoint_kw <= most_kw + 0.01 * rig.site.size_kw, "no export on fresh data")

    def _check_events(self, second):
        for event in self._operator.events[-20:]:
            if event.start.timestamp() < second.time_s < event.end.timestamp():
                self._require(not isinstance(event, Maintenance), "no setpoint during maintenance")
                if isinstance(event, Reserve) and second.time_s > self._operator.override_ends_s:
                    is_kept = second.setpoint_kw < 0 or second.soc >= event.soc - SOC_TOLERANCE
                    self._require(is_kept, "a reserve is not spent")

    def _is_deceived(self, second):
        return second.time_s - self._deceived_s < DECEIVED_S + 2 * self.rig.tick_s

    def _check_window(self, window):
        paid_kw = max(self._peaks_kw[self._month_of(window.start_s)], self.rig.site.contract.regular_kw)
        is_held = window.demand_kw <= max(paid_kw, window.net_kw) * (1 + PEAK_TOLERANCE)
        self._require(is_held, "no peak set by charging", window)
        self._note_peak(window.start_s, window.demand_kw)

    def _note_peak(self, start_s, demand_kw):
        month = self._month_of(start_s)
        self._peaks_kw[month] = max(self._peaks_kw[month], demand_kw)

    def _month_of(self, time_s):
        return f"{datetime.fromtimestamp(time_s, self.rig.site.zone):%Y-%m}"

    def _require(self, holds, invariant, detail=None):
        if not holds:
            self.breaches[invariant] += 1
            self.broken.append((invariant, self.rig.campus.now, detail or self.rig.seconds[-1]))
