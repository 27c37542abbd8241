"""A backtest by the whole daemon, on a simulated site. The trace is the simulator's truth."""

import logging
import math
import tempfile
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from datetime import timedelta
from pathlib import Path

import pandas as pd
import structlog

from ems.control.alarms import Fault
from ems.daemon.tick import Daemon
from ems.event_request import AMOUNTS, EventRequest, Kind
from ems.events import DemandResponse, Event, ExtraLoad, Maintenance, Reserve
from ems.forecast.history import KEPT_DAYS
from ems.plant import Plant
from ems.progress import Progress, quietly
from ems.report.wording import Caveat
from ems.simulation.batteries import simulated_battery
from ems.simulation.rig import Rig
from ems.simulation.strides import QUIET_S, Strides
from ems.site import Site
from ems.studies.backtest.staged_site import staged_site
from ems.studies.backtest.study import rounded
from ems.studies.load import Load
from ems.studies.pieces import starting_soc
from simulators.recorded import RecordedCampus

NOISE, METER_DELAY_S = 0.01, 3
# These tell of the load, and not of anything wrong.
WARNINGS = {Fault.DEMAND_WARNING.value, Fault.DEMAND_FORECAST.value}
KINDS: dict[type[Event], Kind] = {
    Reserve: "reserve",
    Maintenance: "maintenance",
    ExtraLoad: "extra_load",
    DemandResponse: "demand_response",
}


def run_daemon(
    load: Load,
    plant: Plant,
    site: Site | None = None,
    progress: Progress = quietly,
    longest_tick_s: int = QUIET_S,
) -> tuple[pd.DataFrame, list[str]]:
    """The trace, and notes on how it was made. Of `site`, only its [control] and [pv] tables are used."""
    load.check_long_enough_to_plan()
    plant = replace(plant, tariff=plant.tariff.afresh_from(load.start))
    start_s = load.start.timestamp()
    history_days = min(math.ceil((load.start - load.frame.index[0]) / timedelta(days=1)), KEPT_DAYS)
    with tempfile.TemporaryDirectory(prefix="ems-backtest-") as folder, _no_log():
        staged = staged_site(load, plant, site, Path(folder))
        battery = simulated_battery(staged, starting_soc(plant.battery))
        campus = RecordedCampus(_as_metered(load.frame), start_s, battery, NOISE, METER_DELAY_S)
        rig = Rig(staged, campus, start_s, history_days=history_days, step_s=longest_tick_s)
        alarms_s = _run(rig, load, Strides(plant, staged.size_kw, longest_tick_s), progress)
    net_kw = load.studied(load.net_kw)
    trace = pd.DataFrame(campus.battery_rows, net_kw.index, ["battery_kw", "soc"])
    return rounded(trace.assign(net_kw=net_kw, grid_kw=net_kw - trace["battery_kw"])), _notes(alarms_s)


def _run(rig: Rig, load: Load, strides: Strides, progress: Progress) -> Counter[str]:
    """Returns for how many seconds each alarm stood."""
    daemon, campus = rig.start(watched=False).daemon, rig.campus
    assert daemon is not None
    start_s, end_s, stride_s = campus.now, load.end.timestamp(), 1
    operator, alarms_s = _Operator(daemon, load.events, rig.site.plant()), Counter[str]()
    try:
        while campus.now < end_s:
            operator.announce(campus.now)
            rig.stride(int(min(stride_s, end_s - campus.now)))
            for alarm in rig.view.alarms:
                alarms_s[alarm.name] += stride_s
            stride_s = strides.after(rig.live)
            progress((campus.now - start_s) / (end_s - start_s))
    finally:
        daemon.stop()
    return alarms_s


def _as_metered(frame: pd.DataFrame) -> pd.DataFrame:
    """A load or a PV meter that runs backwards would be taken for one that is wired the wrong way."""
    backwards_kw = frame[["load_kw", "pv_kw"]].clip(upper=0).sum(axis=1)
    return frame[["load_kw", "pv_kw"]].sub(backwards_kw, axis=0)


class _Operator:
    """Schedules each event at the daemon's desk, once it is known and within reach of a plan."""

    def __init__(self, daemon: Daemon, events: tuple[Event, ...], plant: Plant) -> None:
        self._desk, self._soc_max = daemon.desk, plant.battery.soc_max
        reach = timedelta(hours=plant.planning.horizon_hours + 1)
        due_s = (
            max(each.start - reach, each.known_from or each.start - reach).timestamp() for each in events
        )
        self._waiting = deque(sorted(zip(due_s, events, strict=True), key=lambda pair: pair[0]))

    def announce(self, now_s: float) -> None:
        while self._waiting and self._waiting[0][0] <= now_s:
            event = self._waiting.popleft()[1]
            if event.end.timestamp() > now_s:
                self._desk.schedule(self._request(event), "the backtest")

    def _request(self, event: Event) -> EventRequest:
        kind, fields = KINDS[type(event)], asdict(event)
        if isinstance(event, Reserve):
            fields["soc_percent"] = math.floor(1e8 * min(event.soc, self._soc_max)) / 1e6
        amounts = {name: fields[name] for name in AMOUNTS[kind]}
        return EventRequest(kind=kind, start=event.start.isoformat(), end=event.end.isoformat(), **amounts)


@contextmanager
def _no_log() -> Iterator[None]:
    """A year's log would bury the result. What went wrong is in the alarms."""
    before = structlog.get_config()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
    try:
        yield
    finally:
        structlog.configure(**before)


def _notes(alarms_s: Counter[str]) -> list[str]:
    notes = [
        f"The daemon ran against a simulated site: {NOISE:.0%} of noise from second to second, a load and "
        f"a PV meter that are {METER_DELAY_S} s late, and a battery that answers late and ramps."
    ]
    raised = [
        f"{name} ({seconds / 60:,.0f} min)"
        for name, seconds in alarms_s.most_common()
        if name not in WARNINGS
    ]
    return [*notes, Caveat(f"The daemon raised alarms: {', '.join(raised)}.")] if raised else notes
