"""The site's past, window by window, whichever store holds it and however the site is metered."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, time

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.site.metering import Metering
from ems.steps import STEP_S
from ems.telemetry.samples import BATTERY, Sample
from ems.telemetry.spans import SPIKE_SHARE, Totals

MIN_COVERAGE = 0.5
COLUMNS = ["load_kw", "pv_kw", "net_kw", "battery_kw", "grid_kw", "coverage"]


@dataclass(frozen=True)
class Limits:
    """What marks a sample as absurd."""

    most_kw: float
    spike_kw: float


class StoredHistory(ABC):
    def __init__(self, metering: Metering) -> None:
        self.metering, wiring = metering, metering.wiring
        self.window_offset_s = wiring.window_offset_s
        self.limits = dict.fromkeys(
            wiring.roles, Limits(wiring.max_plausible_kw, SPIKE_SHARE * wiring.size_kw)
        )
        self.limits[BATTERY] = Limits(1.5 * metering.battery_kw, math.inf)  # it may well move for a second

    def windows(self, start: datetime, end: datetime, step_s: int = STEP_S) -> pd.DataFrame:
        """Mean powers for each step of 60, 900 or 3600 s; NaN where under half of it was measured.

        The last step may be open: it is judged on its part before `end`. `pv_kw` includes wind.
        Steps of 900 s are the utility's windows: they, `start` and `end` run their offset behind the clock.
        """
        offset = start.astimezone(self.metering.zone).utcoffset()
        start_s, end_s = start.timestamp(), end.timestamp()
        first_s = round(start_s - (start_s + (offset.total_seconds() if offset else 0)) % step_s)
        starts_s = np.arange(first_s, end_s, step_s)
        index = pd.to_datetime(starts_s.astype(np.int64), unit="s", utc=True).tz_convert(self.metering.zone)
        if not len(index):
            return pd.DataFrame(index=index, columns=COLUMNS, dtype=float)

        # Hours are built from quarters, which line up with the clock in every zone.
        base_s = min(step_s, STEP_S)
        late_s = self.window_offset_s if step_s == STEP_S else 0
        totals = self.totals(np.append(np.arange(first_s, end_s, base_s), end_s) + late_s, base_s)
        length_s = np.diff(np.append(starts_s, end_s))
        panels = {meter.name: meter for meter in self.metering.meters if meter.role == "pv"}
        sun = self.metering.wiring.sun
        means_kw, coverage = {}, {}
        for name in self.limits:
            each = totals[name].merged(step_s // base_s) if name in totals else Totals.empty(len(index))
            if name in panels and (each.covered_s < length_s).any():  # silence in the dark is no gap
                is_night = [
                    panels[name].may_sleep(hour)
                    or not (sun.most_share(at_s) or sun.most_share(at_s + step_s))
                    for hour, at_s in zip(index.hour, starts_s.tolist(), strict=True)
                ]
                each = Totals(each.energy_kws, np.maximum(each.covered_s, length_s * is_night))
            coverage[name] = np.minimum(each.covered_s / length_s, 1)
            is_known = coverage[name] >= MIN_COVERAGE
            means_kw[name] = each.energy_kws / np.where(is_known, each.covered_s, np.nan)
        if (readings := self.metering.battery_readings) and readings.installed:
            is_earlier = (
                starts_s < datetime.combine(readings.installed, time(), self.metering.zone).timestamp()
            )
            means_kw[BATTERY][is_earlier], coverage[BATTERY][is_earlier] = 0, 1
        return pd.DataFrame(self._balance(means_kw, coverage), index=index)

    @abstractmethod
    def record(self, samples: Iterable[Sample]) -> None:
        """Offers a tick's samples. Never blocks."""

    @abstractmethod
    def flush(self, now: datetime) -> None:
        """Stores what was offered."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def totals(self, edges_s: Floats, step_s: int) -> dict[str, Totals]:
        """By the name of each series that the store has. Only the last step may be short."""

    def _balance(self, means_kw: dict[str, Floats], coverage: dict[str, Floats]) -> dict[str, Floats]:
        names = self.metering.wiring.names

        def total_kw(*roles: str) -> Floats:
            return sum((means_kw[name] for name in names(*roles)), np.zeros_like(battery_kw))

        battery_kw = means_kw[BATTERY]
        pv_kw = total_kw("pv", "wind")
        if self.metering.has_grid_meter:
            needed, grid_kw = [*names("grid"), BATTERY], total_kw("grid")
            net_kw = grid_kw + battery_kw
            load_kw = net_kw + pv_kw
        else:
            needed, load_kw = names("load", "pv", "wind"), total_kw("load")
            net_kw = load_kw - pv_kw
            grid_kw = net_kw - battery_kw
        least = np.min([coverage[name] for name in needed], axis=0)
        return dict(zip(COLUMNS, (load_kw, pv_kw, net_kw, battery_kw, grid_kw, least), strict=True))
