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
from ems.simulation.batteries import simulated_battery
from ems.simulation.rig import Rig
from ems.simulation.strides import QUIET_S, Strides
from ems.site import Site
from ems.site.outlook_sources import OutlookSources, Recorded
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
    start_s, end_s = load.start.timestamp(), load.end.timestamp()
    with tempfile.TemporaryDirectory(prefix="ems-backtest-") as folder, _no_log():
        staged = _staged_site(load, plant, site, Path(folder))
        battery = simulated_battery(staged, starting_soc(plant.battery))
        campus = RecordedCampus(_as_metered(load.frame), start_s, battery, NOISE, METER_DELAY_S)
        history_days = min(math.ceil((load.start - load.frame.index[0]) / timedelta(days=1)), KEPT_DAYS)
        rig = Rig(staged, campus, start_s, history_days=history_days, step_s=longest_tick_s).start(
            watched=False
        )
        assert rig.daemon is not None
        strides = Strides(plant, staged.size_kw, longest_tick_s)
        operator, alarms_s, stride_s = _Operator(rig.daemon, load.events, plant), Counter[str](), 1
        try:
            while campus.now < end_s:
                operator.announce(campus.now)
                rig.stride(int(min(stride_s, end_s - campus.now)))
                for alarm in rig.view.alarms:
                    alarms_s[alarm.name] += stride_s
                stride_s = strides.after(rig.live)
                progress((campus.now - start_s) / (end_s - start_s))
        finally:
            rig.daemon.stop()
    net_kw = load.studied(load.net_kw)
    trace = pd.DataFrame(campus.battery_rows, net_kw.index, ["battery_kw", "soc"])
    return rounded(trace.assign(net_kw=net_kw, grid_kw=net_kw - trace["battery_kw"])), _notes(alarms_s)


class _StagedSite(Site):
    """Flags may have changed the plant in ways that a site file cannot say."""

    _plant: Plant
    _recorded: Recorded | None

    def plant(self) -> Plant:
        return self._plant

    @property
    def outlook_sources(self) -> OutlookSources:
        return replace(super().outlook_sources, recorded=self._recorded)


def _staged_site(load: Load, plant: Plant, site: Site | None, folder: Path) -> Site:
    """Built afresh, so that none of the real site's addresses, recipients or folders can come along."""
    nowhere = {"host": "simulated.invalid"}
    control = site.control.model_dump() if site else {}
    staged = _StagedSite.model_validate(
        {
            "version": 1,
            "zone": plant.zone,
            "tariff": plant.tariff.name,
            "state_directory": str(folder),
            "control": control | {"max_plausible_kw": 1e9},
            "meters": [{"name": role, "role": role, "modbus": nowhere} for role in ("load", "pv")],
            "modbus": nowhere,
        }
    )
    tables = {"contract": plant.contract, "battery": plant.battery, "grid": plant.grid}
    staged = staged.model_copy(update=tables | ({"pv": site.pv} if site else {}))
    staged._plant, staged._recorded = plant, _recorded(load)
    return staged


def _recorded(load: Load) -> Recorded | None:
    if (hints := load.hints) is None:
        return None if load.prices is None else Recorded(load.prices, {}, are_measured=False)
    if not load.hints_are_forecast:  # a measurement is dated when its row has ended
        hints = hints.set_axis(hints.index + hints.index.to_series().diff().min())
    named = {str(name): hint for name, hint in hints.items()}
    return Recorded(load.prices, named, are_measured=not load.hints_are_forecast)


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
    return [*notes, f"The daemon raised alarms: {', '.join(raised)}."] if raised else notes
