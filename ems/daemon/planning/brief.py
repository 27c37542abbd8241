"""What a plan is made from, and what comes of it."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.battery import Battery
from ems.events import Event
from ems.plan import Plan
from ems.plant import Plant
from ems.steps import STEP_S
from ems.tariff.peak_book import Peaks


@dataclass(frozen=True)
class Brief:
    """What a plan is made from."""

    now: datetime
    soc: float
    net_kw: float | None
    peaks: Peaks
    paid_kw: Floats
    battery: Battery
    prices: pd.DataFrame | None
    events: tuple[Event, ...]
    shaved_kw: float

    @property
    def arguments(self) -> tuple[datetime, float, float | None, Peaks, Battery, pd.DataFrame | None]:
        """As every way of planning takes them."""
        return self.now, self.soc, self.net_kw, self.peaks, self.battery, self.prices


@dataclass(frozen=True)
class Made:
    plan: Plan
    brief: Brief
    why: str
    took_s: float
    marks_kw: Floats
    """Where each step starts to pay for excess."""
    warning: str | None = None
    is_plain: bool = False


def marks_of(plan: Plan, brief: Brief, plant: Plant) -> Floats:
    """With no contract, only passing the level is news."""
    if not plant.tariff.contract_kinds:
        return plan.level_kw
    times = pd.date_range(plan.start.astimezone(UTC), periods=len(plan.net_kw), freq=f"{STEP_S}s")
    schedule = plant.tariff.schedule(times.tz_convert(plant.zone))
    last_month = plant.tariff.calendar.month(int(schedule.month[-1]), plant.zone)
    limits_kw = plant.tariff.demand_terms(last_month, plant.contract).limits_kw
    is_this_month = schedule.month == schedule.month[0]
    return np.where(is_this_month, brief.paid_kw[schedule.demand_period], limits_kw[schedule.demand_period])
