"""Sends each tick's setpoint to the battery, and tells the broker and InfluxDB what the daemon is doing."""

import math
from datetime import datetime

from drivers.modbus.status import BatteryStatus
from ems.battery.units import UnitReport
from ems.control.alarms import Alarm, Faults
from ems.control.controller import Command
from ems.daemon.devices.fleet import Fleet
from ems.daemon.devices.inverter import UNKNOWN
from ems.daemon.mqtt.publisher import Broker
from ems.daemon.runtime.background import Lanes
from ems.daemon.runtime.ports import Ports
from ems.daemon.view import View
from ems.site import Site

RECORD_EVERY_S = 10.0
# A setpoint that moves by this share of the rating is recorded at once.
RECORD_SHARE = 0.02
STOPPING = Command(0.0, "stopping")


class Outputs:
    def __init__(self, site: Site, ports: Ports, lanes: Lanes, dry_run: bool) -> None:
        self._recorder, self._lanes, self._clock, self._dry_run = ports.recorder, lanes, lanes.clock, dry_run
        self._record_step_kw = RECORD_SHARE * site.battery.power_kw
        self._recorded = -math.inf, 0.0, ""
        self.inverter = (
            Fleet(ports.battery.units, site.modbus, site.battery, lanes)
            if ports.battery and site.modbus
            else None
        )
        self._broker = (
            Broker(site, site.mqtt, ports, ports.mqtt, lanes.clock) if ports.mqtt and site.mqtt else None
        )

    @property
    def battery_status(self) -> BatteryStatus:
        return self.inverter.status if self.inverter else UNKNOWN

    @property
    def units(self) -> tuple[UnitReport, ...]:
        return self.inverter.units if self.inverter else ()

    def check(self, faults: Faults) -> None:
        if self._broker:
            self._broker.check(faults)

    def command(self, now: datetime, command: Command, mode: str, paused: bool = False) -> None:
        if self._dry_run:
            return
        if self.inverter:
            self.inverter.command(command.power_kw, may_start=not paused)
        if self._broker:
            self._broker.command(now, command, mode)

    def alarm(self, alarm: Alarm) -> None:
        if self._broker:
            self._broker.alarm(alarm)

    def report(self, view: View, plan_made_at: datetime) -> None:
        if self._broker:
            self._broker.retain(view, plan_made_at)
        live, now_s = view.live, self._clock.monotonic()
        recorded_s, recorded_kw, recorded_mode = self._recorded
        has_moved = abs(live.setpoint_kw - recorded_kw) >= self._record_step_kw or live.mode != recorded_mode
        if has_moved or now_s - recorded_s >= RECORD_EVERY_S:
            self._recorded = now_s, live.setpoint_kw, live.mode
            readings = ("reason", "mode", "load_kw", "pv_kw", "net_kw", "battery_kw", "grid_kw", "soc")
            fields = {name: getattr(live, name) for name in readings}
            self._recorder.setpoint(
                live.time, power_kw=live.setpoint_kw, level_kw=live.window.level_kw, **fields
            )

    def close(self, now: datetime) -> None:
        """Idles the battery, then says "offline"."""
        if self.inverter:
            self.inverter.close(idle=not self._dry_run)
        if self._broker:
            if not self._dry_run:
                self._broker.command(now, STOPPING, "idle")
            self._lanes.run("mqtt", self._broker.close)
