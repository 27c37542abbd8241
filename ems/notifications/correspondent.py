"""Sends one recipient what is due, on a lane of its own: a dead mail server holds up no one's phone."""

from collections.abc import Callable
from functools import partial

import structlog

from ems.control.alarms import Fault
from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.view import View
from ems.language import Language
from ems.notifications.message import Message
from ems.notifications.outbox import Notice, Outbox
from ems.notifications.sending import SEND_WITHIN_S
from ems.notifications.wording import alarm_message
from ems.site.notifications import Recipient

LONGEST_WAIT_S = 120.0
STATEMENT_PATIENCE_S, STATEMENT_LONGEST_WAIT_S = 900.0, 3600.0

Statements = Callable[[str, Language], Message | None]
"""A month's statement, or None if nothing was recorded in it."""

log = structlog.get_logger()


class Correspondent:
    def __init__(
        self,
        to: Recipient,
        outbox: Outbox,
        send: Callable[[Message], object],
        statements: Statements,
        lanes: Lanes,
    ) -> None:
        self.to, self._outbox, self._send, self._statements = to, outbox, send, statements
        self._clock = lanes.clock
        self._alarms = Errand(lanes, f"alarms to {to.name}", SEND_WITHIN_S, LONGEST_WAIT_S)
        # One lane for all recipients, since making a statement takes much memory.
        self._statement = Errand(lanes, "statements", STATEMENT_PATIENCE_S, STATEMENT_LONGEST_WAIT_S)
        self._made: tuple[str, Message | None] = "", None

    @property
    def trouble(self) -> str | None:
        is_waiting = any(notice.is_news for notice in self._outbox.notices.values())
        return (self._alarms.trouble if is_waiting else None) or self._statement.trouble

    def tell_alarms(self, view: View, unsure: set[Fault]) -> None:
        local = view.live.time.astimezone(view.site.zone)
        self._outbox.observe(self.to, local.timestamp(), view.alarms, unsure)
        if self._alarms.ready and (notices := self._outbox.due(self.to, local, unsure)):
            message = alarm_message(view.site, notices, self.to.language)
            self._alarms.attempt(partial(self._send, message), lambda _: self._note_alarms(notices))

    def tell_statement(self, view: View, month: str, is_ripe: bool) -> None:
        if not self._outbox.owes_statement(month):
            return
        if not self.to.statement:
            self._outbox.settle(month)
        elif is_ripe and not self.to.is_quiet_at(view.live.time.astimezone(view.site.zone).time()):
            self._statement.attempt(partial(self._send_statement, month), self._outbox.settle)

    def _note_alarms(self, notices: list[Notice]) -> None:
        self._outbox.note_sent(notices, self._clock.time())
        log.info("notified", to=self.to.name, about=[notice.fault.value for notice in notices])

    def _send_statement(self, month: str) -> str:
        if self._made[0] != month:
            self._made = month, self._statements(month, self.to.language)
        if message := self._made[1]:
            self._send(message)
            log.info("notified", to=self.to.name, about=[f"statement {month}"])
        self._made = "", None
        return month
