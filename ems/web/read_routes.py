"""The routes that only read. A body is made when first asked for, then shared by every client."""

import json
import time
import zlib
from collections.abc import Callable
from http import HTTPStatus

from aiohttp import web
from prometheus_client import generate_latest

from ems.daemon.controls import Controls
from ems.daemon.operator.json_documents import (
    VERSION,
    Document,
    status_document,
    tick_document,
    timeline_document,
)
from ems.daemon.view import View
from ems.web.guards import Refusal
from ems.web.metrics import make_registry

SHARED_FOR_S = 0.2
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def current_view(controls: Controls) -> View:
    view = controls.view()
    if view is None:
        raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the daemon is starting")
    return view


class Readings:
    def __init__(self, controls: Controls, accepts_commands: bool) -> None:
        self._controls = controls
        self._accepts_commands = accepts_commands
        self._timeline = _Timeline()
        self._status_body = _SharedBody(controls, self._make_status)
        registry = make_registry(controls)
        self._metrics_body = _SharedBody(controls, lambda: generate_latest(registry))

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/status", self._get_status),
            web.get("/api/v1/timeline", self._get_timeline),
            web.get("/healthz", self._get_health),
            web.get("/metrics", self._get_metrics),
        ]

    async def _get_status(self, request: web.Request) -> web.Response:
        return web.Response(body=self._status_body.get(), content_type="application/json")

    async def _get_timeline(self, request: web.Request) -> web.Response:
        self._timeline.refresh(current_view(self._controls))
        return web.Response(body=self._timeline.body, content_type="application/json")

    async def _get_metrics(self, request: web.Request) -> web.Response:
        return web.Response(body=self._metrics_body.get(), headers={"Content-Type": METRICS_TYPE})

    async def _get_health(self, request: web.Request) -> web.Response:
        view = self._controls.view()
        state = "starting" if view is None else "stalled" if view.tick.stalled else "ok"
        return web.json_response(
            {"version": VERSION, "status": state, "tick": tick_document(view.tick) if view else None},
            status=HTTPStatus.OK if state == "ok" else HTTPStatus.SERVICE_UNAVAILABLE,
        )

    def _make_status(self) -> bytes:
        view = current_view(self._controls)
        self._timeline.refresh(view)
        extras = {"accepts_commands": self._accepts_commands, "timeline_revision": self._timeline.revision}
        return _encode(status_document(view) | extras)


class _SharedBody:
    """Remade for a new view, and every so often for the same one, whose age goes on growing."""

    def __init__(self, controls: Controls, make: Callable[[], bytes]) -> None:
        self._controls, self._make = controls, make
        self._view: View | None = None
        self._body = b""
        self._expires_s = 0.0

    def get(self) -> bytes:
        view, now_s = self._controls.view(), time.monotonic()
        if view is not self._view or now_s >= self._expires_s:
            self._body, self._view, self._expires_s = self._make(), view, now_s + SHARED_FOR_S
        return self._body


class _Timeline:
    """Remade only for a new plan or a newly closed window."""

    def __init__(self) -> None:
        self._view: View | None = None
        self.body = b""
        self.revision = ""

    def refresh(self, view: View) -> None:
        if self._view is None or view.past is not self._view.past or view.plan is not self._view.plan:
            document = timeline_document(view)
            # A checksum, unlike a counter, stays right across a restart of the daemon.
            self.revision = f"{zlib.crc32(_encode(document)):08x}"
            self.body, self._view = _encode(document | {"revision": self.revision}), view


def _encode(document: Document) -> bytes:
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
