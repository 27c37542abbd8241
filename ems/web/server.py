"""The web server, on a thread of its own. It never makes the tick wait."""

import asyncio
import ipaddress
import os
import socket
import threading
from collections import OrderedDict
from collections.abc import Iterable
from concurrent.futures import Future
from typing import Self

from aiohttp import web

from ems.daemon.controls import Controls
from ems.errors import EmsError
from ems.web.assets import asset_routes
from ems.web.command_routes import Commands
from ems.web.guards import Guard
from ems.web.history_routes import HistoryRoutes
from ems.web.limits import MAX_BODY_BYTES, Connection
from ems.web.read_routes import Readings
from ems.web.slow_work import Turns

SHUTDOWN_S = 0.5


class WebServer:
    """Port 0 picks a free one. Without a token, every command is refused."""

    def __init__(
        self,
        controls: Controls,
        host: str = "127.0.0.1",
        port: int = 0,
        token: str | None = None,
        allowed_hosts: Iterable[str] = (),
        routes: Iterable[web.RouteDef] = (),
    ) -> None:
        self.host, self.port = host, port
        guard = Guard(token, [host, *allowed_hosts])
        self._app = web.Application(middlewares=[guard.middleware], client_max_size=MAX_BODY_BYTES)
        self._app.add_routes(Readings(controls, accepts_commands=bool(token)).routes())
        self._app.add_routes(Commands(controls, Turns()).routes())
        self._app.add_routes(HistoryRoutes(controls, Turns()).routes())
        self._app.add_routes([*routes, *asset_routes()])
        self._stopping: Future[None] = Future()
        self._thread: threading.Thread | None = None

    @property
    def url(self) -> str:
        """Where a browser on this machine finds the page."""
        try:
            address = ipaddress.ip_address(self.host)
        except ValueError:
            return f"http://{self.host}:{self.port}"
        host = str(address) if not address.is_unspecified else "127.0.0.1" if address.version == 4 else "::1"
        return f"http://[{host}]:{self.port}" if address.version == 6 else f"http://{host}:{self.port}"

    def start(self) -> None:
        """Returns once the port is listening."""
        listener = self._listen()
        self.port = listener.getsockname()[1]
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(listener)), name="web", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        if self._thread is not None:
            self._stopping.set_result(None)
            self._thread.join()
            self._thread = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _listen(self) -> socket.socket:
        try:
            family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
            return socket.create_server((self.host, self.port), family=family)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
            raise EmsError(f"cannot serve the page on {self.host} port {self.port}: {cause}") from None

    async def _serve(self, listener: socket.socket) -> None:
        runner = web.AppRunner(self._app, shutdown_timeout=SHUTDOWN_S)
        await runner.setup()
        handlers = runner.server
        assert handlers is not None
        connections: OrderedDict[Connection, asyncio.Transport] = OrderedDict()
        loop = asyncio.get_running_loop()
        server = await loop.create_server(lambda: Connection(handlers, connections), sock=listener)
        await asyncio.wrap_future(self._stopping)
        server.close()
        for transport in list(connections.values()):
            transport.abort()
        await runner.cleanup()
