"""What the daemon tells the broker, and when. Nothing is queued while it is away."""

import json
import math
from datetime import datetime

from ems.control.alarms import Alarm, Fault, Faults
from ems.control.controller import Command
from ems.daemon.mqtt import payloads
from ems.daemon.mqtt.homeassistant import discovery_messages
from ems.daemon.runtime.clock import Clock
from ems.daemon.runtime.ports import Link, Ports
from ems.daemon.view import View
from ems.language import say
from ems.plan import Plan
from ems.site import Site
from ems.site.services import Mqtt

STATE_EVERY_S = 5.0


class Broker:
    def __init__(self, site: Site, table: Mqtt, ports: Ports, link: Link, clock: Clock) -> None:
        self._table, self._ports, self._link, self._clock, self._zone = table, ports, link, clock, site.zone
        self._topics = payloads.Topics(site.slug)
        self._is_only_output = ports.battery is None
        self._greeted = 0
        self._plan: Plan | None = None
        self._state_s = -math.inf
        self._mode = ""
        self._events: object = None
        self._alarms: list[str] | None = None
        self._changes: list[Alarm] = []

    def check(self, faults: Faults) -> None:
        if not self._link.connected:
            faults[Fault.BROKER_DOWN] = cause = (
                say("The broker cannot be reached: {cause}", cause=fault)
                if (fault := self._link.fault)
                else say("The broker has not answered yet.")
            )
            if self._is_only_output:
                faults[Fault.BATTERY_UNREACHABLE] = cause

    def command(self, now: datetime, command: Command, mode: str) -> None:
        payload = payloads.setpoint_payload(now, self._zone, self._table.valid_for_s, command, mode)
        self._link.publish(self._topics.setpoint, payload)

    def alarm(self, alarm: Alarm) -> None:
        """It goes out with the next view, which has the advice that fits the moment."""
        self._changes.append(alarm)

    def retain(self, view: View, plan_made_at: datetime) -> None:
        """Keeps the retained topics true, also on a broker that has restarted and forgotten them."""
        link, topics, now_s = self._link, self._topics, self._clock.monotonic()
        while self._changes:
            link.publish(topics.alarm, payloads.alarm_payload(self._changes.pop(0), view))
        if not link.connected:
            return
        if self._greeted != (connections := self._ports.connections):
            self._greeted, self._plan, self._alarms, self._events = connections, None, None, None
            link.publish(topics.status, payloads.ONLINE, retain=True)
            if self._table.home_assistant:
                for topic, config in discovery_messages(view.site, topics.state, topics.status).items():
                    link.publish(topic, json.dumps(config), retain=True)
        if view.plan and view.plan is not self._plan:
            self._plan = view.plan
            link.publish(topics.plan, payloads.plan_payload(view.plan, plan_made_at, self._zone), retain=True)
        if (events := (view.events, view.event_prices)) != self._events:
            self._events = events
            link.publish(topics.events, payloads.events_payload(view), retain=True)
        alarms = [alarm.name for alarm in view.alarms]
        if alarms != self._alarms:
            link.publish(topics.alarms, payloads.alarms_payload(view), retain=True)
        if alarms != self._alarms or view.live.mode != self._mode or now_s - self._state_s >= STATE_EVERY_S:
            self._alarms, self._mode, self._state_s = alarms, view.live.mode, now_s
            link.publish(topics.state, payloads.state_payload(view), retain=True)

    def close(self) -> None:
        self._link.close((self._topics.status, payloads.OFFLINE))
