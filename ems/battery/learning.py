"""Learns what a battery really holds and loses, from the energy that flows and what its gauge then says.

Over a stretch of time the gauge moves by a x charged - b x discharged - c x hours. Those three are fitted.
They give the capacity, the round trip and the standing loss, but cannot tell one way's loss from the other's.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems.battery.model import Battery

# A stretch ends at the gauge's first step after this much flow or time, where a coarse gauge is exact.
STRETCH_SOC, STRETCH_HOURS = 0.1, 6.0
MAX_STRETCHES = 200
LONGEST_GAP_S = 60.0
# A step that is off by more than this, plus this share of the flow, is the gauge recalibrating.
JUMP_SOC, JUMP_SHARE = 0.025, 0.7
ENOUGH_SOC = 0.3
HALF_LIFE_S = 3 * 86400
GAUGE_ERROR = 0.004
# How far a battery is expected to be from its data sheet: in capacity, in efficiency, and in charge an hour.
PRIOR_SPREAD = np.array([0.3, 0.03, 0.002])
CAPACITY_SHARES, EFFICIENCIES, MOST_LOSS_PER_HOUR = (0.4, 1.15), (0.6, 1.0), 0.01


class Stretch(NamedTuple):
    end_s: float
    charged_kwh: float
    discharged_kwh: float
    hours: float
    soc_change: float


@dataclass(frozen=True, slots=True)
class Learnt:
    capacity_kwh: float
    usable_kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    standing_loss_kw: float
    cycles: float
    """The evidence, in full cycles."""

    @property
    def round_trip_efficiency(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency


@dataclass(slots=True)
class _Open:
    start_s: float
    start_soc: float
    charged_kwh: float = 0.0
    discharged_kwh: float = 0.0


class Learner:
    def __init__(self, rated: Battery, stretches: Iterable[Stretch] = ()) -> None:
        self._rated = rated
        self._per_charged = float(rated.soc_change(-1, 1))
        self._per_discharged = -float(rated.soc_change(1, 1))
        self._open: _Open | None = None
        self._time_s = self._gauge = math.nan
        self._unreported_soc = 0.0
        self.stretches = deque(stretches, maxlen=MAX_STRETCHES)
        self.learnt = self._fit()
        """None until enough has been measured."""

    def add(self, time_s: float, power_kw: float, gauge: float) -> bool:
        """`gauge` is the state of charge as the battery tells it. True if a stretch has ended."""
        seconds, step = time_s - self._time_s, gauge - self._gauge
        self._time_s, self._gauge = time_s, gauge
        if not 0 <= seconds <= LONGEST_GAP_S:
            self._open, self._unreported_soc = None, 0.0
            return False
        charged_kwh, discharged_kwh = (max(way * power_kw, 0) * seconds / 3600 for way in (-1, 1))
        self._unreported_soc += charged_kwh * self._per_charged - discharged_kwh * self._per_discharged
        if stretch := self._open:
            stretch.charged_kwh += charged_kwh
            stretch.discharged_kwh += discharged_kwh
        if not step:
            return False
        if math.isclose(abs(step), 0.01) and math.isclose(gauge, round(gauge, 2)):
            gauge -= step / 2  # a gauge in whole percent steps at the same charge, going up or down
        expected, self._unreported_soc = self._unreported_soc, 0.0
        if not stretch or abs(step - expected) > JUMP_SOC + JUMP_SHARE * abs(expected):
            self._open = _Open(time_s, gauge)
            return False
        hours = (time_s - stretch.start_s) / 3600
        flow = stretch.charged_kwh * self._per_charged + stretch.discharged_kwh * self._per_discharged
        if flow < STRETCH_SOC and hours < STRETCH_HOURS:
            return False
        self.stretches.append(
            Stretch(time_s, stretch.charged_kwh, stretch.discharged_kwh, hours, gauge - stretch.start_soc)
        )
        self._open, self.learnt = _Open(time_s, gauge), self._fit()
        return True

    def look_away(self) -> None:
        """For while the readings are not those of the whole battery."""
        self._time_s = math.nan

    def _fit(self) -> Learnt | None:
        if not self.stretches:
            return None
        end_s, charged, discharged, hours, change = np.array(self.stretches).T
        rise, fall = charged * self._per_charged, discharged * self._per_discharged
        if (flow := float((rise + fall).sum())) < ENOUGH_SOC:
            return None
        # Departures from the data sheet, in units of their expected spread: a ridge fit, made robust.
        terms = np.column_stack([rise - fall, rise + fall, -hours]) * PRIOR_SPREAD / GAUGE_ERROR
        surprise = (change - (rise - fall)) / GAUGE_ERROR
        weights = recency = 0.5 ** (np.abs(end_s[-1] - end_s) / HALF_LIFE_S)
        for _ in range(10):
            weighted = terms.T * weights
            departures = np.linalg.solve(weighted @ terms + np.eye(3), weighted @ surprise)
            weights = recency / np.maximum(np.abs(surprise - terms @ departures), 1)
        both, apart, loss_per_hour = map(float, departures * PRIOR_SPREAD)
        rising, falling = max(1 + both + apart, 0.1), max(1 + both - apart, 0.1)

        rated, gain = self._rated, math.sqrt(rising / falling)
        capacity_kwh = rated.capacity_kwh * _within(1 / math.sqrt(rising * falling), *CAPACITY_SHARES)
        into, out_of = (
            _within(each * gain, min(each, EFFICIENCIES[0]), EFFICIENCIES[1])
            for each in (rated.charge_efficiency, rated.discharge_efficiency)
        )
        return Learnt(
            capacity_kwh=capacity_kwh,
            usable_kwh=capacity_kwh * (rated.soc_max - rated.soc_min),
            charge_efficiency=into,
            discharge_efficiency=out_of,
            standing_loss_kw=capacity_kwh * _within(loss_per_hour, 0, MOST_LOSS_PER_HOUR),
            cycles=flow / 2,
        )


def _within(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
