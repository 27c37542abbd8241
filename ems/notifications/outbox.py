"""What one recipient has yet to hear. It is handed the time and the alarms, and sends nothing itself.

It holds one notice for each kind of alarm, not a queue of messages. So it is bounded, and whatever piles up
in quiet hours or an outage leaves as one message that says how things stand by then.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import get_args

from pydantic import BaseModel

from ems.control.alarms import Effect, Fault
from ems.daemon.view import Alarm
from ems.language import translate
from ems.site.notifications import Level, Recipient

LEVELS = (*get_args(Level), "none")
# These are of use only while there is time to act.
SHED_LOAD: dict[Fault, Level] = {Fault.DEMAND_WARNING: "critical", Fault.DEMAND_FORECAST: "warning"}
BY_EFFECT: dict[Effect, Level] = {Effect.IDLES: "critical", Effect.DEGRADES: "warning", Effect.WARNS: "info"}
BY_NAME = {fault.value: fault for fault in Fault}
HOUR_S, DAY_S = 3600, 86400
# A critical alarm passes the hourly limit, but each kind only this often.
CRITICAL_EVERY_S = 600
KEPT_MONTHS = 24


def level_of(fault: Fault) -> Level:
    return SHED_LOAD.get(fault) or BY_EFFECT[fault.effect]


class Notice(BaseModel):
    fault: Fault
    since_s: float
    detail: str = ""
    advice: str = ""
    ended_s: float | None = None
    times: int = 1
    is_told: bool = False
    """The recipient knows that it began."""

    @property
    def is_news(self) -> bool:
        return self.ended_s is not None or not self.is_told

    @property
    def is_critical(self) -> bool:
        return level_of(self.fault) == "critical"


class Outbox(BaseModel):
    notices: dict[Fault, Notice] = {}
    sent_s: list[float] = []
    """When the last hour's messages went."""
    told_s: dict[Fault, float] = {}
    settled_months: list[str] = []
    """Those whose statement is not owed."""

    def observe(self, to: Recipient, now_s: float, alarms: Iterable[Alarm], unsure: set[Fault]) -> None:
        """`unsure` are those that may only seem to have ended, because the daemon has just started."""
        active = {BY_NAME[alarm.name]: alarm for alarm in alarms}
        for fault, alarm in active.items():
            if LEVELS.index(level_of(fault)) >= LEVELS.index(to.level):
                self._note(to, now_s, fault, alarm)
        for fault, notice in self.notices.items():
            if notice.ended_s is None and fault not in active and fault not in unsure:
                notice.ended_s = now_s

    def due(self, to: Recipient, local: datetime, unsure: set[Fault]) -> list[Notice]:
        """Copies of the notices to send now, the most urgent first. Not for while others are on their way."""
        now_s = local.timestamp()
        for fault in SHED_LOAD:
            if (notice := self.notices.get(fault)) and notice.ended_s is not None and not notice.is_told:
                del self.notices[fault]
        news = [each for each in self.notices.values() if each.is_news]
        news = [each for each in news if not (each.fault in SHED_LOAD and each.fault in unsure)]
        if to.is_quiet_at(local.time()):
            news = [each for each in news if each.is_critical]
        if len(self._last_hour_s(now_s)) >= to.max_per_hour and not self._cannot_wait(news, now_s):
            return []
        news.sort(key=lambda each: (each.ended_s is not None, -LEVELS.index(level_of(each.fault))))
        return [each.model_copy() for each in news]

    def note_sent(self, sent: Iterable[Notice], now_s: float) -> None:
        """An alarm may have ended or come back while its message was on the way."""
        self.sent_s = [*self._last_hour_s(now_s), now_s]
        for told in sent:
            notice = self.notices[told.fault]
            if told.ended_s is None:
                notice.is_told, self.told_s[told.fault] = True, now_s
            elif notice.ended_s == told.ended_s:
                del self.notices[told.fault]
            else:
                notice.is_told, notice.since_s, notice.times = False, told.ended_s, 1

    def owes_statement(self, month: str) -> bool:
        """`month` is the last that has ended. One that ended before the recipient was added is not owed."""
        if not self.settled_months:
            self.settle(month)
        return month not in self.settled_months

    def settle(self, month: str) -> None:
        self.settled_months = [*self.settled_months, month][-KEPT_MONTHS:]

    def _note(self, to: Recipient, now_s: float, fault: Fault, alarm: Alarm) -> None:
        since_s, notice = alarm.since.timestamp(), self.notices.get(fault)
        has_lasted = fault in SHED_LOAD or abs(now_s - since_s) >= to.after_s
        if notice is None and has_lasted:
            notice = self.notices[fault] = Notice(fault=fault, since_s=since_s)
        elif notice and notice.ended_s is not None and (has_lasted or notice.is_told):
            notice.ended_s, notice.times = None, notice.times + 1
        elif (
            notice and fault is Fault.DEMAND_FORECAST and abs(now_s - self.told_s.get(fault, now_s)) >= DAY_S
        ):
            notice.is_told = False  # it is about another day's peak by now
        # A message that waits has the newest figures. One that has gone is left, or the file would churn.
        if notice and notice.ended_s is None and not notice.is_told:
            notice.detail = translate(alarm.message, to.language)
            notice.advice = translate(alarm.advice, to.language)

    def _last_hour_s(self, now_s: float) -> list[float]:
        return [sent_s for sent_s in self.sent_s if abs(now_s - sent_s) < HOUR_S]

    def _cannot_wait(self, news: list[Notice], now_s: float) -> bool:
        return any(
            each.is_critical
            and each.ended_s is None
            and abs(now_s - self.told_s.get(each.fault, 0)) >= CRITICAL_EVERY_S
            for each in news
        )
