"""The daemon's accounts: closed windows, the open one across a restart, and all that is written down."""

import math
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial

import pandas as pd

from ems.control.alarms import Fault, Faults
from ems.control.warning import TOLERANCE
from ems.control.window import Metered, Powers, Tally, WindowMeter, window_start_s
from ems.daemon.accounts.battery_wear import BatteryWear
from ems.daemon.accounts.earlier_months import EarlierMonths
from ems.daemon.accounts.hindrance import HindranceWatch
from ems.daemon.accounts.month_peaks import Origin, PeakLedger
from ems.daemon.accounts.recall import Recall
from ems.daemon.operator.audit_trail import AuditTrail
from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.runtime.ports import Ports
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.reading import read_state
from ems.daemon.state.rows import Stored, WindowRow
from ems.language import say
from ems.plant import Plant
from ems.steps import STEP_S

SAVE_EVERY_S = 10.0
HISTORY_EVERY_S = 60.0
PATIENCE_S = 60.0
REBUILT_ALARM_S = 3600.0


class Bookkeeper:
    def __init__(
        self,
        plant: Plant,
        ports: Ports,
        lanes: Lanes,
        database: StateDatabase,
        stored: Stored,
        audit: AuditTrail,
        *,
        has_records: bool,
        dry_run: bool,
    ) -> None:
        self._ports, self._lanes, self._database, self._audit = ports, lanes, database, audit
        self._plant, self._clock = plant, lanes.clock
        self._earlier, self._earlier_as_of = Errand(lanes, "disk", PATIENCE_S, PATIENCE_S), (0, 0, 0)
        self._state, self._samples, self._backlog = (Errand(lanes, "disk", PATIENCE_S) for _ in range(3))
        self._records = Errand(lanes, "records", PATIENCE_S)
        self._saved_s = self._flushed_s = self._rebuilt_s = -math.inf
        self._damaged_copy: object = None
        self.ledger = PeakLedger(plant, self._clock.time(), stored.windows, database.put)
        self._recall = Recall(self.ledger, database, stored, ports.recorder if has_records else None, lanes)
        self.health = BatteryWear(plant.battery, database, stored.usage)
        self.hindrances = HindranceWatch(plant.battery, dry_run)

    def close_window(
        self, window: Metered, soc: float | None, level_kw: float | None, forecast_kw: float | None
    ) -> WindowRow:
        passed_level = level_kw is not None and window.demand_kw > level_kw * (1 + TOLERANCE)
        hindrance, available = self.hindrances.close(passed_level)
        noted = WindowRow(
            int(window.start_s),
            "",
            soc=soc,
            level_kw=level_kw,
            forecast_kw=forecast_kw,
            hindrance=hindrance,
            available=available,
        )
        row = self.ledger.close(window, noted)
        if soc is not None:
            self.health.note(soc)
        self._audit.window_closed(row, float(self.ledger.peaks_kw.max()))
        self._record(row, window.coverage)
        self._saved_s = -math.inf
        return row

    def distrust(self, now_s: float, misled_for_s: float | None) -> None:
        if misled_for_s is not None:
            self.ledger.taint(window_start_s(now_s))
            self.ledger.taint(window_start_s(now_s - misled_for_s))

    def take_history(self, windows: pd.DataFrame, end_s: float, meter: WindowMeter) -> pd.DataFrame:
        """Makes up for what the daemon missed. Returns the closed windows that may be learnt from."""
        is_open = windows.index >= datetime.fromtimestamp(window_start_s(end_s), UTC)
        closed = self.ledger.believed(windows[~is_open])
        for row in self.ledger.fill(closed, end_s):
            if row.start_s >= end_s - 86400:
                self._record(row, None)
        self._recall.keep(closed)
        if is_open.any() and not self.ledger.is_tainted(window_start_s(end_s)):
            # No daemon was there to move the battery, unless its state is what was lost.
            was_idle = (
                meter.tally.measured_s < HISTORY_EVERY_S
                and self.ledger.lost_before_s <= window_start_s(end_s)
            )
            _mend(meter, windows.iloc[-1], end_s, was_idle)
        meter.mend_earlier(self.ledger.import_kw)
        return closed

    def keep_up(self, now_s: float) -> None:
        """Brings the peaks that a plan starts from up to date."""
        self._recall.advance()
        self.ledger.follow_the_day(now_s)
        self._read_earlier_months()

    def advance(self, now: datetime, meter: WindowMeter) -> None:
        """Saves what is due."""
        monotonic_s = self._clock.monotonic()
        if monotonic_s - self._saved_s >= SAVE_EVERY_S:
            self._saved_s = monotonic_s
            self._put_open_window(meter)
            self._state.attempt(self._database.flush)
            if not self._records.ready or self._records.trouble or self._backlog.trouble:
                self._backlog.attempt(self._ports.recorder.save)  # otherwise they need not wear the disk
            self._records.attempt(self._ports.recorder.flush)
        if monotonic_s - self._flushed_s >= HISTORY_EVERY_S:
            self._flushed_s = monotonic_s
            self._samples.attempt(partial(self._ports.history.flush, now))

    def check(self, faults: Faults) -> None:
        if trouble := self._state.trouble or self._samples.trouble or self._backlog.trouble:
            faults[Fault.STORAGE_FAILED] = say("Writing to the state folder failed: {cause}", cause=trouble)
        if trouble := self._records.trouble:
            faults.setdefault(Fault.INFLUXDB_DOWN, say("Records cannot be written: {cause}", cause=trouble))
        if (copy := self._database.damaged_copy) is None:
            return
        if copy is not self._damaged_copy:
            self._damaged_copy, self._rebuilt_s = copy, self._clock.monotonic()
            self._recall.lose(self._clock.time())
            for row in self.ledger.rows.values():
                self._database.put(row)
        if self._clock.monotonic() - self._rebuilt_s < REBUILT_ALARM_S:
            faults[Fault.STATE_REBUILT] = say("The state file was damaged, and is kept as {copy}.", copy=copy)

    def close(self, now: datetime, meter: WindowMeter) -> None:
        self._put_open_window(meter)
        ports = self._ports
        for lane, write, close in (
            ("disk", self._database.flush, self._database.close),
            ("disk", partial(ports.history.flush, now), None),
            ("disk", ports.recorder.save, None),
            ("records", ports.recorder.flush, ports.recorder.close),
        ):
            Errand(self._lanes, lane, PATIENCE_S).attempt(write)
            if close:
                self._lanes.run(lane, close)

    def _read_earlier_months(self) -> None:
        """Each day, and when history has added to them."""
        key = self.ledger.month.month.key
        as_of = key, self.ledger.today, self._recall.spans_written
        if not self._plant.tariff.months_remembered or as_of == self._earlier_as_of:
            return

        def read() -> EarlierMonths:
            self._database.try_to_flush()
            with read_state(self._database.folder) as state:
                return EarlierMonths.of(self._plant, key, state.windows)

        def take(earlier: EarlierMonths) -> None:
            self._earlier_as_of = as_of
            self.ledger.take_earlier(earlier)

        self._earlier.attempt(read, take)

    def _put_open_window(self, meter: WindowMeter) -> None:
        self._database.put_fact("alive_s", self._clock.time())
        if meter.tally.elapsed_s:
            self._database.put_fact("open_window", asdict(meter.tally))

    def _record(self, row: WindowRow, coverage: float | None) -> None:
        if row.origin not in (Origin.METERED, Origin.HISTORY) or row.grid_kw is None or row.net_kw is None:
            return
        month = self.ledger.month
        period = month.period_at(row.start_s) if row.start_s in month else None
        self._ports.recorder.window(
            datetime.fromtimestamp(row.start_s, UTC),
            grid_kw=row.grid_kw,
            net_kw=row.net_kw,
            battery_kw=row.net_kw - row.grid_kw,
            level_kw=row.level_kw,
            peak_kw=None if period is None else self.ledger.peaks_kw[period],
            contract_kw=None if period is None else month.contract_kw(row.start_s),
            soc=row.soc,
            coverage=coverage,
        )


def _mend(meter: WindowMeter, window: pd.Series, end_s: float, was_idle: bool) -> None:
    elapsed_s = end_s % STEP_S
    grid_kw = window["grid_kw"]
    if math.isnan(grid_kw) and was_idle:  # the battery is not in history
        grid_kw = window["net_kw"]
    if not math.isnan(grid_kw):
        known = Tally(window_start_s(end_s))
        powers = Powers(float(grid_kw), float(window["net_kw"]), float(window["pv_kw"]))
        known.add(elapsed_s, powers, elapsed_s * float(window["coverage"]))
        meter.mend(known)
