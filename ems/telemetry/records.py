"""The daemon's own records in InfluxDB. They wait on disk, within bounds, while it is down.

InfluxDB keeps one point for a measurement, its tags and a time. So a record that is sent again, because the
answer was lost or the daemon was killed before it came, is still there exactly once.
"""

import threading
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from typing import TYPE_CHECKING, Protocol, cast

import pandas as pd

from drivers.errors import DriverError, Refused
from drivers.influxql import PartlyRefused, Record, Rows, Selection
from ems.plan import Plan
from ems.site import Site
from ems.steps import STEP_S
from ems.telemetry.backlog import Backlog, Batch, Fields
from ems.telemetry.connect import connect_influx
from ems.telemetry.influx_tables import read_means

if TYPE_CHECKING:
    from drivers.influx import Influx

VERSION = 1
MAX_WAITING = {
    "ems_window": 10_000,
    "ems_hour": 9_000,
    "ems_dispatch": 25_000,
    "ems_plan": 10_000,
    "ems_setpoint": 60_000,
}
MAX_UNSAVED = 3_000
"""Of each measurement, in memory, while the disk fails too."""
BATCH = 1_000
PLAN_FIELDS = (
    *("power_kw", "level_kw", "charge_level_kw", "reserve_soc", "soc"),
    *("net_kw", "net_low_kw", "net_high_kw", "price_per_kwh"),
)


class Destination(Protocol):
    def write(self, records: Iterable[Record]) -> None: ...
    def query(self, statements: Sequence[str]) -> list[list[Rows]]: ...
    def close(self) -> None: ...


class Recorder:
    """Adding is safe from any thread and touches only memory. Without InfluxDB it does nothing."""

    def __init__(self, site: Site, influx: Destination | None = None) -> None:
        self.dropped = 0
        self._influx = influx or (
            connect_influx(site.influxdb, slow=True, for_records=True) if site.influxdb else None
        )
        self._tags = {"site": site.name}
        # By time, so that a newer plan replaces an older one's steps, as it does in InfluxDB.
        self._unsaved: dict[str, OrderedDict[float, Fields]] = {name: OrderedDict() for name in MAX_WAITING}
        self._backlog = Backlog(site.state_dir, MAX_WAITING)
        self._memory_lock, self._saving_lock = threading.Lock(), threading.Lock()

    @property
    def pending(self) -> int:
        return sum(map(len, self._unsaved.values())) + self._backlog.count() if self._influx else 0

    def setpoint(self, time: datetime, **fields: float | str | None) -> None:
        self._add("ems_setpoint", time.timestamp(), fields)

    def window(self, start: datetime, **fields: float | None) -> None:
        self._add("ems_window", start.timestamp(), fields)

    def hours(self, frame: pd.DataFrame) -> None:
        """Takes hourly history. Hours with no net load are left out."""
        known = frame[frame["net_kw"].notna()]
        for start, row in zip(known.index, known.to_numpy().tolist(), strict=True):
            self._add("ems_hour", start.timestamp(), dict(zip(known.columns, row, strict=True)))

    def plan(self, made_at: datetime, plan: Plan) -> None:
        if not self._influx:
            return
        summary: dict[str, float | str | None] = {
            "dispatcher": plan.dispatcher,
            "cost": plan.cost,
            "gap": plan.gap,
        }
        self._add("ems_dispatch", made_at.timestamp(), summary)
        start_s, columns = plan.start.timestamp(), (getattr(plan, name).tolist() for name in PLAN_FIELDS)
        for step, row in enumerate(zip(*columns, strict=True)):
            self._add("ems_plan", start_s + step * STEP_S, dict(zip(PLAN_FIELDS, row, strict=True)))

    def read_windows(self, start: datetime, end: datetime) -> dict[int, float]:
        """The grid power of the windows that were recorded, by their start. For the thread that flushes."""
        if not self._influx:
            return {}
        source, span_s = Selection("ems_window", "grid_kw", self._tags), (start.timestamp(), end.timestamp())
        rows = read_means(cast("Influx", self._influx), source, *span_s, STEP_S).tolist()
        return {int(start_s): grid_kw for start_s, grid_kw in rows if span_s[0] <= start_s < span_s[1]}

    def save(self) -> None:
        """To disk. It never waits for InfluxDB, so it can be called while a `flush` hangs."""
        with self._saving_lock:
            with self._memory_lock:
                batches = {name: list(unsaved.items()) for name, unsaved in self._unsaved.items() if unsaved}
            if batches:
                self.dropped += self._backlog.add(batches)
            for measurement, batch in batches.items():
                self._forget(measurement, batch)

    def flush(self) -> None:
        """After a DriverError, what is unsent waits on disk. Only what was refused is dropped."""
        if not self._influx:
            return
        refusal = None
        for measurement, batch in self._batches():
            try:
                self._influx.write(self._record(measurement, *each) for each in batch)
            except Refused as error:
                refusal = error
                self.dropped += error.lines if isinstance(error, PartlyRefused) else len(batch)
            except DriverError:
                with suppress(DriverError):
                    self.save()
                raise
        if refusal:
            raise refusal

    def close(self) -> None:
        self._backlog.close()
        if self._influx:
            self._influx.close()

    def _batches(self) -> Iterator[tuple[str, Batch]]:
        """Oldest first. Each is struck off when the next is asked for."""
        for measurement, unsaved in self._unsaved.items():
            while True:
                with suppress(DriverError):  # the disk's, which `save` reports
                    while batch := self._backlog.oldest(measurement, BATCH):
                        yield measurement, batch
                        self._backlog.strike_off(measurement)
                with self._memory_lock:
                    batch = list(islice(unsaved.items(), BATCH))
                if not batch:
                    break
                yield measurement, batch
                self._forget(measurement, batch)

    def _add(self, measurement: str, time_s: float, fields: Mapping[str, float | str | None]) -> None:
        """Every number goes as a float: InfluxDB refuses a field whose type changes."""
        if not self._influx:
            return
        typed: Fields = {
            name: str(value) if isinstance(value, str) else float(value)
            for name, value in fields.items()
            if value is not None
        }
        with self._memory_lock:
            unsaved = self._unsaved[measurement]
            unsaved[time_s] = typed
            if len(unsaved) > MAX_UNSAVED:
                unsaved.popitem(last=False)
                self.dropped += 1

    def _forget(self, measurement: str, batch: Batch) -> None:
        with self._memory_lock:
            unsaved = self._unsaved[measurement]
            for time_s, fields in batch:
                if unsaved.get(time_s) is fields:
                    del unsaved[time_s]

    def _record(self, measurement: str, time_s: float, fields: Fields) -> Record:
        time = datetime.fromtimestamp(time_s, UTC)
        return Record(measurement, time, {**fields, "version": VERSION}, self._tags)
