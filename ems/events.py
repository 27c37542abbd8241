"""What an operator knows is coming. Each event is a span of time, which plans prepare for and honour."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from typing import Self

import numpy as np
import pandas as pd

from ems.errors import InputError
from ems.language import say
from ems.steps import STEP_H, STEP_S

BASELINE_DAYS = 5
BASELINE_SEARCH_DAYS = 28


@dataclass(frozen=True)
class Event:
    """From `start` up to `end`, both zone-aware."""

    start: datetime
    end: datetime
    known_from: datetime | None = field(default=None, kw_only=True)
    """For backtests: no earlier plan knows of it."""

    def __post_init__(self) -> None:
        if not self.start.timestamp() < self.end.timestamp():
            raise InputError(say("An event must end after it starts."))
        for each in fields(self):
            if isinstance(value := getattr(self, each.name), float) and not math.isfinite(value):
                raise InputError(say("{name} must be a finite number.", name=each.name))

    def covers(self, time: datetime) -> bool:
        return self.start.timestamp() <= time.timestamp() < self.end.timestamp()


@dataclass(frozen=True)
class Reserve(Event):
    """Keep at least this state of charge, even if the month's peak rises for it."""

    soc: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.soc <= 1:
            raise InputError(say("A reserve must lie between 0 and 100%."))


@dataclass(frozen=True)
class FixedPower(Event):
    """An override, or with no power a pause."""

    power_kw: float = 0.0


@dataclass(frozen=True)
class Maintenance(Event):
    """The battery is away."""


@dataclass(frozen=True)
class ExtraLoad(Event):
    """About this much more load than usual is expected; less, if negative."""

    load_kw: float


@dataclass(frozen=True)
class Delivery:
    delivered_kwh: float
    short_kwh: float
    reward: float
    penalty: float


@dataclass(frozen=True)
class DemandResponse(Event):
    """Keep each window's import under `level_kw`, or else `reduction_kw` under the baseline.

    Energy saved between the baseline and that target earns the reward. Import above it pays the penalty.
    """

    level_kw: float | None = None
    reduction_kw: float | None = None
    baseline_kw: float | None = None
    """The utility's figure, if it gives one; otherwise see `with_baseline`."""
    reward_per_kwh: float = 0.0
    penalty_per_kwh: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.level_kw is None) == (self.reduction_kw is None):
            raise InputError(say("A demand-response call needs either a level or a reduction."))
        amounts = (self.level_kw, self.reduction_kw, self.baseline_kw)
        if min(self.reward_per_kwh, self.penalty_per_kwh, *(each or 0 for each in amounts)) < 0:
            raise InputError(say("A demand-response call's powers and prices cannot be negative."))
        if not self.reward_per_kwh + self.penalty_per_kwh:
            raise InputError(say("A demand-response call needs a reward or a penalty."))

    @property
    def target_kw(self) -> float | None:
        """None for a reduction whose baseline is not known."""
        if self.reduction_kw is None:
            return self.level_kw
        return None if self.baseline_kw is None else max(self.baseline_kw - self.reduction_kw, 0)

    def with_baseline(self, net_kw: pd.Series) -> Self:
        """Unless given, it is the mean net load in the call's hours on the last five days of the same kind.

        `net_kw` is by window, in the site's zone. The kinds of day are weekday and weekend.
        """
        if self.baseline_kw is not None or net_kw.empty:
            return self
        times = pd.DatetimeIndex(net_kw.index)
        start, end = (pd.Timestamp(each).tz_convert(times.tz).tz_localize(None) for each in self._windows())
        clock, means_kw = times.tz_localize(None), []
        for days in range(math.ceil((end - start) / pd.Timedelta(days=1)), BASELINE_SEARCH_DAYS + 1):
            back = pd.Timedelta(days=days)
            if ((start - back).weekday() < 5) == (start.weekday() < 5):
                means_kw.append(net_kw[(clock >= start - back) & (clock < end - back)].mean())
        known_kw = [each for each in means_kw if np.isfinite(each)][:BASELINE_DAYS]
        return replace(self, baseline_kw=max(float(np.mean(known_kw)), 0)) if known_kw else self

    def delivery(self, grid_kw: pd.Series) -> Delivery:
        """From the import by window. Unknown windows, and a call with no known target, count for nothing."""
        if (target_kw := self.target_kw) is None:
            return Delivery(0.0, 0.0, 0.0, 0.0)
        start, end = self._windows()
        import_kw = grid_kw[(grid_kw.index >= start) & (grid_kw.index < end)].dropna().to_numpy()
        saved_kw = np.maximum((self.baseline_kw or 0) - np.maximum(import_kw, target_kw), 0)
        saved_kwh = float(saved_kw.sum()) * STEP_H
        short_kwh = float(np.maximum(import_kw - target_kw, 0).sum()) * STEP_H
        return Delivery(
            saved_kwh, short_kwh, saved_kwh * self.reward_per_kwh, short_kwh * self.penalty_per_kwh
        )

    def _windows(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """A call counts in every window that it touches."""
        start, end = (pd.Timestamp(each).tz_convert("UTC") for each in (self.start, self.end))
        return start.floor(f"{STEP_S}s"), end.ceil(f"{STEP_S}s")


def fixed_kw(events: Iterable[Event], time: datetime) -> float | None:
    """The power that the battery is held at just then, if any. Maintenance comes before an override."""
    power_kw = None
    for event in events:
        if isinstance(event, Maintenance) and event.covers(time):
            return 0.0
        if isinstance(event, FixedPower) and event.covers(time):
            power_kw = event.power_kw
    return power_kw


def floor_soc(events: Iterable[Event], time: datetime) -> float:
    """The state of charge that reserves ask for just then."""
    return max((each.soc for each in events if isinstance(each, Reserve) and each.covers(time)), default=0.0)
