"""An operator's commands over MQTT, where the site file turns them on."""

import hmac
import math
from collections import deque
from functools import partial
from typing import Any, Literal, Self

import structlog
from pydantic import BaseModel, ConfigDict, SecretStr, ValidationError, model_validator

from ems.daemon.mqtt.payloads import Topics, encode
from ems.daemon.operator.desk import Desk
from ems.daemon.operator.json_documents import Document
from ems.daemon.runtime.background import Lanes
from ems.daemon.runtime.ports import Link
from ems.errors import InputError
from ems.event_request import read_request

MAX_COMMAND_BYTES = 4096
MAX_COMMANDS, PER_S = 10, 10.0
COMPLAIN_EVERY_S = 60.0
SOURCE, LANE = "MQTT", "commands"
# Each field, and the actions that it goes with.
FIELDS = {
    "power_kw": ("override",),
    "duration_s": ("override", "pause"),
    "event": ("schedule",),
    "id": ("cancel_event",),
}

log = structlog.get_logger()


class _Credential(BaseModel):
    token: SecretStr


class _Command(_Credential):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    version: Literal[1] = 1
    action: Literal["override", "pause", "cancel", "schedule", "cancel_event"]
    power_kw: float | None = None
    duration_s: float | None = None
    event: dict[str, Any] | None = None
    id: int | None = None

    @model_validator(mode="after")
    def _fits_its_action(self) -> Self:
        for name, actions in FIELDS.items():
            if (getattr(self, name) is None) == (self.action in actions):
                raise ValueError(f"{name} goes with the action {' or '.join(actions)}, and with nothing else")
        return self


class RemoteCommands:
    """Strangers have an allowance of their own to use up.

    A command waits for the disk and the planner, so it leaves the client's thread, which sends the setpoints.
    """

    def __init__(self, link: Link, topics: Topics, token: str, desk: Desk, lanes: Lanes) -> None:
        self._link, self._topics, self._token = link, topics, token.encode()
        self._desk, self._lanes, self._clock = desk, lanes, lanes.clock
        lanes.run(LANE, lambda: None)  # opens the lane here, on the thread that will close it
        self._recent_s = {has_token: deque([-math.inf], maxlen=MAX_COMMANDS) for has_token in (True, False)}
        self._complained_s = -math.inf
        link.subscribe(topics.command, self._receive)

    def _receive(self, payload: bytes, retained: bool) -> None:
        now_s, distrust = self._clock.monotonic(), self._distrust(payload)
        recent_s = self._recent_s[distrust is None]
        if retained or now_s - recent_s[0] < PER_S:  # a retained command may be months old
            return
        recent_s.append(now_s)
        if distrust:
            self._refuse(distrust)
        else:
            self._lanes.run(LANE, partial(self._answer, payload))

    def _answer(self, payload: bytes) -> None:
        try:
            reply = self._obey(self._parse(payload))
        except InputError as error:
            self._refuse(str(error))
        else:
            self._link.publish(self._topics.result, encode(ok=True, error=None, **reply))

    def _refuse(self, cause: str) -> None:
        if (now_s := self._clock.monotonic()) - self._complained_s >= COMPLAIN_EVERY_S:
            self._complained_s = now_s
            log.warning("command refused", source=SOURCE, reason=cause)
        self._link.publish(self._topics.result, encode(ok=False, error=cause))

    def _distrust(self, payload: bytes) -> str | None:
        """Why the payload is not the operator's, if it isn't."""
        if len(payload) > MAX_COMMAND_BYTES:
            return f"the limit is {MAX_COMMAND_BYTES} bytes"
        try:
            token = _Credential.model_validate_json(payload).token.get_secret_value()
        except ValidationError:
            return "should be a JSON object with a token"
        return None if hmac.compare_digest(token.encode(), self._token) else "wrong token"

    def _parse(self, payload: bytes) -> _Command:
        """An error repeats nothing of the payload, which holds the token."""
        try:
            return _Command.model_validate_json(payload)
        except ValidationError as error:
            fault = error.errors()[0]
            known = [f"{key}: " for key in fault["loc"][:1] if key in _Command.model_fields]
            raise InputError("".join(known) + fault["msg"].removeprefix("Value error, ")) from None

    def _obey(self, command: _Command) -> Document:
        if command.event is not None:
            return self._desk.schedule(read_request(command.event), SOURCE)
        if command.id is not None:
            return self._desk.cancel_event(command.id, SOURCE)
        if command.duration_s is not None:
            return self._desk.override(command.power_kw, command.duration_s, SOURCE)
        return self._desk.end_override(SOURCE)
