"""Tells the demo's story in the terminal, from the view that the page also shows."""

import shlex
from collections.abc import Iterator

from ems.daemon.view import ClosedWindow, View
from ems.demo.stage import START, Stage
from ems.report.wording import number, percent

HEADINGS = ("Window", "Net load", "Battery", "From grid", "Charge", "Saved this month")
ROW = "{:<10}{:>10}{:>10}{:>11}{:>8}{:>18}  {}"
ROWS_BETWEEN_HEADINGS = 24
IDLE_KW = 5


def introduction(stage: Stage, url: str, speed: float) -> str:
    site, absent = stage.site, stage.absent
    token = site.web.token.reveal() if site.web.token else ""
    if site.influxdb:
        readings = f"a private InfluxDB at {site.influxdb.url}"
    else:
        readings = f"the embedded source, which polls the meters ({absent['influxd']})"
    if site.mqtt:
        setpoints = f"Modbus TCP, and a private Mosquitto on port {site.mqtt.port}"
    else:
        setpoints = f"Modbus TCP, with no MQTT ({absent['mosquitto']})"
    return f"""\
The real daemon is running a simulated campus, at up to {speed:g} times real time. Ctrl-C stops it.

  Page        {url}
  Overrides   {url.rstrip("/")}/#token={token}  (signs in with the operator's token)
  Status      ems status --config {shlex.quote(str(stage.site_file))}
  History     {url.rstrip("/")}/#history/{START.year - 1}  (made up, like the campus)
  Readings    {readings}
  Setpoints   {setpoints}

It is {START:%H:%M} on a hot {START:%A} in {START:%B}, and the battery is charged.
The load is about to pass the contract of {site.contract}. Just 15 minutes above it bring an excess charge.
"""


class Narrator:
    """Gives a line for each window that closes."""

    def __init__(self) -> None:
        self._told: ClosedWindow | None = None
        self._rows = 0

    def news(self, view: View) -> Iterator[str]:
        if not view.past or view.month is None:
            return
        window = view.past[-1]
        is_new = self._told is not None and window.start > self._told.start
        self._told = window
        if not is_new:
            return
        if self._rows % ROWS_BETWEEN_HEADINGS == 0:
            yield ROW.format(*HEADINGS, "").rstrip()
        self._rows += 1
        time = f"{window.start:%a %H:%M}"
        if window.net_kw is None or window.grid_kw is None:
            yield f"{time}  not measured"
            return
        battery_kw = window.net_kw - window.grid_kw
        yield ROW.format(
            time,
            *(f"{number(power_kw)} kW" for power_kw in (window.net_kw, battery_kw, window.grid_kw)),
            percent(window.soc, 0),
            f"{number(view.month.net_saving)} {view.site.currency}",
            _remark(window.net_kw, battery_kw, view.live.window.contract_kw or 0),
        ).rstrip()


def summary(view: View) -> str:
    if view.month is None:
        return ""
    (peak,) = view.month.peaks
    saving = f"{number(view.month.net_saving)} {view.site.currency}"
    return (
        f"The month's peak is {number(peak.grid_kw)} kW; without the battery it would be "
        f"{number(peak.without_battery_kw)} kW. Saved so far: {saving}."
    )


def _remark(net_kw: float, battery_kw: float, contract_kw: float) -> str:
    if battery_kw > IDLE_KW:
        return "peak shaved" if net_kw > contract_kw else "discharging"
    return "charging" if battery_kw < -IDLE_KW else ""
