"""The routes that command the battery, and those that only ask what a command would cost.

The guard has already checked the token of any request that is not a GET.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import Any, TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, RootModel, ValidationError

from ems.daemon.controls import Controls
from ems.daemon.operator.json_documents import VERSION, Document
from ems.daemon.view import MAX_OVERRIDE_S
from ems.event_request import read_request
from ems.language import say
from ems.web.guards import Refusal
from ems.web.limits import MAX_BODY_BYTES
from ems.web.read_routes import current_view
from ems.web.slow_work import Turns, on_a_thread

BODY_TIMEOUT_S = 5
SOURCE = "the API"

Body = TypeVar("Body", bound=BaseModel)


class _Pause(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    duration_s: float = Field(ge=1, le=MAX_OVERRIDE_S)


class _Override(_Pause):
    power_kw: float


class Commands:
    def __init__(self, controls: Controls, turns: Turns) -> None:
        self._controls, self._turns = controls, turns

    def routes(self) -> list[web.RouteDef]:
        return [
            web.put("/api/v1/override", self._override),
            web.put("/api/v1/pause", self._pause),
            web.delete("/api/v1/override", self._end_override),
            web.delete("/api/v1/stop", self._clear_stop),
            web.get("/api/v1/events", self._list_events),
            web.post("/api/v1/events", self._schedule),
            web.delete("/api/v1/events/{id:[0-9]{1,9}}", self._cancel_event),
            web.get("/api/v1/estimate/override", self._try_override),
            web.get("/api/v1/estimate/event", self._try_event),
        ]

    async def _override(self, request: web.Request) -> web.Response:
        body = await _read(request, _Override)
        return await self._set(body.power_kw, body.duration_s)

    async def _pause(self, request: web.Request) -> web.Response:
        return await self._set(None, (await _read(request, _Pause)).duration_s)

    async def _set(self, power_kw: float | None, duration_s: float) -> web.Response:
        if current_view(self._controls).tick.stalled:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, say("the control loop has stalled"))
        return await _answer(partial(self._controls.desk.override, power_kw, duration_s, SOURCE))

    async def _end_override(self, request: web.Request) -> web.Response:
        return await _answer(partial(self._controls.desk.end_override, SOURCE))

    async def _clear_stop(self, request: web.Request) -> web.Response:
        return await _answer(lambda: {"cleared": self._controls.clear_stop()})

    async def _list_events(self, request: web.Request) -> web.Response:
        return await _answer(partial(self._controls.desk.events, current_view(self._controls)))

    async def _schedule(self, request: web.Request) -> web.Response:
        fields = (await _read(request, RootModel[dict[str, Any]])).root
        return await _answer(lambda: self._controls.desk.schedule(read_request(fields), SOURCE))

    async def _cancel_event(self, request: web.Request) -> web.Response:
        return await _answer(partial(self._controls.desk.cancel_event, int(request.match_info["id"]), SOURCE))

    async def _try_override(self, request: web.Request) -> web.Response:
        try:
            body = (_Override if "power_kw" in request.query else _Pause).model_validate(
                dict(request.query), strict=False
            )
        except ValidationError as error:
            raise _refusal(error) from None
        work = partial(self._controls.desk.try_override, getattr(body, "power_kw", None), body.duration_s)
        return _reply(await self._turns.take(work))

    async def _try_event(self, request: web.Request) -> web.Response:
        desk, fields = self._controls.desk, dict(request.query)
        return _reply(await self._turns.take(lambda: desk.try_event(read_request(fields, as_text=True))))


async def _read(request: web.Request, model: type[Body]) -> Body:
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            return model.model_validate_json(await request.read())
    except TimeoutError:
        raise Refusal(HTTPStatus.REQUEST_TIMEOUT, f"no whole body within {BODY_TIMEOUT_S} s") from None
    except web.HTTPRequestEntityTooLarge:
        raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the limit is {MAX_BODY_BYTES} bytes") from None
    except ValidationError as error:
        raise _refusal(error) from None


def _refusal(error: ValidationError) -> Refusal:
    faults = (f"{(fault['loc'] or ['body'])[0]}: {fault['msg']}" for fault in error.errors())
    return Refusal(HTTPStatus.BAD_REQUEST, "; ".join(faults))


async def _answer(command: Callable[[], Document]) -> web.Response:
    return _reply(await on_a_thread(command))


def _reply(document: Document) -> web.Response:
    return web.json_response({"version": VERSION, **document})
