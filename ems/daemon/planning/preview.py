"""The plan that the daemon would make now, for when none is running. Nothing is commanded."""

import time
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from drivers.errors import DriverError
from ems.control.window import window_start_s
from ems.daemon.accounts.earlier_months import EarlierMonths
from ems.daemon.accounts.month_peaks import PeakLedger
from ems.daemon.planning.history_reader import SPAN_S, SPANS, read_span
from ems.daemon.planning.prices_and_hints import learn_hints, read_outlook
from ems.daemon.scheduled import readable
from ems.daemon.state.lock_and_token import state_folders
from ems.daemon.state.reading import read_state
from ems.daemon.state.rows import WindowRow
from ems.errors import EmsError
from ems.events import Event
from ems.forecast import History
from ems.plan import Plan
from ems.planner import Planner
from ems.site import Site
from ems.telemetry.live import InfluxSource
from ems.telemetry.modbus import connect_battery
from ems.telemetry.samples import SOC
from ems.telemetry.stores import open_history

EVENTS_AHEAD_S, MONTH_S = 3 * 86400, 31 * 86400


def preview_plan(site: Site, soc: float | None) -> tuple[Plan, float, int]:
    """The plan, and the state of charge and the number of windows of history that it was made from."""
    plant, now_s = site.plant(), time.time()
    now, open_s = datetime.fromtimestamp(now_s, UTC), window_start_s(now_s)
    soc = _read_soc(site, now) if soc is None else soc
    windows, events = _stored(state_folders(site)[0], now_s, plant.tariff.ratchet_months)
    ledger, history, count = PeakLedger(plant, now_s, windows, lambda row: None), History(site.zone), 0
    try:
        with closing(open_history(site)) as stored:
            net_kw = stored.windows(now - timedelta(minutes=2), now, 60)["net_kw"].dropna()
            for span in range(SPANS):
                reading = read_span(site.outlook_sources, stored, open_s - span * SPAN_S)
                if not (known := int(reading.windows["net_kw"].count())):
                    break
                count += known
                ledger.fill(reading.windows, now_s)
                history.record(ledger.believed(reading.windows))
                if plant.tariff.ratchet_months:
                    windows = {row.start_s: row for row in ledger.rows_from(reading.windows)} | windows
                learn_hints(reading.hints, site.outlook_sources.measured, reading.end_s, history)
        prices, hints = read_outlook(site.outlook_sources, ledger.month.month.start, now)
    except DriverError as error:
        raise EmsError(str(error)) from None
    learn_hints(hints, site.outlook_sources.measured, now_s, history)

    def between(start_s: float, end_s: float) -> list[WindowRow]:
        return [row for row in windows.values() if start_s <= row.start_s < end_s]

    ledger.take_earlier(EarlierMonths.of(plant, ledger.month.month.key, between))
    planner = Planner(plant, history, measure_gap=True)
    recent_kw = float(net_kw.mean()) if len(net_kw) else None
    return planner.plan(now, soc, recent_kw, ledger.peaks, prices=prices, events=events), soc, count


def _stored(folder: Path, now_s: float, earlier_months: int) -> tuple[dict[int, WindowRow], list[Event]]:
    windows: dict[int, WindowRow] = {}
    with suppress(EmsError), read_state(folder) as state:  # the daemon may never have run
        windows = {row.start_s: row for row in state.windows(now_s - (earlier_months + 2) * MONTH_S, now_s)}
        scheduled = readable(row.json for row in state.events(now_s, now_s + EVENTS_AHEAD_S))
        return windows, [each.event for each in scheduled if each.event]
    return windows, []


def _read_soc(site: Site, now: datetime) -> float:
    causes = []
    for read in (_soc_from_modbus, _soc_from_influxdb):
        try:
            if (soc := read(site, now)) is not None and 0 <= soc <= 1:
                return soc
        except DriverError as error:
            causes.append(f" {error}.")
    raise EmsError(f"the state of charge cannot be read.{''.join(causes)} Give it with --soc-percent.")


def _soc_from_modbus(site: Site, _now: datetime) -> float | None:
    if not site.modbus:
        return None
    with closing(connect_battery(site.modbus, site.battery)) as battery:
        return battery.read().soc


def _soc_from_influxdb(site: Site, now: datetime) -> float | None:
    if not site.influxdb:
        return None
    with closing(InfluxSource(site.influxdb, site.metering)) as source:
        return next((sample.value for sample in source.latest(now) if sample.name == SOC), None)
