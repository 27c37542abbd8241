"""Talks to a site's running daemon through its API."""

import http.client
import json
from contextlib import closing
from typing import Any
from urllib.parse import urlencode

from drivers.errors import network_cause
from ems.daemon.state.lock_and_token import find_token
from ems.errors import EmsError, InputError
from ems.language import Language, say, translate
from ems.site import Site

TIMEOUT_S = 10
MAX_REPLY_BYTES = 1_000_000
LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}

Document = dict[str, Any]


class ApiClient:
    """It uses no proxy and follows no redirect, so the token goes to the daemon and nowhere else."""

    def __init__(self, site: Site, language: Language = "en") -> None:
        self._site, self._language = site, language
        self._host, self._port = LOOPBACK.get(site.web.host, site.web.host), site.web.port
        self._place = f"{self._host} port {self._port}"

    def status(self, headers: dict[str, str] | None = None) -> Document:
        status = self._request("GET", "status", headers=headers)
        if (name := status.get("site", {}).get("name")) != self._site.name:
            raise EmsError(f"the daemon at {self._place} runs the site {name!r}, not {self._site.name!r}")
        return status

    def read(self, route: str, **query: Any) -> Document:
        return self._request("GET", f"{route}?{urlencode(query, errors='replace')}" if query else route)

    def command(self, method: str, route: str, **fields: Any) -> Document:
        """The token also spares the first request the rate limit that strangers share."""
        try:
            headers = {"Authorization": f"Bearer {find_token(self._site)}"}
        except EmsError:
            self.status()  # that no daemon runs is the likelier cause, and the clearer one
            raise
        self.status(headers)
        return self._request(method, route, fields, headers)

    def _request(
        self, method: str, route: str, fields: Document | None = None, headers: dict[str, str] | None = None
    ) -> Document:
        if not self._port:
            raise EmsError("web.port is 0 in the site file, so the daemon's port is not known")
        body = json.dumps(fields) if fields else None
        sent = {
            name: value.encode()
            for name, value in {"Content-Type": "application/json", **(headers or {})}.items()
        }
        try:
            with closing(http.client.HTTPConnection(self._host, self._port, timeout=TIMEOUT_S)) as connection:
                connection.request(method, f"/api/v1/{route}", body, sent)
                reply = connection.getresponse()
                document = json.loads(reply.read(MAX_REPLY_BYTES))
        except OSError as error:
            raise EmsError(
                f"no daemon answers at {self._place}: {network_cause(error)}. Is `ems run` running?"
            ) from None
        except (http.client.HTTPException, ValueError):
            document = None
        if not isinstance(document, dict):
            raise EmsError(f"what answers at {self._place} is not a campus-ems daemon")
        if reply.status != http.client.OK:
            kind = InputError if reply.status == http.client.BAD_REQUEST else EmsError
            cause = document.get("words", {}).get(self._language) or document.get("error", reply.reason)
            raise kind(translate(say("the daemon refused: {cause}", cause=cause), self._language))
        return document
