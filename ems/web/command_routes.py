"""The routes that command the battery. The guard has already checked the token."""

import asyncio
from collections.abc import Callable
from http import HTTPStatus
from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ems.daemon.operator.json_documents import VERSION, plain
from ems.daemon.view import MAX_OVERRIDE_S, Controls
from ems.errors import EmsError, InputError
from ems.web.guards import Refusal
from ems.web.limits import MAX_BODY_BYTES
from ems.web.read_routes import current_view

BODY_TIMEOUT_S = 5

Body = TypeVar("Body", bound=BaseModel)
Result = TypeVar("Result")


class _Pause(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    duration_s: float = Field(ge=1, le=MAX_OVERRIDE_S)


class _Override(_Pause):
    power_kw: float


class Commands:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls

    def routes(self) -> list[web.RouteDef]:
        return [
            web.put("/api/v1/override", self._override),
            web.put("/api/v1/pause", self._pause),
            web.delete("/api/v1/override", self._cancel),
        ]

    async def _override(self, request: web.Request) -> web.Response:
        body = await _read(request, _Override)
        rating_kw = current_view(self._controls).site.battery.power_kw
        if abs(body.power_kw) > rating_kw:
            raise Refusal(HTTPStatus.BAD_REQUEST, f"power_kw: beyond the battery's {rating_kw:g} kW")
        return await self._set(body.power_kw, body.duration_s)

    async def _pause(self, request: web.Request) -> web.Response:
        return await self._set(None, (await _read(request, _Pause)).duration_s)

    async def _cancel(self, request: web.Request) -> web.Response:
        await _ask_daemon(self._controls.cancel_override)
        return web.json_response({"version": VERSION, "override": None})

    async def _set(self, power_kw: float | None, duration_s: float) -> web.Response:
        view = current_view(self._controls)
        if view.tick.stalled:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the control loop has stalled")
        override = await _ask_daemon(lambda: self._controls.set_override(power_kw, duration_s))
        return web.json_response({"version": VERSION, "override": plain(override, view.site.zone)})


async def _read(request: web.Request, model: type[Body]) -> Body:
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            return model.model_validate_json(await request.read())
    except TimeoutError:
        raise Refusal(HTTPStatus.REQUEST_TIMEOUT, f"no whole body within {BODY_TIMEOUT_S} s") from None
    except web.HTTPRequestEntityTooLarge:
        raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the limit is {MAX_BODY_BYTES} bytes") from None
    except ValidationError as error:
        faults = (f"{(fault['loc'] or ['body'])[0]}: {fault['msg']}" for fault in error.errors())
        raise Refusal(HTTPStatus.BAD_REQUEST, "; ".join(faults)) from None


async def _ask_daemon(call: Callable[[], Result]) -> Result:
    """On another thread, since the daemon writes a command to disk before it answers."""
    try:
        return await asyncio.to_thread(call)
    except InputError as error:
        raise Refusal(HTTPStatus.BAD_REQUEST, str(error)) from None
    except EmsError as error:
        raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, str(error)) from None
