"""Keeps what has been learnt of the battery across restarts, and warns when it drifts from the site file."""

import math
from collections.abc import Iterable
from typing import Any

from ems.battery import Battery
from ems.battery.learning import Learner, Learnt, Stretch
from ems.daemon.state.database import StateDatabase
from ems.language import joined, say
from ems.telemetry.samples import SOC, Sample

VERSION = 1
GAUGE_KEEPS_S = 600.0
DRIFT_CAPACITY, DRIFT_ROUND_TRIP, DRIFT_LOSS_PER_DAY = 0.1, 0.05, 0.05


class MeasuredBattery:
    def __init__(self, rated: Battery, database: StateDatabase, stored: Any) -> None:
        self._rated, self._database = rated, database
        self._learner = Learner(rated, _stretches(stored, rated))
        self._gauge, self._gauge_s = 0.0, -math.inf

    @property
    def learnt(self) -> Learnt | None:
        return self._learner.learnt

    def observe(
        self, now_s: float, samples: Iterable[Sample], power_kw: float | None, is_whole: bool
    ) -> None:
        for sample in samples:
            if sample.name == SOC and sample.value is not None and 0 <= sample.value <= 1:
                self._gauge, self._gauge_s = sample.value, now_s
        if not is_whole:
            self._learner.look_away()
        elif power_kw is None or now_s - self._gauge_s > GAUGE_KEEPS_S:
            return
        elif self._learner.add(now_s, power_kw, self._gauge):
            stretches = list(self._learner.stretches)
            self._database.put_fact(
                "battery",
                {"version": VERSION, "capacity_kwh": self._rated.capacity_kwh, "stretches": stretches},
            )


def drift(rated: Battery, learnt: Learnt, health: float) -> str | None:
    """What differs by enough to tell of. A loss of health that the battery itself reports is no news."""
    news = []
    if not health - DRIFT_CAPACITY < learnt.capacity_kwh / rated.capacity_kwh < 1 + DRIFT_CAPACITY:
        news.append(
            say(
                "The battery holds {measured_kwh:.0f} kWh, where the site file says {rated_kwh:.0f}.",
                measured_kwh=learnt.capacity_kwh,
                rated_kwh=rated.capacity_kwh,
            )
        )
    round_trip = rated.charge_efficiency * rated.discharge_efficiency
    if abs(learnt.round_trip_efficiency - round_trip) > DRIFT_ROUND_TRIP:
        news.append(
            say(
                "Its round trip returns {measured:.0%}, where the site file says {rated:.0%}.",
                measured=learnt.round_trip_efficiency,
                rated=round_trip,
            )
        )
    if 24 * learnt.standing_loss_kw > DRIFT_LOSS_PER_DAY * rated.capacity_kwh:
        news.append(say("It loses {loss_kw:.1f} kW while it stands.", loss_kw=learnt.standing_loss_kw))
    return joined(news) if news else None


def remembered(rated: Battery, stored: Any) -> Learnt | None:
    return Learner(rated, _stretches(stored, rated)).learnt


def _stretches(stored: Any, rated: Battery) -> list[Stretch]:
    """None if they were of another battery, or cannot be read: they are soon measured again."""
    try:
        if (stored["version"], stored["capacity_kwh"]) != (VERSION, rated.capacity_kwh):
            return []
        stretches = [Stretch(*map(float, each)) for each in stored["stretches"]]
    except (TypeError, KeyError, ValueError):
        return []
    return [each for each in stretches if all(map(math.isfinite, each))]
