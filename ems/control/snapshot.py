"""Checks every meter, goes on with those that are left, and freezes the result into one snapshot."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ems.battery import Battery
from ems.control.alarms import Fault, Faults
from ems.control.channel import Channel, Checks, Flaw
from ems.control.charge import ChargeCounter
from ems.control.netload import BatteryPower, GridMeters, Smoother
from ems.control.settings import Control
from ems.control.submeters import NetLoad, Submeters
from ems.control.wiring import Sample
from ems.control.wiring import Wiring as Wiring
from ems.language import joined, say

# Shares of the site's size.
JUMP_SHARE = 0.1
STEP_SHARE = 0.03
RESTING_SHARE = 0.01
REVERSED_SHARE = 0.05
# Control aims lower by this share of the level for each second that the meters are slower than the tick.
MARGIN_PER_S = 0.0001
# A clock that has jumped this far may have been set wrong, and for this long it can't say where the sun is.
FAR_STEP_S, CLOCK_DOUBT_S = 900.0, 3600.0

FAULT_OF = {
    Flaw.STALE: Fault.READING_STALE,
    Flaw.FROZEN: Fault.READING_FROZEN,
    Flaw.IMPLAUSIBLE: Fault.READING_IMPLAUSIBLE,
}


@dataclass(slots=True)
class Snapshot:
    """None is unknown."""

    battery_kw: float | None = None
    soc: float | None = None
    soc_age_s: float = 0.0
    soc_doubt: float = 0.0
    load_kw: float | None = None
    pv_kw: float | None = None
    net_kw: float | None = None
    grid_kw: float | None = None
    metered_grid_kw: float | None = None
    """A grid meter's own word, where there is one."""
    metered_battery_kw: float | None = None
    """The battery's power as a slow grid meter last saw it."""
    steering_net_kw: float = math.nan
    lowest_net_kw: float = math.nan
    unmetered_kw: float = 0.0
    headroom_kw: float = 0.0
    """These two are as in NetLoad."""
    lag_s: float = 0.0
    """How long a change in the net load may take to show. Zero with prompt meters."""
    margin_share: float = 0.0
    margin_kw: float = 0.0
    """How far below the level to aim, for meters that are slow and for those that are coarse."""
    overdue_kws: float = 0.0
    overdue_s: float = 0.0
    """Energy that a late meter has only now shown, and over how long it was drawn."""
    has_frozen_meter: bool = False
    """Then history holds its false readings too."""


class Readings:
    def __init__(self, wiring: Wiring, battery: Battery, settings: Control, clock_step_s: float) -> None:
        self._clock_doubt_s = CLOCK_DOUBT_S if abs(clock_step_s) > FAR_STEP_S else 0.0
        size_kw, most_kw, stale_s = wiring.size_kw, wiring.max_plausible_kw, settings.stale_after_s
        meter = Checks(
            -most_kw,
            most_kw,
            JUMP_SHARE * size_kw,
            stale_s,
            settings.frozen_after_s,
            size_kw,
            RESTING_SHARE * size_kw,
        )
        by_role = {
            "wind": replace(meter, frozen_after_s=0),  # in strong wind it sits exactly at its rating
            "grid": replace(meter, slow_jump=battery.power_kw),
        }
        self._channels = {name: Channel(by_role.get(role, meter)) for name, role in wiring.roles.items()}

        def having(*roles: str) -> dict[str, Channel]:
            return {name: self._channels[name] for name in wiring.names(*roles)}

        self._wiring, self._step_kw = wiring, STEP_SHARE * size_kw
        self._loads, self._grids, self._generators = having("load"), having("grid"), having("pv", "wind")
        self._steered_by = self._grids or self._loads | self._generators
        self.battery = BatteryPower(battery, stale_s)
        self._soc = Channel(Checks(0, 1, math.inf, stale_s))
        self._channels |= {"battery": self.battery.channel, "soc": self._soc}
        self._submeters = Submeters(wiring, self._channels)
        self._grid_meters = GridMeters(self._grids, self.battery, self._step_kw)
        self._smoother = Smoother(self._step_kw)
        self._counted_kw: dict[str, float] = {}
        self.charge = ChargeCounter(battery)

    def take(self, now_s: float, elapsed_s: float, samples: Iterable[Sample], faults: Faults) -> Snapshot:
        """Adds to `faults` what is being estimated, and whatever makes the snapshot unfit to steer by."""
        for sample in samples:
            if sample.time is not None and (channel := self._channels.get(sample.name)):
                written_s = sample.written.timestamp() if sample.written else None
                channel.offer(
                    sample.value, sample.time.timestamp(), now_s, written_s, sample.span_s, sample.pace_s
                )
        flaws = {name: flaw for name, channel in self._steered_by.items() if (flaw := channel.flaw(now_s))}
        snapshot = Snapshot(battery_kw=self.battery.update(now_s))
        self.charge.count(self.battery.now_kw, elapsed_s)

        self._clock_doubt_s -= elapsed_s
        trusts_clock = self._clock_doubt_s <= 0 and Fault.CLOCK_SKEW not in faults
        estimated: dict[str, Flaw] = {}
        snapshot.has_frozen_meter = Flaw.FROZEN in flaws.values()
        if self._grids:
            net = None if flaws else self._from_grid_meters(now_s, elapsed_s, snapshot, estimated)
        else:
            net = self._from_load_meters(now_s, elapsed_s, snapshot, flaws, estimated, trusts_clock)
        if net is None:
            self._counted_kw = {}
        else:
            self._complete(now_s, elapsed_s, snapshot, net, estimated)
        self._read_gauge(now_s, snapshot, flaws, estimated)

        for flaw in set(flaws.values()):
            faults[FAULT_OF[flaw]] = _tell(flaw, flaws)
        if estimated:
            faults[Fault.READING_ESTIMATED] = joined(
                [_tell(each, estimated) for each in Flaw if each in estimated.values()]
            )
        return snapshot

    def _from_load_meters(
        self,
        now_s: float,
        elapsed_s: float,
        snapshot: Snapshot,
        flaws: dict[str, Flaw],
        estimated: dict[str, Flaw],
        trusts_clock: bool,
    ) -> NetLoad | None:
        size_kw = self._wiring.size_kw
        for meters in (self._loads, self._generators):
            left = [name for name in meters if name not in flaws]
            if sum(meters[name].steady for name in left) < -REVERSED_SHARE * size_kw:
                flaws.update(dict.fromkeys(left, Flaw.IMPLAUSIBLE))
                return None
        loads = [name for name in self._loads if name not in flaws]
        if all(self._loads[name].span_s and not self._loads[name].latest for name in loads):
            # No site draws nothing: its counters have stopped.
            flaws.update(dict.fromkeys(loads, Flaw.FROZEN))
            return None
        net = self._submeters.add_up(now_s, elapsed_s, flaws, trusts_clock)
        if net.unmetered_kw or flaws.keys() & self._loads.keys():  # PV may well be silent in the dark
            estimated.update(flaws)
        if not estimated.keys() & self._loads.keys():
            snapshot.load_kw = net.load_kw
        if self._generators and not estimated.keys() & self._generators.keys():
            snapshot.pv_kw = net.generation_kw
        left = [name for name in self._steered_by if name not in flaws]
        parts_kw = {name: self._channels[name].value * (1 if name in self._loads else -1) for name in left}
        self._add_overdue(now_s, elapsed_s, snapshot, parts_kw)
        flaws.clear()
        return net

    def _from_grid_meters(
        self, now_s: float, elapsed_s: float, snapshot: Snapshot, estimated: dict[str, Flaw]
    ) -> NetLoad:
        net = self._grid_meters.add_up(now_s)
        snapshot.metered_grid_kw = sum(channel.steady for channel in self._grids.values())
        if any(channel.is_slow for channel in self._grids.values()):
            snapshot.metered_battery_kw = net.load_kw - snapshot.metered_grid_kw
        if flaw := self.battery.channel.flaw(now_s):
            estimated["battery"] = flaw
        # Here the generators' meters only inform: control doesn't need them.
        if not any(channel.flaw(now_s) for channel in self._generators.values()):
            pv_kw = sum(channel.value for channel in self._generators.values())
            snapshot.load_kw, snapshot.pv_kw = net.load_kw + pv_kw, pv_kw if self._generators else None
        slowest = min(self._grids, key=lambda name: self._grids[name].time_s)
        self._add_overdue(now_s, elapsed_s, snapshot, {slowest: net.load_kw})
        return net

    def _add_overdue(
        self, now_s: float, elapsed_s: float, snapshot: Snapshot, parts_kw: dict[str, float]
    ) -> None:
        """A change is dated halfway between two samples. The last tick's seconds are counted already."""
        before_kw, self._counted_kw = self._counted_kw, parts_kw
        for name, power_kw in parts_kw.items():
            channel, change_kw = self._channels[name], power_kw - before_kw.get(name, power_kw)
            if change_kw and channel.is_slow:
                ago_s = max(now_s - channel.time_s + (channel.span_s + channel.between_s) / 2 - elapsed_s, 0)
                snapshot.overdue_kws += change_kw * ago_s
                snapshot.overdue_s = max(snapshot.overdue_s, ago_s)

    def _complete(
        self, now_s: float, elapsed_s: float, snapshot: Snapshot, net: NetLoad, estimated: dict[str, Flaw]
    ) -> None:
        snapshot.net_kw = net.load_kw - net.generation_kw
        snapshot.grid_kw = snapshot.net_kw - self.battery.now_kw
        snapshot.steering_net_kw = self._smoother.update(now_s, net.steering_kw)
        snapshot.lowest_net_kw, snapshot.headroom_kw = net.lowest_kw, net.headroom_kw
        snapshot.unmetered_kw = net.unmetered_kw
        for name, channel in self._steered_by.items():
            if name not in estimated and not (name in self._generators and not channel.latest > 0):
                snapshot.margin_kw += channel.resolution.step_kw / 2
                if channel.is_slow:
                    snapshot.lag_s = max(snapshot.lag_s, channel.between_s + channel.span_s)
        snapshot.margin_share = MARGIN_PER_S * max(snapshot.lag_s - elapsed_s, 0)

    def _read_gauge(
        self, now_s: float, snapshot: Snapshot, flaws: dict[str, Flaw], estimated: dict[str, Flaw]
    ) -> None:
        """A gauge that fails is counted on from the battery's power, for as long as that is measured."""
        charge, flaw = self.charge, self._soc.flaw(now_s)
        if not flaw:
            snapshot.soc_age_s = now_s - self._soc.time_s
            flaw = (
                Flaw.IMPLAUSIBLE
                if not charge.note(self._soc.steady)
                else Flaw.FROZEN
                if charge.is_stuck
                else None
            )
        if charge.soc is None or (flaw and snapshot.battery_kw is None):
            flaws["soc"] = flaw or Flaw.FROZEN
            return
        snapshot.soc, snapshot.soc_doubt = charge.soc, charge.doubt
        if flaw:
            estimated["soc"] = flaw


def _tell(flaw: Flaw, flaws: dict[str, Flaw]) -> str:
    names = [name for name in flaws if flaws[name] is flaw]
    if flaw is Flaw.STALE:
        return say("No fresh reading from: {names}.", names=names)
    if flaw is Flaw.FROZEN:
        return say("The same value keeps coming from: {names}.", names=names)
    return say("Impossible values come from: {names}.", names=names)
