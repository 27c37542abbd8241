"""An MQTT connection that mends itself, and never delivers a message late."""

import contextlib
import logging
import ssl
import sys
import threading
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from drivers.errors import network_cause

MAX_INCOMING_BYTES = 16_384
KEEPALIVE_S = 10
MAX_BACKOFF_S = 8
FAREWELL_WAIT_S = 2

Message = tuple[str, str]
"""A topic and a payload."""
Handler = Callable[[bytes, bool], None]
"""Takes a payload, and whether the broker had retained it."""


class MqttLink:
    """Callbacks run on paho's thread, which also reconnects, with back-off."""

    def __init__(
        self,
        host: str,
        port: int,
        *,
        username: str | None = None,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
        will: Message | None = None,
        on_connect: Callable[[], None] | None = None,
    ) -> None:
        self.label = f"MQTT broker at {host}:{port}"
        self.fault: str | None = None
        """Why the last attempt to connect failed, or the connection ended."""
        self._address = (host, port)
        self._announce = on_connect
        self._unstarted, self._closing = threading.Lock(), threading.Lock()
        self._handlers: dict[str, Handler] = {}
        self._accepted: bool | None = None
        """The broker's answer to this attempt, if it has given one."""
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.reconnect_delay_set(1, MAX_BACKOFF_S)
        if username:
            client.username_pw_set(username, password)
        if tls:
            client.tls_set_context(tls)
        if will:
            client.will_set(*will, qos=1, retain=True)
        client.on_pre_connect = self._on_pre_connect
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message

    @property
    def connected(self) -> bool:
        return self._client.is_connected()

    def start(self) -> None:
        """Returns at once, whether or not the broker is up. Only the first call does anything."""
        if self._unstarted.acquire(blocking=False):
            self._client.connect_async(*self._address, keepalive=KEEPALIVE_S)
            self._client.loop_start()

    def subscribe(self, topic: str, handler: Handler) -> None:
        """The topic is taken literally, with no wildcards."""
        self._handlers[topic] = handler
        if self.connected:
            self._client.subscribe(topic, qos=1)

    def publish(self, topic: str, payload: str, retain: bool = False) -> bool:
        """False if it was dropped. It goes at QoS 0, since paho resends others after any outage."""
        if not self.connected:
            return False
        return self._client.publish(topic, payload, retain=retain).rc == MQTTErrorCode.MQTT_ERR_SUCCESS

    def close(self, farewell: Message | None = None) -> None:
        """The broker sends no will after a clean disconnect, so the farewell is retained in its place."""
        if farewell and self.connected:
            with contextlib.suppress(RuntimeError, ValueError):  # the connection ended meanwhile
                self._client.publish(*farewell, qos=1, retain=True).wait_for_publish(FAREWELL_WAIT_S)
        with self._closing:  # several meters may share it
            self._client.disconnect()
            self._client.loop_stop()

    def _on_pre_connect(self, _client: Client, _data: Any) -> None:
        self._accepted = None

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        self._accepted = not reason.is_failure
        if reason.is_failure:
            self.fault = f"{self.label}: refused the connection: {str(reason).lower()}"
            return
        self.fault = None
        for topic in list(self._handlers):
            client.subscribe(topic, qos=1)
        if self._announce:
            _call(self._announce)

    def _on_connect_fail(self, _client: Client, _data: Any) -> None:
        error = sys.exception()  # paho calls this while handling the error, but doesn't pass it on
        self.fault = f"{self.label}: {network_cause(error) if error else 'cannot connect'}"

    def _on_disconnect(
        self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any
    ) -> None:
        if reason.is_failure and self._accepted is None:
            self.fault = f"{self.label}: did not answer as a broker; check tls, the port and any certificate"
        elif reason.is_failure and self._accepted:
            self.fault = f"{self.label}: the connection was lost"

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if len(message.payload) <= MAX_INCOMING_BYTES and (handler := self._handlers.get(message.topic)):
            _call(handler, bytes(message.payload), bool(message.retain))


def _call(callback: Callable[..., None], *arguments: object) -> None:
    try:
        callback(*arguments)
    except Exception:  # it would end paho's thread, and the connection with it, for good
        logging.getLogger(__name__).exception("an MQTT callback failed")
