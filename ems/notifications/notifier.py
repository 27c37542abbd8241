"""Watches the daemon's view from a thread of its own, as the page does. The tick knows nothing of it."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Protocol, Self

import structlog

from ems.control.alarms import Fault, Faults
from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.view import View
from ems.language import joined, say
from ems.notifications import sending
from ems.notifications.correspondent import Correspondent, Statements
from ems.notifications.message import Message
from ems.notifications.outbox_file import OutboxFile
from ems.site import Site

LOOK_EVERY_S = 1.0
# After a start, the daemon needs this long to raise again an alarm that still holds.
SETTLE_S = 90.0
# A month's last windows are saved, or read from history, well within this.
STATEMENT_AFTER_S = 120.0
CLOSE_WITHIN_S = 2.0

log = structlog.get_logger()


class Watched(Protocol):
    standing_faults: Faults

    def view(self) -> View | None: ...


class Notifier:
    """Making one reads the secrets, and so finds their faults. With nobody to tell, it does nothing."""

    def __init__(
        self,
        site: Site,
        daemon: Watched,
        statements: Statements,
        lanes: Lanes,
        send: Callable[[str, Message], object] = sending.send,
    ) -> None:
        self._site, self._daemon, self._lanes, self._clock = site, daemon, lanes, lanes.clock
        urls, self._heartbeat_url = sending.recipient_urls(site), sending.heartbeat_url(site)
        self._file = OutboxFile(site.state_dir, urls)
        self._correspondents = [
            Correspondent(to, self._file.outboxes[to.name], partial(send, urls[to.name]), statements, lanes)
            for to in site.notifications
        ]
        self._heartbeat = Errand(lanes, "heartbeat", 2 * sending.HEARTBEAT_WITHIN_S)
        self._started_s = self._month_seen_s = self._clock.monotonic()
        self._called_s, self._month = -math.inf, ""
        self._unsure = set(Fault)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="notifier", daemon=True)

    def __enter__(self) -> Self:
        if self._correspondents or self._heartbeat_url:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(CLOSE_WITHIN_S + 1)

    def look(self) -> None:
        self._lanes.deliver()
        if (view := self._daemon.view()) is None:
            return
        now_s = self._clock.monotonic()
        self._unsure -= {alarm.name for alarm in view.alarms}
        if now_s - self._started_s >= SETTLE_S:
            self._unsure.clear()
        if view.month and view.month.label != self._month:
            self._month, self._month_seen_s = view.month.label, now_s
        for each in self._correspondents:
            each.tell_alarms(view, self._unsure)
            if self._month:
                each.tell_statement(
                    view, _before(self._month), now_s - self._month_seen_s >= STATEMENT_AFTER_S
                )
        self._call_heartbeat(view, now_s)
        self._report_trouble()
        self._save()

    def _watch(self) -> None:
        has_failed = False
        while not self._stopping.wait(LOOK_EVERY_S):
            try:
                self.look()
            except Exception:
                if not has_failed:
                    log.exception("unexpected error", lane="notifier")
                has_failed = True
        self._lanes.close(CLOSE_WITHIN_S)
        self._lanes.deliver()
        self._save()

    def _save(self) -> None:
        if self._correspondents:
            self._file.save()

    def _call_heartbeat(self, view: View, now_s: float) -> None:
        """A process whose control loop has stalled is as good as dead, and keeps silent."""
        heartbeat, url = self._site.heartbeat, self._heartbeat_url
        if heartbeat and url and now_s - self._called_s >= heartbeat.every_s and not view.tick.stalled:
            self._called_s = now_s
            self._heartbeat.attempt(partial(sending.call_heartbeat, url))

    def _report_trouble(self) -> None:
        troubles = [
            say("A message for {name} could not be sent: {cause}.", name=each.to.name, cause=trouble)
            for each in self._correspondents
            if (trouble := each.trouble)
        ]
        if trouble := self._heartbeat.trouble:
            troubles.append(say("The heartbeat could not be sent: {cause}.", cause=trouble))
        if troubles:
            self._daemon.standing_faults[Fault.NOTIFICATION_FAILED] = joined(troubles)
        else:
            self._daemon.standing_faults.pop(Fault.NOTIFICATION_FAILED, None)


def _before(month: str) -> str:
    year, index = divmod(12 * int(month[:4]) + int(month[5:]) - 2, 12)
    return f"{year:04}-{index + 1:02}"
