"""Devices on MQTT: meters that publish, and the battery as a consumer of setpoints."""

import json
import math
import ssl
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from simulators.battery import Battery
from simulators.campus import Campus
from simulators.logger import Logger

WINDOW_S = 900


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    login: tuple[str, str | None] | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None


class _Device:
    def __init__(self, broker: Broker) -> None:
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        if broker.login is not None:
            client.username_pw_set(*broker.login)
        if broker.tls is not None:
            client.tls_set_context(broker.tls)
        client.reconnect_delay_set(1, 2)
        client.connect_async(broker.host, broker.port)

    def __enter__(self) -> Self:
        self._client.loop_start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()


class MqttMeters(_Device):
    """A field is a dotted path into JSON, or empty for a bare number. Meters may share a topic."""

    def __init__(
        self,
        campus: Campus,
        broker: Broker,
        loggers: Mapping[Logger, str],
        pulse: tuple[str, float] | None = None,
    ) -> None:
        """`loggers` gives each one's topic, and `pulse` the end-of-window pulse's topic and offset."""
        super().__init__(broker)
        self._campus, self._loggers, self._pulse = campus, loggers, pulse
        self._client.on_connect = self._start_again
        campus.every_second.append(self._publish)

    @property
    def connected(self) -> bool:
        return self._client.is_connected()

    def _start_again(self, *_: object) -> None:
        for logger in self._loggers:
            logger.start_again()

    def _publish(self) -> None:
        now = self._campus.now
        for logger, topic in self._loggers.items():
            if fields := {path: value for _, each in logger.poll(now) for path, value in each.items()}:
                self._client.publish(topic, json.dumps(_nested(fields)), retain=logger.layout.on_change)
        if self._pulse and (now - self._pulse[1]) % WINDOW_S == 0:
            self._client.publish(self._pulse[0], "1")


def _nested(fields: Mapping[str, float]) -> object:
    document: dict[str, Any] = {}
    for path, value in fields.items():
        *parents, key = path.split(".")
        place = document
        for parent in parents:
            place = place.setdefault(parent, {})
        place[key] = value
    return document.get("", document)


class MqttBattery(_Device):
    """Holds each setpoint until its `valid_until`. One that is expired, retained or malformed is dropped."""

    def __init__(self, battery: Battery, broker: Broker, topic: str) -> None:
        super().__init__(broker)
        self.subscribed = threading.Event()
        self.accepted = 0
        self.dropped = 0
        self._battery, client = battery, self._client
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)  # type: ignore[assignment]
        client.on_subscribe = lambda *_: self.subscribed.set()
        client.on_disconnect = lambda *_: self.subscribed.clear()
        client.on_message = lambda _client, _data, message: self._obey(message)

    def _obey(self, message: MQTTMessage) -> None:
        try:
            setpoint = json.loads(message.payload)
            power_kw = float(setpoint["power_kw"])
            valid_until = datetime.fromisoformat(setpoint["valid_until"])
        except (ValueError, TypeError, KeyError, OverflowError):
            self.dropped += 1
            return
        valid_for_s = valid_until.timestamp() - self._battery.now if valid_until.tzinfo else 0
        if message.retain or valid_for_s <= 0 or not math.isfinite(power_kw):
            self.dropped += 1
            return
        self._battery.command(power_kw, valid_for_s)
        self.accepted += 1
