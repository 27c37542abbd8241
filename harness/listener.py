"""Hears all that a site says on a real broker, with a client of its own."""

import json
import threading
import time
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion


class Heard(NamedTuple):
    time_s: float
    name: str
    payload: Any
    retained: bool


class Listener:
    def __init__(self, port):
        self.heard = []
        self._subscribed = threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.reconnect_delay_set(1, 1)
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = self._hear
        client.connect("127.0.0.1", port)

    def __enter__(self):
        self._client.loop_start()
        assert self._subscribed.wait(30)
        return self

    def __exit__(self, *exception):
        self._client.disconnect()
        self._client.loop_stop()

    def on(self, name):
        return [each.payload for each in self.heard if each.name == name]

    def send(self, name, payload, retain=False):
        self._client.publish(
            f"ems/campus/{name}", json.dumps(payload), qos=1, retain=retain
        ).wait_for_publish(30)

    def _hear(self, _client, _data, message):
        text = message.payload.decode()
        payload = json.loads(text) if text.startswith("{") else text
        self.heard.append(
            Heard(time.time(), message.topic.removeprefix("ems/campus/"), payload, bool(message.retain))
        )
