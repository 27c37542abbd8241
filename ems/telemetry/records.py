"""The daemon's own records in InfluxDB. They wait in a bounded buffer while it is down."""

import threading
from collections import OrderedDict
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import islice

import pandas as pd

from drivers.errors import Refused
from drivers.influxql import Record
from ems.plan import Plan
from ems.site import Site
from ems.steps import STEP_S
from ems.telemetry.connect import connect_influx

VERSION = 1
MAX_WAITING = {
    "ems_window": 3_000,
    "ems_hour": 9_000,
    "ems_dispatch": 3_000,
    "ems_plan": 3_000,
    "ems_setpoint": 10_000,
}
BATCH = 1_000
PLAN_FIELDS = (
    *("power_kw", "level_kw", "charge_level_kw", "reserve_soc", "soc"),
    *("net_kw", "net_low_kw", "net_high_kw", "price_per_kwh"),
)

Fields = Mapping[str, float | str | None]


class Recorder:
    """Adding is safe from any thread and never waits for the network. Without InfluxDB it does nothing."""

    def __init__(self, site: Site) -> None:
        self.dropped = 0
        self._influx = connect_influx(site, slow=True, for_records=True) if site.influxdb else None
        self._tags = {"site": site.name}
        # By measurement, so that a long outage's setpoints don't push out the windows; then by time, so
        # that a newer plan replaces an older one's steps, as it does in InfluxDB.
        self._waiting: dict[str, OrderedDict[float, Fields]] = {name: OrderedDict() for name in MAX_WAITING}
        self._lock = threading.Lock()

    @property
    def pending(self) -> int:
        return sum(map(len, self._waiting.values()))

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
        summary: Fields = {"dispatcher": plan.dispatcher, "cost": plan.cost, "gap": plan.gap}
        self._add("ems_dispatch", made_at.timestamp(), summary)
        for step in range(len(plan.power_kw)):
            fields = {name: getattr(plan, name)[step] for name in PLAN_FIELDS}
            self._add("ems_plan", plan.start.timestamp() + step * STEP_S, fields)

    def flush(self) -> None:
        """After a DriverError, what is unsent waits for the next call. Only what was refused is dropped."""
        refusal = None
        for measurement, waiting in self._waiting.items():
            while self._influx and waiting:
                with self._lock:
                    batch = list(islice(waiting.items(), BATCH))
                try:
                    self._influx.write(self._record(measurement, *each) for each in batch)
                except Refused as error:
                    refusal = error
                    self.dropped += len(batch)
                with self._lock:
                    for time_s, fields in batch:
                        if waiting.get(time_s) is fields:
                            del waiting[time_s]
        if refusal:
            raise refusal

    def close(self) -> None:
        if self._influx:
            self._influx.close()

    def _add(self, measurement: str, time_s: float, fields: Fields) -> None:
        if not self._influx:
            return
        with self._lock:
            waiting = self._waiting[measurement]
            waiting[time_s] = fields
            if len(waiting) > MAX_WAITING[measurement]:
                waiting.popitem(last=False)
                self.dropped += 1

    def _record(self, measurement: str, time_s: float, fields: Fields) -> Record:
        """Every number goes as a float: InfluxDB refuses a field whose type changes."""
        typed: dict[str, float | str] = {
            name: str(value) if isinstance(value, str) else float(value)
            for name, value in fields.items()
            if value is not None
        }
        return Record(
            measurement, datetime.fromtimestamp(time_s, UTC), typed | {"version": VERSION}, self._tags
        )
