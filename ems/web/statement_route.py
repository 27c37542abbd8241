"""The monthly statement as a page of its own. Anyone who may read can ask, so the work is bounded."""

import asyncio
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from http import HTTPStatus

from aiohttp import web

from ems.errors import EmsError, InputError
from ems.language import LANGUAGES, Language, say, translate
from ems.statement.order import MAX_FIGURE, NothingRecorded, Order, UtilityFigures, Written, write_apart

FRESH_S = 60.0
MAX_KEPT, MAX_WAITING = 8, 3
FIGURES = {"utility_kwh": "import_kwh", "utility_peak_kw": "peak_kw", "utility_total": "total"}
# The statement is one file, with its styles inside, and no script.
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


class Statements:
    def __init__(self, blank: Order, write: Callable[[Order], Written] = write_apart) -> None:
        self._blank, self._write = blank, write
        self._made: dict[str, tuple[float, Future[Written]]] = {}

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/statement", self._statement)]

    async def _statement(self, request: web.Request) -> web.Response:
        language: Language = next((each for each in LANGUAGES if each == request.query.get("language")), "en")
        try:
            making = self._making(self._order(request, language))
            page = await asyncio.shield(asyncio.wrap_future(making))
        except EmsError as error:
            status = (
                HTTPStatus.BAD_REQUEST if isinstance(error, InputError) else HTTPStatus.SERVICE_UNAVAILABLE
            )
            status = HTTPStatus.NOT_FOUND if isinstance(error, NothingRecorded) else status
            return web.Response(status=status, text=translate(str(error), language))
        return web.Response(
            text=page.html, content_type="text/html", headers={"Content-Security-Policy": POLICY}
        )

    def _order(self, request: web.Request, language: Language) -> Order:
        if not re.fullmatch(r"[0-9]{4}-[0-9]{2}", month := request.query.get("month", "")):
            raise InputError(say("A month is written as 2026-11."))
        given = {field: _figure(request, key) for key, field in FIGURES.items()}
        return replace(self._blank, month=month, language=language, utility=UtilityFigures(**given))  # type: ignore[arg-type]

    def _making(self, order: Order) -> Future[Written]:
        """Those who ask for the same within a minute share one."""
        now_s, key = time.monotonic(), repr((order.month, order.language, order.utility))
        waiting = {each: made for each, made in self._made.items() if not made[1].done()}
        fresh = [(each, made) for each, made in self._made.items() if now_s - made[0] < FRESH_S]
        self._made = dict(fresh[-MAX_KEPT:]) | waiting
        if key not in self._made:
            if len(waiting) >= MAX_WAITING:
                raise EmsError(say("Other statements are being made. Try again in a minute."))
            making: Future[Written] = Future()
            self._made[key] = now_s, making
            # Not the loop's own pool, which commands need, and which a stopping server waits for.
            threading.Thread(target=self._fulfil, args=(order, making), name="statement", daemon=True).start()
        return self._made[key][1]

    def _fulfil(self, order: Order, making: Future[Written]) -> None:
        try:
            making.set_result(self._write(order))
        except Exception as error:
            making.set_exception(error)


def _figure(request: web.Request, key: str) -> float | None:
    if not (text := request.query.get(key, "").strip()):
        return None
    try:
        if (-MAX_FIGURE if key == "utility_total" else 0) <= float(text) <= MAX_FIGURE:
            return float(text)
    except ValueError:
        pass
    raise InputError(say("{key} should be a plain number, such as 1234.5.", key=key))
