"""Turns meter readings into a net load that is safe to steer by."""

import math
from collections.abc import Mapping

from ems.battery import Battery
from ems.control.channel import Channel, Checks
from ems.control.pace import SLOWEST_S
from ems.control.submeters import LOAD_DRIFT, NetLoad, slack_kw
from ems.control.trail import Trail

SMOOTHING_S = 5.0
# A meter may be this much later than its timestamps admit.
HIDDEN_DELAY_S = 13.0
# Two devices' samples of one instant may be stamped this far apart.
PAIRING_SLACK_S = 1.0
# A counter's mean over this long is too smooth for a hidden delay to make the loop ring.
SMOOTH_SPAN_S = 30.0
# The battery is taken to follow while it is within this share of its rating, and this of its setpoint.
FOLLOWS_RATING, FOLLOWS_SETPOINT = 0.005, 0.02


class Smoother:
    """Averages noise away, but follows a real step at once."""

    def __init__(self, step_kw: float) -> None:
        self._step_kw = step_kw
        self._time_s = -math.inf
        self._power_kw = 0.0

    def update(self, now_s: float, power_kw: float) -> float:
        error_kw = power_kw - self._power_kw
        is_step = abs(error_kw) > self._step_kw
        self._power_kw += error_kw * (1 if is_step else min((now_s - self._time_s) / SMOOTHING_S, 1))
        self._time_s = now_s
        return self._power_kw


class BatteryPower:
    """What the battery gave, as measured; where that is slow or missing, as it was commanded."""

    def __init__(self, battery: Battery, stale_after_s: float) -> None:
        most_kw = 1.5 * battery.power_kw
        jump_kw = 2 * battery.ramp_kw_per_s
        self.channel = Channel(Checks(-most_kw, most_kw, jump_kw, stale_after_s, slow_jump=most_kw))
        self._rating_kw = battery.power_kw
        keep_s = stale_after_s + 3 * SLOWEST_S
        self.given, self.commanded = Trail(keep_s), Trail(keep_s)
        self.time_s = -math.inf
        """Until when `given` is known."""
        self.now_kw = 0.0

    def update(self, now_s: float) -> float | None:
        """Returns its reading, if it has one."""
        channel = self.channel
        reading_kw = None if channel.flaw(now_s) else channel.value
        if reading_kw is None:
            self.time_s, self.now_kw = now_s, self.commanded.at(now_s)
        elif channel.is_slow and channel.time_s < now_s - PAIRING_SLACK_S:
            self.time_s, self.now_kw = now_s, self.commanded.at(now_s) if self._follows() else reading_kw
        else:
            self.time_s, self.now_kw = channel.time_s, reading_kw
        self.given.add(self.time_s, self.now_kw)
        return reading_kw

    def _follows(self) -> bool:
        channel = self.channel
        least_kw, most_kw = self.commanded.span(
            channel.time_s - channel.span_s - HIDDEN_DELAY_S, channel.time_s
        )
        tolerance_kw = FOLLOWS_RATING * self._rating_kw + FOLLOWS_SETPOINT * abs(channel.value)
        return least_kw - tolerance_kw <= channel.value <= most_kw + tolerance_kw


class GridMeters:
    """The net load from the meters that also see the battery."""

    def __init__(self, channels: Mapping[str, Channel], battery: BatteryPower, step_kw: float) -> None:
        self._channels, self._battery, self._step_kw = list(channels.values()), battery, step_kw
        self._observer = GridObserver(battery.given, battery.commanded)
        self._paired = (math.nan, math.nan, 0.0)

    def add_up(self, now_s: float) -> NetLoad:
        grids, given = self._channels, self._battery.given
        time_s, span_s = min(each.time_s for each in grids), max(each.span_s for each in grids)
        net_kw = sum(each.value for each in grids) + self._battery_kw(time_s, span_s)
        steering_kw, lowest_kw = self._observer.update(
            sum(each.steady for each in grids),
            sum(each.latest for each in grids),
            time_s,
            self._battery.time_s,
            span_s,
        )
        lowest_kw -= sum(slack_kw(each, net_kw / len(grids), LOAD_DRIFT, now_s) for each in grids)

        # A grid meter that misses the battery's move has frozen, and the loop would wind up on it.
        changed_s = max(each.changed_s for each in grids)
        if time_s - changed_s > HIDDEN_DELAY_S + span_s:
            least_kw, most_kw = given.span(changed_s, time_s - HIDDEN_DELAY_S - span_s)
            if most_kw - least_kw > self._step_kw + 2 * sum(each.resolution.step_kw for each in grids):
                for each in grids:
                    each.mark_frozen()
                lowest_kw = min(lowest_kw, 0.0)  # the mark counts only from the next tick
        return NetLoad(net_kw, 0.0, net_kw if span_s >= SMOOTH_SPAN_S else steering_kw, lowest_kw)

    def _battery_kw(self, time_s: float, span_s: float) -> float:
        """What the meters' reading saw of it."""
        if not span_s:
            return self._battery.given.at(time_s + 0.5)  # the nearer of two samples a second apart
        if self._paired[:2] != (time_s, span_s):
            self._paired = time_s, span_s, self._battery.given.mean(time_s - span_s, time_s)
        return self._paired[2]


class GridObserver:
    """Finds the net load behind a grid meter that also sees the battery.

    Adding the battery's present power to a late grid reading feeds control its own output, and the loop
    rings. But whatever the delay, the meter saw one of the battery's recent powers, so the net load lies
    in a known range. The estimate moves only as far as it must to stay in that range. A change of load
    moves it at once; the battery's own moves merely widen the range.
    """

    def __init__(self, measured: Trail, commanded: Trail) -> None:
        self._measured, self._commanded = measured, commanded
        self._net_kw = self._lowest_kw = -math.inf

    def update(
        self, steady_kw: float, latest_kw: float, time_s: float, battery_time_s: float, span_s: float = 0.0
    ) -> tuple[float, float]:
        """The net load, and the least that it may be, from a grid reading stamped `time_s`.

        A counter's reading is the mean over the `span_s` before that.
        """
        measured_kw = self._measured.span(time_s - span_s - HIDDEN_DELAY_S)
        commanded_kw = self._commanded.span(min(time_s, battery_time_s) - span_s - HIDDEN_DELAY_S)
        least_kw, most_kw = min(measured_kw[0], commanded_kw[0]), max(measured_kw[1], commanded_kw[1])
        self._net_kw = min(max(self._net_kw, steady_kw + least_kw), steady_kw + most_kw)

        # Against export, a fall is believed as soon as the timestamps show it, and a rise only once sure.
        paired_kw = self._measured.span(time_s - span_s - PAIRING_SLACK_S, time_s + PAIRING_SLACK_S)[1]
        if battery_time_s < time_s - PAIRING_SLACK_S:
            paired_kw = max(paired_kw, self._commanded.span(battery_time_s - PAIRING_SLACK_S, time_s)[1])
        sure_kw = min(steady_kw, latest_kw) + least_kw
        self._lowest_kw = min(max(self._lowest_kw, sure_kw), latest_kw + paired_kw)
        return self._net_kw, self._lowest_kw
