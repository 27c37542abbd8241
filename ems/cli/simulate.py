"""`ems simulate`: meters and a battery at the addresses in a site file, in real time."""

import signal
import threading
import time
import zlib
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import click
import pandas as pd

from drivers.errors import DriverError
from ems.cli.flags.faults import describe, fault_option, inject_faults
from ems.cli.flags.meter_file import reading_options
from ems.cli.flags.options import FILE, Number
from ems.errors import EmsError, InputError
from ems.meterfile import ReadOptions, read_meter
from ems.report.terminal import print_notes
from ems.simulation import SimulatedSite
from ems.simulation.feeds import write_embedded_history
from ems.simulation.loads import synthetic_load
from ems.site import Site, load_site
from ems.site.modbus import ModbusAddress
from ems.studies.wind_speed import SPEED, read_wind_speed
from simulators.profile import shifted_to
from simulators.synthetic import YEARS

REPORT_EVERY_S = 60


@click.command()
@click.option("--config", type=FILE, required=True, help="The site file.")
@click.option("--replay", type=FILE, metavar="DATA.csv", help="A meter file, moved so that weekdays line up.")
@click.option(
    "--profile", type=click.Choice(list(YEARS)), help="A synthetic load. Default: the nearest in kind."
)
@click.option("--history-weeks", type=click.IntRange(0, 53), default=4, show_default=True, metavar="N")
@click.option("--soc-percent", type=Number(0, 100), default=50, help="The charge to start with. Default: 50.")
@fault_option
@click.option("--force", is_flag=True, help="Write even to a remote database, or one with other data in it.")
@reading_options
def command(
    config: Path,
    replay: Path | None,
    profile: str | None,
    history_weeks: int,
    soc_percent: float,
    faults: tuple[str, ...],
    force: bool,
    reading: ReadOptions,
) -> None:
    """Run simulated meters and a simulated battery at the addresses in a site file, until Ctrl-C.

    Past weeks of load go into the site's InfluxDB first, or without one, into its state folder.
    """
    if replay and profile:
        raise InputError("give --replay or --profile, not both")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    site = load_site(config, wired=True)
    history = timedelta(weeks=history_weeks)
    frame, source = (
        _replayed(replay, site, history, reading) if replay else _synthetic(site, profile, history)
    )
    simulated = SimulatedSite(site, frame, time.time(), soc_percent / 100, source)
    simulated.campus.on_fault = lambda fault, begins: _say(simulated, describe(fault, begins))
    inject_faults(faults, simulated.campus)
    with suppress(KeyboardInterrupt), simulated:
        _introduce(simulated, source)
        if site.influxdb:
            _say(
                simulated,
                f"Writing {history_weeks} weeks of history to the database '{site.influxdb.database}'",
            )
            simulated.write_history(history, force)
        _write_own_history(simulated, history)
        _say(simulated, "Running. Ctrl-C stops.")
        _run(simulated)


def _write_own_history(simulated: SimulatedSite, span: timedelta) -> None:
    try:
        if write_embedded_history(simulated.site, simulated.campus, span):
            path = simulated.site.history_path
            _say(
                simulated,
                f"Wrote made-up history to {path}. Delete it before running a real site of this name.",
            )
    except DriverError as error:
        _say(simulated, f"No history was written: {error}")


def _synthetic(site: Site, profile: str | None, history: timedelta) -> tuple[pd.DataFrame, str]:
    load, today = synthetic_load(site, profile), date.today()
    return load.frame(today - history - timedelta(days=2), today + timedelta(days=366), site.zone), str(load)


def _replayed(path: Path, site: Site, history: timedelta, reading: ReadOptions) -> tuple[pd.DataFrame, str]:
    meter = read_meter(path, site.zone, reading)
    print_notes(meter.warnings)
    frame = meter.frame
    if site.wind and (speed := read_wind_speed(path, site.zone, reading)) is not None:
        frame = frame.assign(**{SPEED: speed})
    checksum = zlib.crc32(frame.to_numpy().tobytes())
    shifted = shifted_to(frame, pd.Timestamp.now(site.zone), history)
    days = round((shifted.index[0] - frame.index[0]) / pd.Timedelta(days=1))
    click.echo(
        f"Today replays {pd.Timestamp.now(site.zone) - pd.Timedelta(days=days):%A %Y-%m-%d}.", err=True
    )
    return shifted, f"a replay (checksum {checksum:08x}, moved by {days} days)"


def _introduce(simulated: SimulatedSite, source: str) -> None:
    site = simulated.site
    _say(simulated, f"Simulating '{site.name}' with {source}")
    addresses: dict[str, ModbusAddress | None] = {f"meter '{each.name}'": each.polled for each in site.meters}
    for name, unit in site.modbus.addresses.items() if site.modbus else ():
        addresses[name if unit is site.modbus else f"battery unit '{name}'"] = unit
    for name, place in addresses.items():
        if place:
            _say(simulated, f"The {name} answers at {place.label}")
    for meter in site.meters:
        if meter.mqtt:
            _say(simulated, f"The meter '{meter.name}' publishes on {meter.mqtt.topic}")
    if simulated.mqtt and site.mqtt:
        _say(simulated, f"The battery follows ems/{site.slug}/setpoint at {site.mqtt.host}:{site.mqtt.port}")


def _run(simulated: SimulatedSite) -> None:
    """InfluxDB is fed from another thread, so that the battery carries on while it hangs."""
    campus, stepped = simulated.campus, threading.Event()
    threading.Thread(target=_feed, args=(simulated, stepped), daemon=True).start()
    next_report = campus.now
    while True:
        campus.step_to(time.time())
        stepped.set()
        if campus.now >= next_report:
            next_report = campus.now + REPORT_EVERY_S
            battery = campus.battery
            powers = {"net load": campus.net_kw, "battery": battery.power_kw, "grid": campus.grid_kw}
            decimals = 0 if battery.nameplate.power_kw >= 100 else 2
            listed = ", ".join(f"{name} {power_kw:z,.{decimals}f} kW" for name, power_kw in powers.items())
            _say(simulated, f"{listed}, charge {battery.soc:.1%}")
        time.sleep(1 - time.time() % 1)


def _feed(simulated: SimulatedSite, stepped: threading.Event) -> None:
    failing = False
    while stepped.wait():
        stepped.clear()
        try:
            simulated.flush()
        except EmsError as error:
            if not failing:
                _say(simulated, f"{error}. Points are kept until it is back.")
            failing = True
        else:
            if failing:
                _say(simulated, "InfluxDB is back.")
            failing = False


def _say(simulated: SimulatedSite, message: str) -> None:
    click.echo(f"{pd.Timestamp.now(simulated.site.zone):%H:%M:%S}  {message}", err=True)
