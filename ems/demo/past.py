"""Makes up the demo's months of history: the control law on the synthetic load, with a few mishaps.

The planner would take too long for them all, so it runs only in the hours in which something happens.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ems.control.alarms import Fault
from ems.control.law import Situation, decide
from ems.daemon.accounts.hindrance import Hindrance, is_empty
from ems.daemon.accounts.month_peaks import Origin
from ems.daemon.scheduled import ScheduledEvent
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import Episode, EventRow, Usage, WindowRow
from ems.event_request import EventRequest
from ems.events import DemandResponse, Event, FixedPower, Maintenance, fixed_kw, floor_soc
from ems.forecast import History
from ems.language import in_each_language, say
from ems.plan import Intent, Plan
from ems.planner import Planner
from ems.plant import Planning, Plant
from ems.site import Site
from ems.steps import STEP_H, STEP_S

SOURCE = "the API"
MARGIN = 0.999
# While the battery has charge to spare, one plan serves for a while.
AMPLE_SOC, PLAN_SERVES = 0.6, timedelta(hours=3)
ORDINARY_DISCHARGE_KW = 55
EVENTS: list[dict[str, Any]] = [
    {
        "kind": "reserve",
        "start": "2024-10-03 06:00",
        "end": "2024-10-04 06:00",
        "soc_percent": 80,
        "note": "Typhoon 颱風",
    },
    {
        "kind": "maintenance",
        "start": "2024-11-16 08:00",
        "end": "2024-11-16 17:00",
        "note": "Yearly inspection 年度檢查",
    },
    {
        "kind": "demand_response",
        "start": "2025-04-23 14:00",
        "end": "2025-04-23 16:00",
        "reduction_kw": 150,
        "reward_per_kwh": 10,
        "penalty_per_kwh": 5,
    },
    {
        "kind": "maintenance",
        "start": "2025-06-01 08:00",
        "end": "2025-06-01 12:00",
        "note": "Air filters 更換濾網",
    },
]
# From when, for how many minutes, and at what power. None is a pause.
OVERRIDES = [("2024-10-16 13:00", 90, None), ("2025-03-12 21:00", 15, -550.0)]
FAULT = ("2024-12-10 03:15", 285)


def write_past(site: Site, frame: pd.DataFrame, first: datetime, until: datetime) -> None:
    """Into the site's state folder. `frame` has the load by window, from some weeks before `first`."""
    plant, scheduled = site.plant(), list(_scheduled(site))
    episodes = [
        episode for episode in _episodes(site) if first.timestamp() <= episode.start_s < until.timestamp()
    ]
    site.state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    database = StateDatabase(site.state_dir)
    rows = list(_Replay(plant, frame, [each.asked for each in scheduled], episodes).run(first, until))
    for episode in episodes:
        database.put(episode)
    for each in scheduled:
        database.put(
            EventRow(
                each.id, each.asked.start.timestamp(), each.asked.end.timestamp(), each.model_dump_json()
            )
        )
    falls = np.maximum(-np.diff([row.soc or 0 for row in rows]), 0)
    database.put_fact("usage", Usage(cycles=float(falls.sum())).model_dump())
    database.flush(if_absent=rows)
    database.close()


def _scheduled(site: Site) -> Iterator[ScheduledEvent]:
    for number, fields in enumerate(EVENTS, start=1):
        span = {name: _time(fields[name], site).isoformat() for name in ("start", "end")}
        made_s = _time(fields["start"], site).timestamp() - 7 * 86400
        yield ScheduledEvent(id=number, request=EventRequest(**fields | span), source=SOURCE, made_s=made_s)


def _episodes(site: Site) -> Iterator[Episode]:
    for start, minutes, power_kw in OVERRIDES:
        start_s = _time(start, site).timestamp()
        yield Episode(
            start_s, "pause" if power_kw is None else "override", SOURCE, start_s + 60 * minutes, power_kw
        )
    start_s, detail = _time(FAULT[0], site).timestamp(), in_each_language(say("The battery reports a fault."))
    yield Episode(start_s, "alarm", Fault.BATTERY_FAULT, start_s + 60 * FAULT[1], detail=json.dumps(detail))


def _time(text: str, site: Site) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=site.zone)


class _Replay:
    def __init__(
        self, plant: Plant, frame: pd.DataFrame, events: Sequence[Event], episodes: list[Episode]
    ) -> None:
        self._plant, self._frame, self._history = plant, frame[["load_kw", "pv_kw"]], History(plant.zone)
        self._planner = Planner(replace(plant, planning=Planning(dispatcher="lp")), self._history)
        self._learnt_rows = 0
        self._last_plan: Plan | None = None
        self._hindrances: dict[Event, Hindrance] = {
            each: Hindrance.MAINTENANCE for each in events if isinstance(each, Maintenance)
        }
        for episode in episodes:
            start, end = (datetime.fromtimestamp(each or 0, UTC) for each in (episode.start_s, episode.end_s))
            held = FixedPower(start, end, episode.power_kw or 0.0, known_from=start)
            self._hindrances[held] = Hindrance.FAULT if episode.kind == "alarm" else Hindrance(episode.kind)
        self._events = list(dict.fromkeys([*events, *self._hindrances]))
        self._soc, self._month, self._peak_kw = plant.battery.soc_max, -1, 0.0

    def run(self, first: datetime, until: datetime) -> Iterator[WindowRow]:
        frame, contract_kw = self._frame, self._plant.contract.regular_kw
        net_kw = (frame["load_kw"] - frame["pv_kw"])[first : until - timedelta(seconds=STEP_S)]
        for _, day_kw in net_kw.groupby(pd.DatetimeIndex(net_kw.index).date):
            times = pd.DatetimeIndex(day_kw.index)
            schedule, starts = self._plant.tariff.schedule(times), times.to_pydatetime()
            if schedule.month[0] != self._month:
                self._month, self._peak_kw = int(schedule.month[0]), 0.0
            events = [each for each in self._events if each.start < starts[-1] and starts[0] < each.end]
            mark_kw = max(contract_kw, self._peak_kw)
            # Such a day begins full, and the last one ends so, as the demo then finds the battery.
            saves_up = (
                day_kw.max() > mark_kw
                or starts[0].date() == until.date()
                or any(each not in self._hindrances for each in events)
            )
            is_dear = (schedule.buy_per_kwh > schedule.buy_per_kwh.min()) & (not saves_up)
            for now, window_kw, discharges in zip(starts, day_kw.tolist(), is_dear.tolist(), strict=True):
                intent, forecast_kw = self._ordinary(discharges), None
                if window_kw > max(mark_kw, self._peak_kw) or any(
                    isinstance(each, DemandResponse) and each.covers(now) for each in events
                ):
                    plan = self._plan(now, window_kw, events)
                    intent = plan.intent_at(now) or intent
                    forecast_kw = float(plan.net_high_kw[: 4 * (24 - now.hour)].max())
                yield self._window(now, window_kw, intent, events)._replace(forecast_kw=forecast_kw)

    def _plan(self, now: datetime, net_kw: float, events: list[Event]) -> Plan:
        is_easy = self._soc > AMPLE_SOC and not events
        if is_easy and (last := self._last_plan) and now - last.start < PLAN_SERVES:
            return last
        row = int(self._frame.index.searchsorted(now))
        if row > self._learnt_rows + 1:
            self._history.record(self._frame.iloc[self._learnt_rows : row - 1])
        before = self._frame.iloc[row - 1]
        self._history.record_window(now - timedelta(seconds=STEP_S), before["load_kw"], before["pv_kw"])
        self._learnt_rows = row
        self._last_plan = self._planner.plan(now, self._soc, net_kw, np.array([self._peak_kw]), events=events)
        return self._last_plan

    def _ordinary(self, discharges: bool) -> Intent:
        battery, level_kw = self._plant.battery, max(self._plant.contract.regular_kw, self._peak_kw)
        if discharges:
            return Intent(level_kw, level_kw, battery.soc_min, ORDINARY_DISCHARGE_KW)
        return Intent(level_kw, level_kw, battery.soc_min, -3 * ORDINARY_DISCHARGE_KW)

    def _window(self, now: datetime, net_kw: float, intent: Intent, events: list[Event]) -> WindowRow:
        battery = self._plant.battery
        aimed = Intent(
            intent.level_kw * MARGIN, intent.charge_level_kw * MARGIN, intent.reserve_soc, intent.power_kw
        )
        situation = Situation(
            net_kw, self._soc, STEP_S, override_kw=fixed_kw(events, now), floor_soc=floor_soc(events, now)
        )
        power_kw = decide(battery, situation, aimed).power_kw
        self._soc += float(battery.soc_change(power_kw, STEP_H))
        grid_kw = net_kw - power_kw
        self._peak_kw = max(self._peak_kw, grid_kw)
        held = next(
            (self._hindrances[each] for each in events if each in self._hindrances and each.covers(now)), None
        )
        hindrance = held or (Hindrance.EMPTY if is_empty(battery, self._soc) else None)
        return WindowRow(
            int(now.timestamp()),
            Origin.METERED,
            demand_kw=max(grid_kw, 0),
            grid_kw=grid_kw,
            net_kw=net_kw,
            soc=self._soc,
            level_kw=intent.level_kw,
            hindrance=hindrance if grid_kw > self._plant.contract.regular_kw else None,
            available=0.0 if held else 1.0,
        )
