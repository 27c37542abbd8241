"""A hand-made view behind a real server, for states that a running daemon can't be put in at will."""

import json
import tempfile
import time
import urllib.error
import urllib.request
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from ems.battery import Battery
from ems.daemon.history.months import MonthReader
from ems.daemon.operator.audit_trail import AuditTrail
from ems.daemon.operator.desk import Desk
from ems.daemon.operator.event_calendar import EventCalendar
from ems.daemon.operator.overrides import Overrides
from ems.daemon.scheduled import Price
from ems.daemon.state.database import StateDatabase
from ems.daemon.view import (
    ClosedWindow,
    Decision,
    Live,
    Month,
    OpenWindow,
    Peak,
    SiteFacts,
    Tick,
    View,
)
from ems.plan import Plan
from ems.plant import Plant
from ems.tariff import Contract, load_tariff
from simulators.clock import SimulatedClock

TOKEN = "correct-horse-battery"
ZONE = ZoneInfo("Asia/Taipei")
WINDOW_START = datetime(2026, 7, 15, 14, 0, tzinfo=ZONE)
NOW = WINDOW_START + timedelta(minutes=9)


def afternoon_peak(scale=1.0):
    """A campus holding 740 kW under a 745 kW contract, or the same story at another size."""
    hour = (14 + np.arange(-96, 96) / 4) % 24
    net = (380 + 470 * np.exp(-(((hour - 14.5) / 3.2) ** 2)) + 12 * np.sin(hour * 5)) * scale
    power = np.maximum(net - 740 * scale, 0) - np.where(hour < 4, 130 * scale, 0)
    soc = np.clip(0.62 - (np.cumsum(power) - power[:96].sum()) / (4 * 1260 * scale), 0.1, 0.9)
    price = np.where(hour >= 7.5, 3.29, 1.41) * np.where(hour >= 22.5, 1.41 / 3.29, 1)
    level = np.full(96, 740 * scale)
    starts = [WINDOW_START + timedelta(minutes=15 * step) for step in range(-96, 0)]
    ahead = slice(96, None)
    return View(
        SiteFacts("campus", ZONE, "TWD", Battery(power_kw=1000 * scale, capacity_kwh=1260 * scale)),
        Tick(1, time.monotonic(), (0.002, 0.004)),
        Live(
            NOW,
            "normal",
            "demand_level",
            104 * scale,
            OpenWindow(WINDOW_START, 111 * scale, 740 * scale, 740 * scale, 745 * scale),
            *(value * scale for value in (1153, 310, 843, 103, 740)),
            soc=0.6,
        ),
        month=Month(
            "2026-07",
            (Peak("all", 741 * scale, 858 * scale, 745 * scale),),
            *(value * scale for value in (702_300, 1_310_000, 61_250)),
        ),
        decisions=(
            Decision(NOW - timedelta(hours=10), "normal", "plan", 0.0),
            Decision(NOW - timedelta(hours=1), "normal", "demand_level", 12 * scale),
        ),
        past=tuple(
            ClosedWindow(start, net[i], net[i] - power[i], soc[i], level[i], price[i])
            for i, start in enumerate(starts)
        ),
        plan=Plan(
            WINDOW_START,
            level,
            level,
            soc[ahead] / 2,
            power[ahead],
            soc[ahead],
            net[ahead],
            net[ahead] * 0.93,
            net[ahead] * 1.07,
            price[ahead],
            "ssa",
        ),
    )


class Scene:
    """Implements `Controls`, with a real desk. It ticks whenever it is looked at, until told to stall."""

    def __init__(self):
        self.shown = afternoon_peak()
        self.ticking = True
        self._folder = tempfile.TemporaryDirectory()
        folder, site, clock = Path(self._folder.name), self.shown.site, SimulatedClock(NOW.timestamp())
        self.database = StateDatabase(folder)
        self.database.load()
        audit = AuditTrail(ZONE, 1000, clock, self.database)
        self.overrides = Overrides(1000, clock, self.database, audit, keeps=True)
        self.calendar = EventCalendar(site, [], clock, self.database, audit)
        self.desk = Desk(site, self.overrides, self.calendar, self.view, lambda event: Price(12_345.0, 20.0))
        self.months = MonthReader(folder, Plant(ZONE, load_tariff("ncue-2020"), Contract(regular_kw=745)))

    def view(self):
        if not self.shown or not self.ticking:
            return self.shown
        return replace(
            self.shown,
            tick=replace(self.shown.tick, finished_monotonic_s=time.monotonic()),
            override=self.override,
            events=self.calendar.pending(NOW.timestamp()),
        )

    @property
    def override(self):
        return self.overrides.current(NOW.timestamp())

    def set_override(self, power_kw, duration_s):
        return self.overrides.set(power_kw, duration_s, "a test")

    def change(self, **parts):
        self.shown = replace(self.shown, **parts)

    def change_live(self, **readings):
        self.change(live=replace(self.shown.live, **readings))

    def stall(self):
        self.ticking = False
        self.change(tick=replace(self.shown.tick, finished_monotonic_s=time.monotonic() - 60))


def ask(url, method="GET", body=None, token=None, **headers):
    """Returns the status, the body (parsed, if it is JSON) and the headers."""
    if token:
        headers["Authorization"] = f"Bearer {token}"
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    request = urllib.request.Request(url, data, headers, method=method)
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        text = response.read().decode()
    is_json = response.headers.get_content_type() == "application/json"
    return response.status, json.loads(text) if is_json else text, response.headers
