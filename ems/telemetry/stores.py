"""Picks the store that holds a site's history."""

from ems.site import Site
from ems.telemetry.embedded import EmbeddedHistory
from ems.telemetry.history import StoredHistory
from ems.telemetry.influx_history import InfluxHistory


def open_history(site: Site) -> StoredHistory:
    if site.influxdb:
        return InfluxHistory(site)
    return EmbeddedHistory(site, site.state_dir / "history.sqlite")
