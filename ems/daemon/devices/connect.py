"""Makes the real ports of a site."""

from ems.daemon.mqtt.payloads import OFFLINE, Topics
from ems.daemon.runtime.ports import Ports
from ems.site import Site
from ems.telemetry.connect import connect_mqtt
from ems.telemetry.live import InfluxSource, direct_sources
from ems.telemetry.modbus import connect_battery
from ems.telemetry.records import Recorder
from ems.telemetry.stores import open_history


def connect(site: Site) -> Ports:
    """Reads the secrets and the register map, and so finds their faults, but opens no connection."""
    ports = Ports(
        history=open_history(site),
        recorder=Recorder(site),
        influx=InfluxSource(site.influxdb, site.metering) if site.influxdb else None,
        meters=direct_sources(site.metering, site.mqtt, site.window_pulse),
        battery=connect_battery(site.modbus, site.battery) if site.modbus else None,
    )

    def count_connection() -> None:
        ports.connections += 1

    if site.mqtt:
        ports.mqtt = connect_mqtt(site.mqtt, (Topics(site.slug).status, OFFLINE), count_connection)
    return ports
