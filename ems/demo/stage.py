"""Sets the demo up in a temporary folder, with whichever servers are installed, and clears it away."""

import os
import secrets
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from ems.demo.past import write_past
from ems.simulation import SimulatedSite
from ems.simulation.loads import SyntheticLoad
from ems.site import Site, load_site
from ems.telemetry.samples import Sample
from ems.telemetry.stores import open_history
from simulators.campus import Campus
from simulators.servers import LOOPBACK, Influxd, Mosquitto, Server, ServerError, free_port

USUAL_PORT = 8080
ZONE = ZoneInfo("Asia/Taipei")
# In this weather, the morning of this day is the first of its month to pass the contract.
LOAD = SyntheticLoad("campus", seed=1)
START = datetime(2025, 5, 28, 9, 40, tzinfo=ZONE)
START_SOC = 0.9
HISTORY = timedelta(weeks=4)
RECORDED_FROM = datetime(2024, 9, 1, tzinfo=ZONE)


@dataclass(frozen=True)
class Stage:
    site: Site
    site_file: Path
    simulated: SimulatedSite
    absent: dict[str, str]
    """Why a server is not in use, by its program's name."""


@contextmanager
def staged(port: int | None) -> Iterator[Stage]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ems-demo-")))
        os.environ["STATE_DIRECTORY"] = str(folder)
        ports, absent = {}, {}
        servers: list[Server] = [Influxd(folder / "influxd"), Mosquitto(folder / "mosquitto")]
        for server in servers:
            try:
                ports[server.program] = stack.enter_context(server).port
            except ServerError as error:
                absent[server.program] = str(error)
        (folder / "token").write_text(secrets.token_urlsafe(16))
        site_file = folder / "demo.toml"
        site_file.write_text(_site_text(_page_port(port), ports.get("influxd"), ports.get("mosquitto")))
        site = load_site(site_file, wired=True)

        frame = LOAD.frame((RECORDED_FROM - 2 * HISTORY).date(), START.date() + timedelta(weeks=48), ZONE)
        write_past(site, frame, RECORDED_FROM, START)
        simulated = stack.enter_context(SimulatedSite(site, frame, START.timestamp(), START_SOC, str(LOAD)))
        if site.influxdb:
            simulated.write_history(HISTORY)
        else:
            _fill_embedded_history(site, simulated.campus)
        yield Stage(site, site_file, simulated, absent)


def _page_port(wanted: int | None) -> int:
    if wanted is not None:
        return wanted or free_port()
    try:
        socket.create_server((LOOPBACK, USUAL_PORT)).close()
    except OSError:
        return free_port()
    return USUAL_PORT


def _site_text(page_port: int, influxd_port: int | None, mosquitto_port: int | None) -> str:
    """The reference campus. Its battery is every site file's default."""
    modbus = f'host = "{LOOPBACK}", port = {free_port()}'
    lines = [
        'name = "demo"',
        f'zone = "{ZONE.key}"',
        'tariff = "ncue-2020"',
        "contract = { regular_kw = 745 }",
        "contract_without_battery = { regular_kw = 860 }",
        "pv = { rating_kw = 582 }",
        f"modbus = {{ {modbus}, unit_id = 1 }}",
        f'web = {{ port = {page_port}, token = {{ file = "token" }} }}',
    ]
    if mosquitto_port:
        lines += ["[mqtt]", f"port = {mosquitto_port}"]
    if influxd_port:
        lines += [
            "[influxdb]",
            f'url = "http://{LOOPBACK}:{influxd_port}"',
            'database = "demo"',
            "[battery_readings]",
            'power = { measurement = "battery", field = "power_kw", unit = "kW" }',
            'soc = { measurement = "battery", field = "soc_percent", unit = "%" }',
        ]
    for unit_id, role in enumerate(("load", "pv"), start=2):
        lines += ["[[meters]]", f'name = "{role}"', f'role = "{role}"']
        lines.append(f"sunspec = {{ {modbus}, unit_id = {unit_id} }}")
        if influxd_port:
            lines.append(f'influxdb = {{ measurement = "{role}", field = "power_kw", unit = "kW" }}')
    return "\n".join(lines) + "\n"


def _fill_embedded_history(site: Site, campus: Campus) -> None:
    """As if the daemon had polled the meters once a minute."""
    seconds = np.arange(campus.now - HISTORY.total_seconds(), campus.now + 1, 60)
    times = [datetime.fromtimestamp(each, UTC) for each in seconds.tolist()]
    past = campus.past(seconds + 30)
    with closing(open_history(site)) as history:
        for role in ("load", "pv", "battery"):
            history.record(Sample(role, role, *each) for each in zip(past[role].tolist(), times, strict=True))
        history.flush(START)
