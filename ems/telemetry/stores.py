"""Picks the store that holds each part of a site's history."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import numpy as np

from ems.arrays import Floats
from ems.site import Site
from ems.site.metering import Metering
from ems.site.services import InfluxDB
from ems.telemetry.embedded import EmbeddedHistory
from ems.telemetry.history import StoredHistory
from ems.telemetry.influx_history import InfluxHistory
from ems.telemetry.samples import BATTERY, Sample
from ems.telemetry.spans import Totals


def open_history(site: Site) -> StoredHistory:
    metering, path = site.metering, site.history_path
    if not site.influxdb:
        return EmbeddedHistory(metering, path)
    if metering.kept_by_daemon:
        return SplitHistory(site.influxdb, metering, path)
    return InfluxHistory(site.influxdb, metering)


class SplitHistory(StoredHistory):
    """What InfluxDB lacks, the daemon keeps itself."""

    def __init__(self, table: InfluxDB, metering: Metering, path: Path) -> None:
        super().__init__(metering)
        self._influx, self._embedded = InfluxHistory(table, metering), EmbeddedHistory(metering, path)
        self._kept = metering.kept_by_daemon

    def record(self, samples: Iterable[Sample]) -> None:
        self._embedded.record(sample for sample in samples if sample.name in self._kept)

    def flush(self, now: datetime) -> None:
        self._embedded.flush(now)

    def close(self) -> None:
        self._influx.close()

    def totals(self, edges_s: Floats, step_s: int) -> dict[str, Totals]:
        kept = {
            name: each for name, each in self._embedded.totals(edges_s, step_s).items() if name in self._kept
        }
        if BATTERY in kept:  # while no daemon was there to record it, none was there to move it
            kept[BATTERY] = Totals(kept[BATTERY].energy_kws, np.diff(edges_s).astype(float))
        return self._influx.totals(edges_s, step_s) | kept
