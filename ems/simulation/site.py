"""A simulated campus behind the addresses, names, units and signs of a site file."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import Self

import pandas as pd

from ems.errors import EmsError, InputError
from ems.simulation.batteries import simulated_battery
from ems.simulation.database import create_databases, influx_feed, refuse_real_database
from ems.simulation.feeds import layout, simulated_meters
from ems.simulation.loads import as_metered
from ems.simulation.register_map import battery_units, meter_unit
from ems.site import Site
from ems.site.modbus import ModbusAddress
from ems.site.services import Mqtt
from ems.telemetry.connect import tls_context
from simulators.campus import Campus
from simulators.influx import MARKER, InfluxError
from simulators.logger import Logger
from simulators.modbus.pulse import PulseInput
from simulators.modbus.rtu import RtuConverter, SerialLine
from simulators.modbus.server import ModbusServer, Unit
from simulators.mqtt import Broker, MqttBattery, MqttMeters
from simulators.profile import Profile


class SimulatedSite:
    """Entering it opens the devices' ports. Time passes only in `step_to`.

    The battery obeys Modbus where the site has it, and otherwise the setpoints on MQTT.
    """

    def __init__(
        self, site: Site, frame: pd.DataFrame, start: float, soc: float = 0.5, source: str = "", seed: int = 0
    ) -> None:
        """`frame` has load_kw and pv_kw, and perhaps wind_m_per_s. `source` says where it came from."""
        self.site = site
        self.campus = _campus(site, frame, start, soc, seed)
        self.feed = influx_feed(site, site.influxdb, self.campus, source) if site.influxdb else None
        self.servers = _modbus_servers(site, self.campus)
        broker, topic = _broker(site.mqtt) if site.mqtt else None, f"ems/{site.slug}/setpoint"
        self.mqtt = MqttBattery(self.campus.battery, broker, topic) if broker and not site.modbus else None
        self.publishers = _publishers(site, broker, self.campus) if broker else None
        self._open = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as opened:
            for server in self.servers:
                try:
                    opened.enter_context(server)
                except OSError as error:
                    raise EmsError(
                        f"cannot simulate a device at {server}: {error.strerror}. "
                        "The site file must name a free port, or a free path, on this machine."
                    ) from None
            for client in filter(None, (self.mqtt, self.publishers)):
                opened.enter_context(client)
            self._open = opened.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._open.close()

    def write_history(self, span: timedelta, force: bool = False) -> None:
        """Creates the database. What an earlier run wrote of the same load is kept."""
        if self.feed is None or self.site.influxdb is None:
            return
        with _reaching_influxdb():
            if not force:
                refuse_real_database(self.feed)
            create_databases(self.feed.database, self.site.influxdb)
            start = self.campus.now - span.total_seconds()
            written_until, source = self.feed.database.newest(MARKER, "source")
            if source == self.feed.source:
                start = max(start, written_until + 1)
            self.feed.write_history(start, self.campus.now)

    def step_to(self, time: float) -> None:
        """If InfluxDB is down this raises EmsError, and the points go out with a later step."""
        self.campus.step_to(time)
        self.flush()

    def flush(self) -> None:
        if self.feed is not None:
            with _reaching_influxdb():
                self.feed.flush()


@contextmanager
def _reaching_influxdb() -> Iterator[None]:
    try:
        yield
    except InfluxError as error:
        raise EmsError(str(error)) from None


def _campus(site: Site, frame: pd.DataFrame, start: float, soc: float, seed: int) -> Campus:
    battery = simulated_battery(site, soc)
    anemometers = [meter for meter in site.meters if meter.is_wind_speed]
    if anemometers and (len(site.wiring.names("wind")) > 1 or anemometers[0].is_direct):
        raise InputError("the simulators have one turbine: a wind speed must be the site's only wind reading")
    if taken := {battery.power_meter.name, battery.soc_meter.name} & {meter.name for meter in site.meters}:
        raise InputError(f"the simulators keep the name '{taken.pop()}' for the battery; rename the meter")
    meters = simulated_meters(site.meters)
    power_curve = site.wind.power_kw if site.wind and anemometers else None
    return Campus(
        Profile(as_metered(frame, site)), start, battery, meters, seed=seed, power_curve=power_curve
    )


def _modbus_servers(site: Site, campus: Campus) -> list[ModbusServer | SerialLine]:
    devices: list[tuple[ModbusAddress, Unit]] = []
    if site.modbus:
        batteries = {each.name: each for each in campus.battery.parts}
        for name, address in site.modbus.addresses.items():
            devices += battery_units(batteries[name], address, site.modbus.revert_s)
    for meter in site.meters:
        if table := meter.polled:
            devices.append((table, meter_unit(campus.meters[meter.name], table)))
    units: dict[str, dict[int, Unit]] = defaultdict(dict)
    for place, unit in devices:
        if units[place.line].setdefault(place.unit_id, unit) is not unit:
            raise InputError(f"two devices are at {place.label}; the simulators need a unit for each")
    places = {each.line: each for each, _ in devices}
    if pulse := site.window_pulse.modbus if site.window_pulse else None:
        line, is_bit = units[pulse.line], pulse.table in ("coil", "discrete")
        line[pulse.unit_id] = PulseInput(
            campus, pulse.address, is_bit, site.window_offset_s, line.get(pulse.unit_id)
        )
        places.setdefault(pulse.line, pulse)
    return [_server(place, units[line]) for line, place in places.items()]


def _server(place: ModbusAddress, units: dict[int, Unit]) -> ModbusServer | SerialLine:
    if place.serial:
        return SerialLine(units, place.serial)
    return (RtuConverter if place.is_rtu else ModbusServer)(units, str(place.host), place.port)


def _broker(table: Mqtt) -> Broker:
    password = table.password.reveal() if table.password else None
    return Broker(
        table.host,
        table.port,
        login=(table.username, password) if table.username else None,
        tls=tls_context(table.ca_file, table.cert_file, table.key_file) if table.tls else None,
    )


def _publishers(site: Site, broker: Broker, campus: Campus) -> MqttMeters | None:
    loggers = {
        Logger(campus.meters[each.name], layout(each.mqtt)): each.mqtt.topic
        for each in site.meters
        if each.mqtt
    }
    topic = site.window_pulse.topic if site.window_pulse else None
    pulse = (topic, site.window_offset_s) if topic else None
    return MqttMeters(campus, broker, loggers, pulse) if loggers or pulse else None
