"""Why a month's peak was as high as it was, from what was recorded."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ems.control.alarms import Effect, Fault
from ems.daemon.accounts.hindrance import Hindrance, is_empty
from ems.daemon.accounts.month_peaks import Origin
from ems.daemon.history.cause_words import tell_hindrance
from ems.daemon.history.hindsight import lowest_level_kw
from ems.daemon.history.months import RecordedMonth
from ems.daemon.operator.wording import kw, money, percent
from ems.events import DemandResponse, Event, Reserve
from ems.language import joined, say
from ems.steps import STEP_S, STEPS_PER_DAY

# Control lets demand rise to a peak that is paid for, so later windows come this near it, or just past it.
SAME_PEAK = 0.005
FULL_POWER_SHARE = 0.97
IDLING = {fault.value for fault in Fault if fault.effect is Effect.IDLES} | {Fault.BATTERY_NOT_FOLLOWING}


@dataclass(frozen=True)
class PeakStory:
    period: str
    start: datetime
    """Of the window that set the peak."""
    peak_kw: float
    without_battery_kw: float
    """The month's peak, had there been no battery."""
    contract_kw: float | None
    cause: str
    """A `Hindrance`, or within_contract, paid_elsewhere, forecast or surge."""
    hindsight_kw: float
    """The lowest peak that could have been held on that day."""
    month_hindsight_kw: float
    avoidable_cost: float
    """What the peak cost beyond the month's with hindsight."""
    why: str
    hindsight: str


def peak_stories(month: RecordedMonth) -> list[PeakStory]:
    """One for each demand period that is charged and has a peak."""
    periods = np.flatnonzero((month.peaks_kw > 0) & (month.demand_terms.rates_per_kw > 0))
    return [_Inquiry(month, int(period)).story() for period in periods]


class _Inquiry:
    def __init__(self, month: RecordedMonth, period: int) -> None:
        self._month, self._period, self._battery = month, period, month.plant.battery
        self._windows, self._terms = month.windows, month.demand_terms
        self._in_period = month.schedule.demand_period == period
        self._peak_kw = float(month.peaks_kw[period])
        limit_kw = float(self._terms.limits_kw[period])
        self._contract_kw = limit_kw if month.plant.tariff.contract_kinds else None
        self._is_within = round(self._peak_kw, 0 if limit_kw >= 100 else 1) <= limit_kw
        least_kw = self._peak_kw if self._is_within else max(self._peak_kw * (1 - SAME_PEAK), limit_kw)
        reaches = self._in_period & (self._column("demand_kw") >= min(least_kw, self._peak_kw))
        self._at = int(np.argmax(reaches))
        self._window: Any = self._windows.iloc[self._at]
        self._start = self._windows.index[self._at].to_pydatetime()
        midnight = self._start.replace(hour=0, minute=0)
        self._day = self._in_period & (self._windows.index.normalize() == midnight)  # type: ignore[attr-defined]

    def story(self) -> PeakStory:
        month, (cause, why) = self._month, self._explain()
        day_kw, month_kw = self._lowest_kw(self._day), self._lowest_kw(self._in_period)
        cost = 0.0 if self._is_within else self._cost_above(month_kw)
        return PeakStory(
            period=month.plant.tariff.demand_periods[self._period],
            start=self._start,
            peak_kw=self._peak_kw,
            without_battery_kw=float(month.net_peaks_kw[self._period]),
            contract_kw=self._contract_kw,
            cause=cause,
            hindsight_kw=day_kw,
            month_hindsight_kw=month_kw,
            avoidable_cost=cost,
            why=why,
            hindsight=self._tell_hindsight(day_kw, month_kw, cost),
        )

    def _cost_above(self, lower_kw: float) -> float:
        peaks_kw = self._month.peaks_kw
        lowered_kw = np.where(np.arange(len(peaks_kw)) == self._period, lower_kw, peaks_kw)
        return float(self._terms.marginal_cost(peaks_kw) - self._terms.marginal_cost(lowered_kw))

    def _explain(self) -> tuple[str, str]:
        if self._is_within:
            text = say("It stayed within the contract of {contract}.", contract=kw(self._contract_kw))
            by_charging = self._window.grid_kw > self._window.net_kw * (1 + SAME_PEAK)
            charging = say("Charging set it, which costs nothing up to the contract.")
            return "within_contract", joined([text, charging if by_charging else ""])
        if self._cost_above(0.0) <= 0:
            return "paid_elsewhere", say("It cost nothing: another peak or a minimum had paid for as much.")
        if hindrance := self._hindrance():
            return hindrance.value, self._tell(hindrance)
        if not self._window.demand_kw <= self._window.level_kw * (1 + SAME_PEAK):
            return "surge", say("The load rose faster than the battery could make up for in that window.")
        if self._later_that_day(Reserve):  # the plan raises the level to keep one
            return Hindrance.RESERVE.value, self._tell(Hindrance.RESERVE)
        called = say("A demand-response call that day also drew on the battery.")
        return "forecast", joined(
            [self._tell_forecast(), called if self._later_that_day(DemandResponse) else ""]
        )

    def _hindrance(self) -> Hindrance | None:
        """Where none was noted, as in the first release, the readings and the audit trail may show one."""
        window = self._window
        if isinstance(window.hindrance, str):
            return Hindrance(window.hindrance)
        if window.origin == Origin.HISTORY and np.isnan(window.available):
            return Hindrance.STOPPED
        passed_level = window.demand_kw > window.level_kw * (1 + SAME_PEAK)
        if passed_level or not window.available >= 1:
            for hindrance in (Hindrance.PAUSE, Hindrance.OVERRIDE):
                if self._during(hindrance.value):
                    return hindrance
        # The plan raises the level for an override, but a brief fault that was made up for is not to blame.
        if (passed_level or np.isnan(window.available)) and IDLING.intersection(self._during("alarm")):
            return Hindrance.FAULT
        if is_empty(self._battery, window.soc):
            return Hindrance.EMPTY
        at_full_power = window.net_kw - window.grid_kw >= FULL_POWER_SHARE * self._battery.power_kw
        return Hindrance.FULL_POWER if at_full_power else None

    def _tell(self, hindrance: Hindrance) -> str:
        alarms = [name for name in dict.fromkeys(self._during("alarm")) if name in IDLING]
        return tell_hindrance(hindrance, self._window.net_kw, self._window.grid_kw, alarms)

    def _tell_forecast(self) -> str:
        level_kw, at = self._column("level_kw"), self._at
        while at and self._day[at - 1] and level_kw[at - 1] >= self._window.level_kw * (1 - SAME_PEAK):
            at -= 1
        raised = say(
            "At {time:%H:%M} the level was raised to {level}, since the forecast said that the battery "
            "would not last at a lower one.",
            time=self._windows.index[at],
            level=kw(self._window.level_kw),
        )
        later = self._day & (np.arange(len(self._day)) >= at)
        forecast_kw, soc = self._column("forecast_kw")[at], self._column("soc")[later]
        came_kw = np.nanmax(self._column("net_kw")[later], initial=0)
        foreseen = say(
            "It allowed for a load of up to {forecast}, and {load} came.",
            forecast=kw(forecast_kw),
            load=kw(came_kw),
        )
        lowest = np.nanmin(soc, initial=np.inf)
        left = say("The charge fell no lower than {soc} that day.", soc=percent(lowest))
        return joined(
            [raised, foreseen if np.isfinite(forecast_kw) else "", left if np.isfinite(lowest) else ""]
        )

    def _tell_hindsight(self, day_kw: float, month_kw: float, cost: float) -> str:
        if self._is_within:
            return say(
                "With hindsight, it could have been {month}. That pays only at a lower contract.",
                month=kw(month_kw),
            )
        if self._peak_kw <= day_kw * (1 + SAME_PEAK):
            return say("Even with hindsight, the battery could not have held it lower.")
        could = say(
            "With hindsight, the battery could have held {day} that day, and {month} all month.",
            day=kw(day_kw),
            month=kw(month_kw),
        )
        if kw(day_kw) == kw(month_kw):
            could = say("With hindsight, the battery could have held {month} all month.", month=kw(month_kw))
        lost = say("The difference cost {money}.", money=money(cost, self._month.plant.tariff.currency))
        return joined([could, lost if cost > 0 else ""])

    def _lowest_kw(self, sought: Any) -> float:
        """Other windows may import as much as their period's contract or peak allows."""
        month, places = self._month, np.flatnonzero(sought)
        span = slice(max(places[0] - STEPS_PER_DAY, 0), places[-1] + 1)
        allowed_kw = np.maximum(month.peaks_kw, self._terms.limits_kw)
        others_kw = np.where(self._terms.rates_per_kw > 0, allowed_kw, np.inf)[month.schedule.demand_period]
        net_kw = self._column("net_kw")[span]
        lowest_kw = lowest_level_kw(
            self._battery, self._battery.soc_max, net_kw, sought[span], others_kw[span]
        )
        return min(lowest_kw, self._peak_kw)

    def _later_that_day(self, kind: type[Event]) -> bool:
        midnight = self._start.replace(hour=0, minute=0) + timedelta(days=1)
        events = (each.event for each in self._month.events)
        return any(
            isinstance(each, kind) and each.start < midnight and self._start < each.end for each in events
        )

    def _during(self, kind: str) -> list[str]:
        """The names of the episodes that touch the window."""
        start_s = self._window.start_s
        return [
            each.name
            for each in self._month.episodes
            if each.kind == kind and each.start_s < start_s + STEP_S and (each.end_s or np.inf) > start_s
        ]

    def _column(self, name: str) -> Any:
        return self._windows[name].to_numpy()
