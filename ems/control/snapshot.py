"""Checks every meter, sums them, and freezes the result into one snapshot for the tick."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Protocol

from ems.battery import Battery
from ems.control.alarms import Fault, Faults
from ems.control.channel import Channel, Checks, Flaw
from ems.control.charge import ChargeCounter
from ems.control.netload import HIDDEN_DELAY_S, GridObserver, Smoother
from ems.control.settings import Control
from ems.control.trail import Trail

# Shares of the site's size.
JUMP_SHARE = 0.1
STEP_SHARE = 0.03
RESTING_SHARE = 0.01
REVERSED_SHARE = 0.05

FAULT_OF = {
    Flaw.STALE: (Fault.READING_STALE, "No fresh reading from"),
    Flaw.FROZEN: (Fault.READING_FROZEN, "The same value keeps coming from"),
    Flaw.IMPLAUSIBLE: (Fault.READING_IMPLAUSIBLE, "Impossible values come from"),
}


class Sample(Protocol):
    """In kW, or a fraction for the one named "soc". The battery's power is named "battery"."""

    @property
    def name(self) -> str: ...
    @property
    def value(self) -> float | None: ...
    @property
    def time(self) -> datetime | None: ...


@dataclass(frozen=True, slots=True)
class Wiring:
    roles: Mapping[str, str]
    """Each meter's name, and whether it measures "load", "pv", "wind" or "grid"."""
    size_kw: float
    """The site's order of magnitude."""
    max_plausible_kw: float


@dataclass(slots=True)
class Snapshot:
    """None is unknown."""

    battery_kw: float | None = None
    soc: float | None = None
    soc_age_s: float = 0.0
    load_kw: float | None = None
    pv_kw: float | None = None
    net_kw: float | None = None
    grid_kw: float | None = None
    metered_grid_kw: float | None = None
    """A grid meter's own word, where there is one."""
    steering_net_kw: float = math.nan
    lowest_net_kw: float = math.nan


class Readings:
    def __init__(self, wiring: Wiring, battery: Battery, settings: Control) -> None:
        size_kw, most_kw, stale_s = wiring.size_kw, wiring.max_plausible_kw, settings.stale_after_s
        meter = Checks(
            -most_kw, most_kw, JUMP_SHARE * size_kw, stale_s, settings.frozen_after_s, RESTING_SHARE * size_kw
        )
        most_battery_kw = 1.5 * battery.power_kw
        self._battery = Channel(Checks(-most_battery_kw, most_battery_kw, 2 * battery.ramp_kw_per_s, stale_s))
        self._soc = Channel(Checks(0, 1, math.inf, stale_s))
        turbine = replace(meter, frozen_after_s=0)  # in strong wind it sits exactly at its rating
        self._channels = {
            name: Channel(turbine if role == "wind" else meter) for name, role in wiring.roles.items()
        }

        def having(*roles: str) -> dict[str, Channel]:
            return {name: self._channels[name] for name, role in wiring.roles.items() if role in roles}

        self._loads, self._grids, self._generators = having("load"), having("grid"), having("pv", "wind")
        self._channels |= {"battery": self._battery, "soc": self._soc}
        steered_by = (
            self._grids | {"battery": self._battery} if self._grids else self._loads | self._generators
        )
        self._needed = steered_by | {"soc": self._soc}
        self._reversed_kw, self._step_kw = -REVERSED_SHARE * size_kw, STEP_SHARE * size_kw
        self._measured = Trail(stale_s + HIDDEN_DELAY_S)
        self.commanded = Trail(stale_s + 2 * HIDDEN_DELAY_S)
        self._observer = GridObserver(self._measured, self.commanded)
        self._smoother = Smoother(self._step_kw)
        self.charge = ChargeCounter(battery)

    def take(self, now_s: float, elapsed_s: float, samples: Iterable[Sample], faults: Faults) -> Snapshot:
        """Adds to `faults` whatever makes the snapshot unfit to steer by."""
        for sample in samples:
            if sample.time is not None:
                self._channels[sample.name].offer(sample.value, sample.time.timestamp(), now_s)
        flaws = {name: flaw for name, channel in self._needed.items() if (flaw := channel.flaw(now_s))}

        snapshot = Snapshot()
        if not self._battery.flaw(now_s):
            snapshot.battery_kw = self._battery.value
            self._measured.add(self._battery.time_s, self._battery.value)
        battery_kw = self.commanded.at(now_s) if snapshot.battery_kw is None else snapshot.battery_kw
        self.charge.count(battery_kw, elapsed_s)

        if flaws.keys() <= {"soc"}:
            if self._grids:
                self._from_grid_meters(now_s, snapshot)
            else:
                self._from_load_meters(snapshot, flaws)
        if snapshot.net_kw is not None:
            snapshot.grid_kw = snapshot.net_kw - battery_kw
            snapshot.steering_net_kw = self._smoother.update(now_s, snapshot.steering_net_kw)
        if "soc" not in flaws:
            snapshot.soc, snapshot.soc_age_s = (
                self.charge.estimate(self._soc.steady),
                now_s - self._soc.time_s,
            )
            if snapshot.soc is None:
                flaws["soc"] = Flaw.FROZEN

        for flaw in set(flaws.values()):
            fault, words = FAULT_OF[flaw]
            faults[fault] = f"{words}: {', '.join(name for name in flaws if flaws[name] is flaw)}."
        return snapshot

    def _from_load_meters(self, snapshot: Snapshot, flaws: dict[str, Flaw]) -> None:
        load_kw, steady_load_kw = _sums(self._loads)
        pv_kw, steady_pv_kw = _sums(self._generators)
        if min(steady_load_kw, steady_pv_kw) < self._reversed_kw:
            backwards = self._loads if steady_load_kw < self._reversed_kw else self._generators
            flaws.update(dict.fromkeys(backwards, Flaw.IMPLAUSIBLE))
            return
        snapshot.load_kw, snapshot.net_kw = load_kw, load_kw - pv_kw
        snapshot.pv_kw = pv_kw if self._generators else None
        snapshot.steering_net_kw = steady_load_kw - steady_pv_kw
        snapshot.lowest_net_kw = min(load_kw, steady_load_kw) - max(pv_kw, steady_pv_kw)

    def _from_grid_meters(self, now_s: float, snapshot: Snapshot) -> None:
        grids = self._grids.values()
        grid_kw, steady_kw = _sums(self._grids)
        time_s = min(channel.time_s for channel in grids)
        snapshot.metered_grid_kw = steady_kw
        battery_kw = self._measured.at(time_s + 0.5)  # the nearer of two samples a second apart
        snapshot.net_kw = grid_kw + battery_kw
        snapshot.steering_net_kw, snapshot.lowest_net_kw = self._observer.update(
            steady_kw, sum(channel.latest for channel in grids), time_s, self._battery.time_s
        )
        if all(time_s - channel.changed_s > HIDDEN_DELAY_S for channel in grids):
            self._doubt_still_grid(time_s)
        # Here the generators' meters only inform: control doesn't need them.
        if not any(channel.flaw(now_s) for channel in self._generators.values()):
            pv_kw = _sums(self._generators)[0]
            snapshot.load_kw, snapshot.pv_kw = snapshot.net_kw + pv_kw, pv_kw if self._generators else None

    def _doubt_still_grid(self, time_s: float) -> None:
        """A grid meter that misses the battery's move has frozen, and the loop would wind up on it."""
        changed_s = max(channel.changed_s for channel in self._grids.values())
        least_kw, most_kw = self._measured.span(changed_s, time_s - HIDDEN_DELAY_S)
        if most_kw - least_kw > self._step_kw:
            for channel in self._grids.values():
                channel.mark_frozen()


def _sums(channels: dict[str, Channel]) -> tuple[float, float]:
    value_kw = steady_kw = 0.0
    for channel in channels.values():
        value_kw += channel.value
        steady_kw += channel.steady
    return value_kw, steady_kw
