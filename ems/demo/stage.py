"""Sets the demo up in a temporary folder, with whichever servers are installed, and clears it away."""

import secrets
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from ems.demo.past import write_past
from ems.simulation import SimulatedSite
from ems.simulation.feeds import write_embedded_history
from ems.simulation.loads import SyntheticLoad
from ems.site import Site, load_site
from simulators.servers import LOOPBACK, Influxd, Mosquitto, Server, ServerError, free_port

USUAL_PORT = 8080
ZONE = ZoneInfo("Asia/Taipei")
# In this weather, the morning of this day is the first of its month to pass the contract.
LOAD = SyntheticLoad("campus", seed=1)
START = datetime(2025, 5, 28, 9, 40, tzinfo=ZONE)
START_SOC = 0.9
HISTORY = timedelta(weeks=4)
RECORDED_FROM = datetime(2024, 5, 1, tzinfo=ZONE)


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
            write_embedded_history(site, simulated.campus, HISTORY)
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
        'state_directory = "."',
        'tariff = "ncue-2020"',
        "contract = { regular_kw = 745 }",
        "contract_without_battery = { regular_kw = 782 }",  # the cheapest for the year on record
        "pv = { rating_kw = 582 }",
        f"modbus = {{ {modbus}, unit_id = 1 }}",
        f'web = {{ port = {page_port}, token = {{ file = "token" }} }}',
    ]
    if mosquitto_port:
        lines += [
            "[mqtt]",
            f"port = {mosquitto_port}",
            "commands = true",
            'command_token = { file = "token" }',
        ]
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
