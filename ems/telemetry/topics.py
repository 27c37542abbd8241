"""Meters that publish on the site's MQTT broker."""

import json
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial

from drivers.errors import DriverError
from drivers.mqtt import MqttLink
from ems.control.wiring import Wiring
from ems.site.feeds import MqttMeter
from ems.telemetry.feed import Feed
from ems.telemetry.samples import Sample

Listener = Callable[[object, bool], None]
"""Takes what a message holds, and whether the broker had retained it."""


class Subscriptions:
    """One connection for every topic that is read. It opens when it is first needed."""

    def __init__(self, link: MqttLink) -> None:
        self._link = link
        self._listeners: dict[str, list[Listener]] = defaultdict(list)

    def listen(self, topic: str, listener: Listener) -> None:
        self._listeners[topic].append(listener)
        self._link.subscribe(topic, partial(self._hear, topic))

    def require_up(self) -> None:
        self._link.start()
        if self._link.fault:
            raise DriverError(self._link.fault)

    def close(self) -> None:
        self._link.close()

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        content: object = payload.decode("utf-8-sig", errors="replace").strip()
        with suppress(ValueError, RecursionError):
            content = json.loads(str(content), parse_int=float)
        for listener in self._listeners[topic]:
            listener(content, retained)


class TopicSource:
    """A message is dated by its arrival. A retained one may be of any age, so it counts only on change."""

    def __init__(self, name: str, role: str, table: MqttMeter, wiring: Wiring, broker: Subscriptions) -> None:
        self._feed, self._broker = Feed(name, role, table, wiring), broker
        self._heard: dict[str, tuple[float, float | None]] = {}
        self.last_message: object = None
        broker.listen(table.topic, self._hear)

    def latest(self, now: datetime) -> list[Sample]:
        self._broker.require_up()
        for path in list(self._heard):
            arrived_s, number = self._heard.pop(path)
            self._feed.offer(path, (now.timestamp() - (time.monotonic() - arrived_s), number))
        return [self._feed.sample(now)]

    def close(self) -> None:
        self._broker.close()

    def _hear(self, content: object, retained: bool) -> None:
        """A message without the path is about something else, as when a device sends only what changed."""
        self.last_message = content
        if retained and not self._feed.on_change:
            return
        for path in self._feed.factors:
            with suppress(LookupError):
                self._heard[path] = time.monotonic(), as_number(follow(content, path))


def follow(content: object, path: str) -> object:
    """Raises LookupError. A key may itself hold dots, and a number picks from a list."""
    if not path:
        return content
    if isinstance(content, dict) and path in content:
        return content[path]
    key, _, rest = path.partition(".")
    if isinstance(content, dict):
        return follow(content[key], rest)
    if isinstance(content, list) and key.isdecimal():
        return follow(content[int(key)], rest)
    raise LookupError(path)


def as_number(content: object) -> float | None:
    """Many devices send a number as a string."""
    if isinstance(content, float | str):
        with suppress(ValueError):
            return float(content)
    return None
