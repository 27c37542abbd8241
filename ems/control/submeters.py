"""The net load from load and generation meters, some of which may be late, coarse or lost."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ems.control.channel import Channel
from ems.control.wiring import Wiring
from ems.steps import STEP_S

# How far a power is taken to have moved since it was measured, as a share of it, after one second.
# It grows with the square root of the time. Clouds and gusts are quicker than a building.
LOAD_DRIFT, GENERATION_DRIFT = 0.005, 0.015
# What a lost load meter is taken to read, and what charging leaves room for, against its estimate.
SHAVING_MARGIN, CHARGING_MARGIN = 1.15, 1.5
SHARE_MEMORY_S = 900.0
# A generator that was idle when its meter was lost may since give this share of what it could.
LEAST_DOUBT = 0.01


@dataclass(slots=True)
class NetLoad:
    load_kw: float = 0.0
    generation_kw: float = 0.0
    steering_kw: float = 0.0
    lowest_kw: float = 0.0
    """The least that it may be now, which no discharge may pass."""
    unmetered_kw: float = 0.0
    """How much of `load_kw` less `generation_kw` may be too high, for want of a meter.

    For a quarter of an hour, a lost meter is taken at its last reading. After that nothing is known of it.
    """
    headroom_kw: float = 0.0
    """How far above `steering_kw` it may be, which charging must leave room for."""


def slack_kw(channel: Channel, power_kw: float, drift: float, now_s: float) -> float:
    """How far the truth may be from a reading that is believed."""
    slack_kw = channel.resolution.step_kw / 2 + drift * math.sqrt(channel.late_s(now_s)) * abs(power_kw)
    if channel.is_repeating:  # a coarse meter, but it could have frozen as well
        slack_kw += abs(power_kw) * min(channel.still_s / 3600, 0.5)
    return slack_kw


def _standing_kw(lost: Channel, now_s: float, otherwise_kw: float) -> float:
    return lost.steady if now_s - lost.time_s <= STEP_S else otherwise_kw


class Submeters:
    def __init__(self, wiring: Wiring, channels: Mapping[str, Channel]) -> None:
        self._wiring = wiring
        self.loads = {name: channels[name] for name in wiring.names("load")}
        self._generators = {
            role: {name: channels[name] for name in wiring.names(role)} for role in ("pv", "wind")
        }
        self._usual_kw: dict[str, float] = {}

    def add_up(self, now_s: float, elapsed_s: float, lost: Collection[str], trusts_clock: bool) -> NetLoad:
        """At least one load meter must be left."""
        net = NetLoad()
        self._add_loads(net, now_s, elapsed_s, lost)
        for role, channels in self._generators.items():
            known_kw = 0.0
            for channel in (each for name, each in channels.items() if name not in lost):
                known_kw += channel.value
                net.steering_kw -= channel.steady
                most_kw = max(channel.value, channel.steady)
                net.lowest_kw -= most_kw + slack_kw(channel, most_kw, GENERATION_DRIFT, now_s)
            net.generation_kw += known_kw
            if lost and any(name in lost for name in channels):
                # For the peak, what is lost gives nothing. For export, it gives all that it can.
                possible_kw = self._wiring.most_generation_kw(role, now_s if trusts_clock else None)
                unknown_kw = max(possible_kw - known_kw, 0)
                net.lowest_kw -= unknown_kw
                last_kw = sum(
                    _standing_kw(each, now_s, math.inf) for name, each in channels.items() if name in lost
                )
                net.unmetered_kw += min(unknown_kw, max(last_kw, LEAST_DOUBT * unknown_kw))
        return net

    def _add_loads(self, net: NetLoad, now_s: float, elapsed_s: float, lost: Collection[str]) -> None:
        left = {name: each for name, each in self.loads.items() if name not in lost}
        for channel in left.values():
            net.load_kw += channel.value
            net.steering_kw += channel.steady
            least_kw = min(channel.value, channel.steady)
            net.lowest_kw += least_kw - slack_kw(channel, least_kw, LOAD_DRIFT, now_s)
        if len(left) == len(self.loads):
            weight = min(elapsed_s / SHARE_MEMORY_S, 1)
            for name, channel in left.items():
                usual_kw = self._usual_kw.get(name, channel.steady)
                self._usual_kw[name] = usual_kw + weight * (channel.steady - usual_kw)
            return
        left_kw = net.steering_kw
        for name in self.loads.keys() - left.keys():
            likely_kw, most_kw = self._estimate_kw(name, left, left_kw)
            net.load_kw += likely_kw
            net.steering_kw += likely_kw
            net.unmetered_kw += likely_kw - max(_standing_kw(self.loads[name], now_s, 0.0), 0)
            net.headroom_kw += most_kw - likely_kw

    def _estimate_kw(self, name: str, left: Collection[str], left_kw: float) -> tuple[float, float]:
        """It keeps its proportion to the meters that are left, but doesn't fall with them."""
        last_kw = self.loads[name].steady
        if math.isnan(last_kw):  # never seen: it may be small, or as large as the others
            average_kw = left_kw / len(left)
            return (SHAVING_MARGIN - 1) * average_kw, CHARGING_MARGIN * average_kw
        others_kw = sum(self._usual_kw.setdefault(each, self.loads[each].steady) for each in left)
        usual_kw = self._usual_kw.setdefault(name, last_kw)
        growth = min(max(left_kw / others_kw, 1), 4) if others_kw > 0 else 1
        estimate_kw = max(last_kw, usual_kw * growth, 0)
        return SHAVING_MARGIN * estimate_kw, CHARGING_MARGIN * estimate_kw
