"""What an event is likely to cost: the bill with it less the bill without, over a few likely loads.

Each load is planned exactly, as if it were known. That flatters both bills alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.dispatch import Problem
from ems.dispatch.exact import Exact
from ems.events import DemandResponse, Event
from ems.forecast import Forecast, History
from ems.planner.account import demand_charge
from ems.planner.orders import Orders
from ems.planner.rest_of_month import RestOfMonth
from ems.plant import Plant
from ems.steps import STEP_H, STEP_S, STEPS_PER_DAY
from ems.tariff.peak_book import Peaks

LOADS = 4
MARGIN = timedelta(days=1)  # to prepare before an event, and to recover after it
LONGEST = timedelta(days=14)  # of a longer event only this much is priced


@dataclass(frozen=True)
class EventCost:
    cost: float
    """In the tariff's currency; negative if the event earns."""
    peak_rise_kw: float
    """Above where the month's peak would probably have ended, in the demand period that rises most."""


@dataclass(frozen=True)
class Pricing:
    """The present, from which events are priced. `plant.battery` is what is available."""

    plant: Plant
    history: History
    rest: RestOfMonth
    forecast: Forecast
    now: datetime
    soc: float
    peaks: Peaks
    prices: pd.DataFrame | None

    def cost(self, event: Event, others: Sequence[Event]) -> EventCost:
        start, end = (max(each, self.now).astimezone(UTC) for each in (event.start, event.end))
        if start == end:
            return EventCost(0.0, 0.0)
        begins = self.now.astimezone(UTC) if start - self.now < 2 * MARGIN else start - MARGIN
        first = pd.Timestamp(begins).floor(f"{STEP_S}s")
        times = pd.date_range(first, min(end, start + LONGEST) + MARGIN, freq=f"{STEP_S}s")
        times = times.tz_convert(self.plant.zone)
        unloaded, exact = self._problem(times), Exact()
        changes = [
            self._outcome(replace(unloaded, net_kw=net_kw), times, begins, [*others, event], exact)
            - self._outcome(replace(unloaded, net_kw=net_kw), times, begins, others, exact)
            for net_kw in self._loads_kw(times)
        ]
        cost, *rises_kw = np.mean(changes, axis=0).tolist()
        return EventCost(cost, max(*rises_kw, 0.0))

    def _loads_kw(self, times: pd.DatetimeIndex) -> Floats:
        """Light to heavy paths of the forecast as far as it reaches, then the same hours of recent weeks."""
        paths_kw, (today, _) = self.forecast.paths_kw, self.history.place(self.now)
        ranks = ((np.arange(LOADS) + 0.5) / LOADS * len(paths_kw)).astype(int)
        paths_kw = paths_kw[paths_kw.sum(axis=1).argsort()[ranks]]
        ahead = times.as_unit("s").asi8 // STEP_S - int(self.now.timestamp() // STEP_S)
        forecast_kw = paths_kw[:, np.where(ahead < paths_kw.shape[1], ahead, ahead % STEPS_PER_DAY)]

        first = today - 7 * LOADS
        weeks_kw = self.history.ordinary_kw(first, today) - self.history.pv_kw.days(first, today)
        day, slot = np.transpose([self.history.place(each) for each in times.to_pydatetime()])
        recent_kw = weeks_kw.reshape(LOADS, 7, STEPS_PER_DAY)[:, (day - first) % 7, slot]
        return np.where((ahead < paths_kw.shape[1]) | np.isnan(recent_kw), forecast_kw, recent_kw)

    def _problem(self, times: pd.DatetimeIndex) -> Problem:
        tariff, zone = self.plant.tariff, self.plant.zone
        schedule = self.rest.prices.marginal.schedule(times, self.prices)
        first, this = int(schedule.month[0]), tariff.billing_month(self.now.astimezone(zone)).key
        months = [tariff.calendar.month(key, zone) for key in range(first, int(schedule.month[-1]) + 1)]
        accounts = self.rest.accounts(months, self.peaks if first == this else self.peaks.closed(this))
        likely_kw = np.concatenate([self.rest.likely_peaks_kw(account) for account in accounts])
        peak = schedule.demand_period + len(tariff.demand_periods) * (schedule.month - first)
        return Problem(
            battery=self.plant.battery,
            soc=self.soc,
            step_h=STEP_H,
            net_kw=np.zeros(len(times)),
            buy_per_kwh=schedule.buy_per_kwh,
            sell_per_kwh=schedule.sell_per_kwh,
            grid=self.plant.grid,
            demand=demand_charge(accounts, peak, likely_kw),
            end_value_per_kwh=max(float(schedule.buy_per_kwh.min()), 0),
        )

    def _outcome(
        self, plain: Problem, times: pd.DatetimeIndex, begins: datetime, events: Sequence[Event], exact: Exact
    ) -> Floats:
        """The cost, then each peak."""
        orders, demand = Orders.of(events, begins, plain.steps), plain.demand
        assert demand is not None
        net_kw = plain.net_kw + orders.extra_kw
        if begins == self.now:
            net_kw[0] = plain.net_kw[0]  # the reading includes what has begun
        forced_kw, soc = orders.forced(plain.battery, plain.soc, begins, net_kw + plain.grid.export_limit_kw)
        problem = replace(
            plain,
            soc=soc,
            net_kw=net_kw - forced_kw,
            reserve_soc=orders.floor_soc,
            charge_level_kw=plain.paid_kw,
            available=orders.available,
        )
        path = exact.dispatch(replace(problem, call=orders.call))
        grid_kw = problem.net_kw - problem.power_kw(path)
        cost = float(problem.cost(path)) - (soc - plain.soc) * problem.value_per_soc.sum()
        for call in events:
            if isinstance(call, DemandResponse):
                delivery = call.delivery(pd.Series(grid_kw, times))
                cost += delivery.penalty - delivery.reward
        peaks_kw = demand.kinks_kw[:, 0].copy()
        np.maximum.at(peaks_kw, demand.peak_of_step, grid_kw)
        return np.append(cost, peaks_kw)
