"""The steps that a plan covers, as the tariff sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ems.arrays import Bools, Floats, Ints
from ems.battery import Battery
from ems.events import Event
from ems.forecast import History
from ems.planner.orders import Orders
from ems.planner.peak_prices import PeakPrices
from ems.plant import Plant
from ems.steps import STEP_S, STEPS_PER_DAY
from ems.tariff import BillingMonth

LOOKAHEAD_DAYS = 9  # what is left at the end is valued by prices up to the end of a long holiday


@dataclass(frozen=True)
class Horizon:
    first_step: int
    """Counted from 1970."""
    slot: Ints
    """Each step's distance from the first on the wall clock, which differs across a clock change."""
    buy_per_kwh: Floats
    sell_per_kwh: Floats
    peak_of_step: Ints
    """The demand period; those of the second account are numbered on from the first's."""
    months: tuple[BillingMonth, BillingMonth]
    """Of the two accounts: this month and the next, or under a daily charge today's and tomorrow's."""
    end_value_per_kwh: float
    is_cheap: Bools
    """Steps in which a kWh is worth its price, for there is none cheaper before it will be wanted."""
    orders: Orders | None = None
    """None when no event bears on these steps."""

    @property
    def events(self) -> tuple[Event, ...]:
        return self.orders.events if self.orders else ()

    @property
    def start(self) -> datetime:
        return datetime.fromtimestamp(self.first_step * STEP_S, UTC).astimezone(self.months[0].start.tzinfo)


class Horizons:
    """Asks the tariff about once a day, and cuts each horizon from the answer."""

    def __init__(self, plant: Plant, history: History | None = None) -> None:
        """The history shows which blocks the month will end in."""
        self._plant, self._history = plant, history or History(plant.zone)
        self.steps = plant.planning.horizon_hours * 3600 // STEP_S
        self._first_step: int | None = None
        self._prices: pd.DataFrame | None = None
        self._months: dict[int, BillingMonth] = {}

    def at(self, now: datetime, prices: pd.DataFrame | None, events: Sequence[Event] = ()) -> Horizon:
        step = int(now.timestamp() // STEP_S)
        if (
            self._first_step is None
            or not 0 <= step - self._first_step < STEPS_PER_DAY
            or prices is not self._prices
        ):
            self._first_step, self._prices = step, prices
            self._look_up(step)
        first = step - self._first_step
        steps, schedule = slice(first, first + self.steps), self._schedule
        month = int(schedule.month[first])
        periods, is_later, later_month = (
            len(self._plant.tariff.demand_periods),
            schedule.month[steps] - month,
            month + 1,
        )
        if self._plant.tariff.has_daily_demand:
            day = self._wall_step[first:] // STEPS_PER_DAY
            is_later = (day[: self.steps] > day[0]).astype(np.intp)
            later_month = int(schedule.month[first + (day > day[0]).argmax()])
        return Horizon(
            first_step=step,
            slot=np.minimum(np.maximum(self._wall_step[steps] - self._wall_step[first], 0), self.steps - 1),
            buy_per_kwh=schedule.buy_per_kwh[steps],
            sell_per_kwh=schedule.sell_per_kwh[steps],
            peak_of_step=schedule.demand_period[steps] + periods * is_later,
            months=(self._month(month), self._month(later_month)),
            end_value_per_kwh=self._stored_value[steps.stop],
            is_cheap=self._is_cheap[steps],
            orders=Orders.of(events, now, self.steps) if events else None,
        )

    def _look_up(self, step: int) -> None:
        start = pd.Timestamp(step * STEP_S, unit="s", tz=self._plant.zone)
        times = pd.date_range(start, periods=LOOKAHEAD_DAYS * STEPS_PER_DAY, freq=f"{STEP_S}s")
        marginal = PeakPrices(self._plant, self._history, start.toordinal()).marginal
        self._schedule = marginal.schedule(times, self._prices)
        if self._plant.tariff.window == "rolling":
            rates_per_kw = marginal.month_terms(self._month(int(self._schedule.month[0]))).rates_per_kw
            steps = -(-self._plant.tariff.window_minutes * 60 // STEP_S)
            dearest = _dearest_ahead(self._schedule.demand_period, rates_per_kw, steps)
            self._schedule = self._schedule._replace(demand_period=dearest)
        self._wall_step = times.tz_localize(None).as_unit("s").to_numpy().astype(np.intp) // STEP_S
        buy_per_kwh = self._schedule.buy_per_kwh
        if self._prices is not None:
            # Market prices are known about a day ahead, so later days are valued as a repeat of the first.
            buy_per_kwh = np.resize(buy_per_kwh[:STEPS_PER_DAY], len(times))
        rates_per_kw = marginal.month_terms(self._month(int(self._schedule.month[0]))).rates_per_kw
        self._stored_value = _stored_value(self._plant.battery, buy_per_kwh, bool(rates_per_kw.any()))
        self._is_cheap = buy_per_kwh / self._plant.battery.charge_efficiency <= self._stored_value[1:]

    def _month(self, key: int) -> BillingMonth:
        if key not in self._months:
            self._months[key] = self._plant.tariff.calendar.month(key, self._plant.zone)
        return self._months[key]


def _dearest_ahead(demand_period: Ints, rates_per_kw: Floats, steps: int) -> Ints:
    """A rolling window counts where it ends, so a dear period starts that much earlier for control."""
    ahead = sliding_window_view(np.pad(demand_period, (0, steps), mode="edge"), steps + 1)
    return ahead[np.arange(len(ahead)), rates_per_kw[ahead].argmax(axis=1)]


def _stored_value(battery: Battery, buy_per_kwh: Floats, is_demand_charged: bool) -> list[float]:
    """By step, the worth of a stored kWh: what it can earn later, but no more than replacing it costs."""
    earned = buy_per_kwh * battery.discharge_efficiency - battery.cycle_cost / battery.capacity_kwh
    replaced = buy_per_kwh / battery.charge_efficiency
    # Where demand is charged, the energy will be wanted some day even if no price calls for it.
    values = [float(replaced.min()) if is_demand_charged else 0.0]
    for earns, costs in zip(earned[::-1].tolist(), replaced[::-1].tolist(), strict=True):
        values.append(min(max(values[-1], earns), costs))
    return values[::-1]
