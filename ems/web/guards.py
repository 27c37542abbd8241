"""Who may ask, and who may command."""

import asyncio
import hmac
import ipaddress
from collections.abc import Iterable
from http import HTTPStatus
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from ems.language import Sentence, in_each_language
from ems.web.limits import RateLimit

REQUESTS_PER_S, REQUEST_BURST = 200, 2000
COMMANDS_PER_S, COMMAND_BURST = 1, 30
RETRY_AFTER_S = 1
RESPONSE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Server": "campus-ems",
}
REFUSAL_HEADERS = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    HTTPStatus.TOO_MANY_REQUESTS: {"Retry-After": str(RETRY_AFTER_S)},
}


class Refusal(Exception):
    """Answered as JSON, with the cause in plain words."""

    def __init__(self, status: HTTPStatus, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class Guard:
    def __init__(self, token: str | None, host_names: Iterable[str]) -> None:
        self._token = token
        self._host_names = {"localhost", *(name.lower().rstrip(".") for name in host_names)}
        self._requests = RateLimit(REQUESTS_PER_S, REQUEST_BURST)
        self._commands = RateLimit(COMMANDS_PER_S, COMMAND_BURST)

    @web.middleware
    async def middleware(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Every request passes here, so no route can forget a check."""
        try:
            await self._check(request)
            response = await handler(request)
        except Refusal as refusal:
            response = _error(refusal.status, str(refusal))
            response.headers.update(REFUSAL_HEADERS.get(refusal.status, {}))
        except web.HTTPClientError as error:
            response = _error(error.status, error.reason.lower())
            if "Allow" in error.headers:
                response.headers["Allow"] = error.headers["Allow"]
        for name, value in RESPONSE_HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    async def _check(self, request: web.Request) -> None:
        is_command = request.method not in ("GET", "HEAD") and request.match_info.http_exception is None
        has_token = self._has_token(request)
        # Behind a proxy everyone has one address, so a stranger must not draw on the operator's allowance.
        limit = self._commands if is_command else self._requests
        if not limit.allows((request.remote, has_token)):
            await asyncio.sleep(RETRY_AFTER_S)  # a prompt refusal would only let a flood run faster
            most = f"{COMMANDS_PER_S} command" if is_command else f"{REQUESTS_PER_S} requests"
            raise Refusal(HTTPStatus.TOO_MANY_REQUESTS, f"more than {most} a second")
        host = request.headers.get("Host", "localhost").lower()
        if not self._is_ours(host):
            raise Refusal(HTTPStatus.FORBIDDEN, "unknown host name; add it to allowed_hosts under [web]")
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise Refusal(HTTPStatus.FORBIDDEN, "requests from another origin are refused")
        if is_command and not self._token:
            raise Refusal(HTTPStatus.FORBIDDEN, "commands are off: set a token under [web]")
        if is_command and not has_token:
            raise Refusal(HTTPStatus.UNAUTHORIZED, "the operator's token is missing or wrong")

    def _has_token(self, request: web.Request) -> bool:
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        if not self._token or scheme.lower() != "bearer":
            return False
        return hmac.compare_digest(offered.strip().encode(errors="replace"), self._token.encode())

    def _is_ours(self, host: str) -> bool:
        """Anyone can point a name of theirs at this server (DNS rebinding), but not an IP address."""
        try:
            name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
            if name not in self._host_names:
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True


def _error(status: int, cause: str) -> web.Response:
    words = {"words": in_each_language(cause)} if isinstance(cause, Sentence) else {}
    return web.json_response({"error": cause, **words}, status=status)
