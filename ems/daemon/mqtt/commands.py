"""An operator's commands over MQTT, where the site file turns them on."""

import hmac
import math
from collections import deque
from typing import Literal, Self

import structlog
from pydantic import BaseModel, ConfigDict, SecretStr, ValidationError, model_validator

from ems.daemon.mqtt.payloads import Topics, encode
from ems.daemon.operator.overrides import Overrides
from ems.daemon.runtime.clock import Clock
from ems.daemon.runtime.ports import Link
from ems.errors import InputError

MAX_COMMAND_BYTES = 4096
MAX_COMMANDS, PER_S = 10, 10.0
COMPLAIN_EVERY_S = 60.0
SOURCE = "MQTT"

log = structlog.get_logger()


class _Credential(BaseModel):
    token: SecretStr


class _Command(_Credential):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    version: Literal[1] = 1
    action: Literal["override", "pause", "cancel"]
    power_kw: float | None = None
    duration_s: float | None = None

    @model_validator(mode="after")
    def _fits_its_action(self) -> Self:
        if (self.power_kw is None) == (self.action == "override"):
            raise ValueError("power_kw goes with an override, and with nothing else")
        if (self.duration_s is None) != (self.action == "cancel"):
            raise ValueError("duration_s goes with an override or a pause, and with nothing else")
        return self


class RemoteCommands:
    """Runs on the MQTT client's thread. Strangers have an allowance of their own to use up."""

    def __init__(self, link: Link, topics: Topics, token: str, overrides: Overrides, clock: Clock) -> None:
        self._link, self._topics, self._token = link, topics, token.encode()
        self._overrides, self._clock = overrides, clock
        self._recent_s = {has_token: deque([-math.inf], maxlen=MAX_COMMANDS) for has_token in (True, False)}
        self._complained_s = -math.inf
        link.subscribe(topics.command, self._receive)

    def _receive(self, payload: bytes, retained: bool) -> None:
        now_s, distrust = self._clock.monotonic(), self._distrust(payload)
        recent_s = self._recent_s[distrust is None]
        if retained or now_s - recent_s[0] < PER_S:  # a retained command may be months old
            return
        recent_s.append(now_s)
        try:
            if distrust:
                raise InputError(distrust)
            self._obey(self._parse(payload))
        except InputError as error:
            if now_s - self._complained_s >= COMPLAIN_EVERY_S:
                self._complained_s = now_s
                log.warning("command refused", source=SOURCE, reason=str(error))
            self._link.publish(self._topics.result, encode(ok=False, error=str(error)))
        else:
            self._link.publish(self._topics.result, encode(ok=True, error=None))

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

    def _obey(self, command: _Command) -> None:
        if command.duration_s is None:
            self._overrides.cancel(SOURCE)
        else:
            self._overrides.set(command.power_kw, command.duration_s, SOURCE)
