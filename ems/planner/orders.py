"""The operator's events, as they bear on each step of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile
from typing import Self

import numpy as np

from ems.arrays import Floats
from ems.battery import Battery
from ems.dispatch.problem import Call
from ems.events import DemandResponse, Event, ExtraLoad, FixedPower, Maintenance, Reserve, fixed_kw
from ems.steps import STEP_H, STEP_S

RESERVE_LEAD_S = 1800  # time to spare, should the load leave less room to charge than was expected


@dataclass(frozen=True)
class Orders:
    """Arrays have an element for each step. The first step is what is left of the open window."""

    events: tuple[Event, ...]
    extra_kw: Floats
    available: Floats
    """The share of the step in which the plan commands the battery."""
    fixed_kw: Floats
    """The mean power that overrides ask for."""
    floor_soc: Floats
    """At the step's end."""
    call_kw: Floats
    """A demand-response call's target; infinite where there is none."""
    call_per_kwh: Floats
    """The reward lost and the penalty paid above that."""

    @classmethod
    def of(cls, events: Sequence[Event], now: datetime, steps: int) -> Self:
        now_s = now.timestamp()
        ends_s = (now_s // STEP_S + 1 + np.arange(steps)) * STEP_S
        starts_s = np.maximum(ends_s - STEP_S, now_s)
        extra_kw, taken, asked_kw, floor_soc, call_per_kwh = np.zeros((5, steps))
        call_kw = np.full(steps, np.inf)
        for event in events:
            start_s, end_s = event.start.timestamp(), event.end.timestamp()
            overlap_s = np.maximum(np.minimum(ends_s, end_s) - np.maximum(starts_s, start_s), 0)
            share = overlap_s / (ends_s - starts_s)
            match event:
                case ExtraLoad():
                    extra_kw += share * event.load_kw
                case Reserve():
                    is_kept = (ends_s > start_s - RESERVE_LEAD_S) & (starts_s < end_s)
                    floor_soc = np.maximum(floor_soc, is_kept * event.soc)
                case Maintenance():
                    taken += share
                case FixedPower():
                    taken += share
                    asked_kw += share * (fixed_kw(events, max(event.start, now)) or 0)
                case DemandResponse() if event.target_kw is not None:
                    call_kw = np.where(share > 0, np.minimum(call_kw, event.target_kw), call_kw)
                    call_per_kwh += (share > 0) * (event.reward_per_kwh + event.penalty_per_kwh)
        available = np.maximum(1 - taken, 0)
        return cls(tuple(events), extra_kw, available, asked_kw, floor_soc, call_kw, call_per_kwh)

    @property
    def call(self) -> Call | None:
        return Call(self.call_kw, self.call_per_kwh) if self.call_per_kwh.any() else None

    def forced(
        self, battery: Battery, soc: float, now: datetime, absorbed_kw: Floats
    ) -> tuple[Floats, float]:
        """What an override that has begun will really do: each window's mean power, and the last charge."""
        powers_kw, hours = np.zeros(len(self.fixed_kw)), (STEP_S - now.timestamp() % STEP_S) / 3600
        for step, asked_kw in enumerate(takewhile(bool, self.fixed_kw.tolist())):
            lowest_kw = max(float(battery.power_for(battery.soc_max - soc, hours)), -battery.power_kw)
            highest_kw = min(float(battery.power_for(battery.soc_min - soc, hours)), battery.power_kw)
            power_kw = min(max(asked_kw, min(lowest_kw, 0)), max(min(highest_kw, absorbed_kw[step]), 0))
            soc += float(battery.soc_change(power_kw, hours))
            powers_kw[step], hours = power_kw * hours / STEP_H, STEP_H
        return powers_kw, soc


def bearing_on(events: Sequence[Event], now: datetime, steps: int) -> list[Event]:
    """Those that are known by now, not over, and begin within the steps or just after."""
    now_s = now.timestamp()
    return [
        event
        for event in events
        if event.start.timestamp() < now_s + (steps + 1) * STEP_S
        and now_s < event.end.timestamp()
        and (event.known_from is None or event.known_from.timestamp() <= now_s)
    ]
