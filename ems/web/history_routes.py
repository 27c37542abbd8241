"""The routes that read history from the state folder."""

import json
from functools import partial
from http import HTTPStatus
from typing import cast

from aiohttp import web

from ems.daemon.controls import Controls
from ems.daemon.history.documents import history_document
from ems.daemon.history.spreadsheets import log_csv, windows_csv
from ems.language import LANGUAGES, Language
from ems.web.guards import Refusal
from ems.web.slow_work import Turns


class HistoryRoutes:
    def __init__(self, controls: Controls, turns: Turns) -> None:
        self._controls, self._turns = controls, turns

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/history/{span}", self._document),
            web.get("/api/v1/history/{span}/{table:windows|log}.csv", self._spreadsheet),
        ]

    async def _document(self, request: web.Request) -> web.Response:
        months, span = self._controls.months, request.match_info["span"]
        return web.json_response(
            text=await self._turns.take(lambda: json.dumps(history_document(months, span)))
        )

    async def _spreadsheet(self, request: web.Request) -> web.Response:
        span, table = request.match_info["span"], request.match_info["table"]
        if (language := request.query.get("language", "en")) not in LANGUAGES:
            raise Refusal(HTTPStatus.BAD_REQUEST, f"language: should be {' or '.join(LANGUAGES)}")
        write = windows_csv if table == "windows" else partial(log_csv, language=cast(Language, language))
        body = await self._turns.take(partial(write, self._controls.months, span))
        # By now the span is known to be nothing but digits and hyphens.
        headers = {"Content-Disposition": f'attachment; filename="{table}-{span}.csv"'}
        return web.Response(body=body, headers=headers, content_type="text/csv", charset="utf-8")
