"""The daemon as a process: its lock and its page, the one-second beat, signals and the watchdog."""

import gc
import signal
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path

import structlog

from ems.control.alarms import Fault
from ems.daemon.devices.connect import connect
from ems.daemon.runtime.background import Lanes
from ems.daemon.runtime.clock import Clock, SystemClock
from ems.daemon.runtime.ports import Ports
from ems.daemon.runtime.systemd import notify
from ems.daemon.state.lock_and_token import operator_token, sole_owner
from ems.daemon.tick import Daemon
from ems.errors import EmsError
from ems.language import say
from ems.notifications.notifier import Notifier
from ems.notifications.sending import heartbeat_url, recipient_urls
from ems.notifications.wording import statement_message
from ems.site import Site, load_site
from ems.statement.order import Order
from ems.web.server import WebServer
from ems.web.statement_route import Statements

TICK_S = 1.0
# Meters tend to report on the second. Asking a little later finds that point, and not the one before.
POLL_PHASE_S = 0.3
# What devices get, to answer within the tick that asked them.
ANSWER_S = 0.15

log = structlog.get_logger()


@contextmanager
def open_daemon(
    site: Site,
    clock: Clock | None = None,
    *,
    ports: Ports | None = None,
    stepped: bool = False,
    dry_run: bool = False,
    simulated: bool = False,
) -> Iterator[Daemon]:
    """Whatever can refuse to start does so before any device is touched. Leaving idles the battery."""
    ports, clock = ports or connect(site), clock or SystemClock()
    with sole_owner(site.state_dir):
        daemon = Daemon(site, ports, clock, stepped=stepped, dry_run=dry_run, simulated=simulated)
        web, blank = site.web, Order(site, site.state_dir, simulated=simulated)
        routes = Statements(blank).routes()
        controls = weakref.proxy(daemon)  # aiohttp caches its handlers for good, past any reload
        with (
            Notifier(site, daemon, partial(statement_message, blank), Lanes(clock, stepped=False)),
            WebServer(
                controls, web.host, web.port, operator_token(site), web.allowed_hosts, routes
            ) as server,
        ):
            daemon.url = server.url
            if not simulated:
                _warn_of_tariff(site, clock)
            daemon.start()
            try:
                yield daemon
            finally:
                daemon.stop()


def _warn_of_tariff(site: Site, clock: Clock) -> None:
    tariff, today = site.plant().tariff, datetime.fromtimestamp(clock.time(), site.zone).date()
    for note in filter(None, (tariff.outdated_warning(today), *tariff.spec.notes)):
        log.warning("tariff", note=note)


class Service:
    def __init__(self, path: Path, dry_run: bool) -> None:
        self._path, self._dry_run = path, dry_run
        self._stopping = self._reloading = False
        self._reading: Future[tuple[Site, Ports]] = Future()

    def run(self) -> None:
        """Until SIGTERM or SIGINT."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._note_signal)
        site = load_site(self._path, wired=True)
        # A full collection stops every thread, and would spend most of its time on what the imports made.
        gc.collect()
        gc.freeze()
        with ExitStack() as running:
            daemon = running.enter_context(open_daemon(site, dry_run=self._dry_run))
            while True:
                beat(daemon, self._should_pause)
                if self._stopping:
                    break
                site, daemon = self._reload(site, daemon, running)
                gc.collect()  # the old daemon is held by its own cycles, with its history and sockets
            notify("STOPPING=1")

    def _note_signal(self, number: int, _frame: object) -> None:
        if number == signal.SIGHUP:
            self._reloading = True
        else:
            self._stopping = True

    def _should_pause(self) -> bool:
        """Control goes on while the site file is read again, however long its disk takes."""
        if self._reloading:
            self._reloading, self._reading = False, Future()
            notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
            threading.Thread(target=self._read, args=(self._reading,), name="reload", daemon=True).start()
        return self._stopping or self._reading.done()

    def _read(self, reading: Future[tuple[Site, Ports]]) -> None:
        try:
            site = load_site(self._path, wired=True)
            ports = connect(site)
            for secret in (site.web.token, site.mqtt and site.mqtt.command_token):
                if secret:
                    secret.reveal()
            recipient_urls(site)
            heartbeat_url(site)
            reading.set_result((site, ports))
        except EmsError as error:
            reading.set_exception(error)
        except Exception as error:  # a bug in reading a new file must not end control by the old one
            log.exception("unexpected error", lane="reload")
            reading.set_exception(EmsError(say("unexpected {error}", error=type(error).__name__)))

    def _reload(self, site: Site, daemon: Daemon, running: ExitStack) -> tuple[Site, Daemon]:
        """The old daemon stops only once the new file, its secrets and its register map have been read."""
        reading, self._reading, old_is_stopped = self._reading, Future(), False
        try:
            new_site, ports = reading.result()
            running.close()
            old_is_stopped = True
            daemon = running.enter_context(open_daemon(new_site, ports=ports, dry_run=self._dry_run))
        except EmsError as error:
            if old_is_stopped:
                daemon = running.enter_context(open_daemon(site, dry_run=self._dry_run))
            log.error("reload refused", reason=str(error))
            daemon.standing_faults[Fault.SITE_FILE_REJECTED] = say(
                "The site file was refused: {cause}", cause=str(error)
            )
            return site, daemon
        log.info("reloaded", file=str(self._path))
        return new_site, daemon


def beat(daemon: Daemon, should_end: Callable[[], bool]) -> None:
    """Ticks on the monotonic clock. Beats that were missed are skipped, never made up for in a burst."""
    due_s = time.monotonic() + (POLL_PHASE_S - time.time()) % TICK_S
    ready = ["READY=1"]
    while not should_end():
        _sleep_until(due_s)
        daemon.poll()
        _sleep_until(due_s + ANSWER_S)
        daemon.control(due_s + ANSWER_S)
        if view := daemon.view():
            live = view.live
            notify(*ready, "WATCHDOG=1", f"STATUS={live.mode}: {live.setpoint_kw:.0f} kW, {live.reason}")
            ready = []
        due_s += TICK_S * (1 + (time.monotonic() - due_s) // TICK_S)


def _sleep_until(monotonic_s: float) -> None:
    time.sleep(max(monotonic_s - time.monotonic(), 0))
