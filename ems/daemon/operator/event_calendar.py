"""The events that operators have scheduled. They survive a restart, and stay in history once over."""

import threading
from datetime import UTC, datetime

from ems.daemon.operator.audit_trail import AuditTrail
from ems.daemon.operator.event_words import describe_event
from ems.daemon.runtime.clock import Clock
from ems.daemon.scheduled import ScheduledEvent, readable
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import EventRow
from ems.daemon.view import SiteFacts
from ems.errors import InputError
from ems.event_request import LONGEST, EventRequest
from ems.events import Reserve
from ems.language import say

MAX_PENDING = 100
# Events that are over stay at hand, in case the clock proves to have been ahead.
MAX_KEPT = 1000


class EventCalendar:
    """`add` and `cancel` are called from other threads than the tick's, and may wait for the disk."""

    def __init__(
        self,
        site: SiteFacts,
        rows: list[EventRow],
        clock: Clock,
        database: StateDatabase,
        audit: AuditTrail,
    ) -> None:
        self._site, self._clock, self._database, self._audit = site, clock, database, audit
        self._lock = threading.Lock()
        self._kept = {each.id: each for each in readable(row.json for row in rows)}
        self._last_id = max((row.id for row in rows), default=0)
        self._by_start: list[tuple[float, ScheduledEvent]] = []
        self._sort()

    def pending(self, now_s: float) -> tuple[ScheduledEvent, ...]:
        """Those that are under way or still to come, by their start."""
        return tuple(each for end_s, each in self._by_start if now_s < end_s)

    def draft(self, request: EventRequest, source: str) -> ScheduledEvent:
        """Checks an event, and changes nothing."""
        now_s, battery = self._clock.time(), self._site.battery
        now = datetime.fromtimestamp(int(now_s), UTC)
        event = request.to_event(self._site.zone, now)
        if event.start - now > LONGEST:
            raise InputError(say("An event must start within {days} days.", days=LONGEST.days))
        if isinstance(event, Reserve) and event.soc > battery.soc_max:
            raise InputError(say("The battery is charged to {soc:.0%} at the most.", soc=battery.soc_max))
        span = {"start": event.start.isoformat(), "end": event.end.isoformat(), "duration_s": None}
        written = request.model_copy(update=span)
        written.to_event(self._site.zone)  # as it will be read back, in whole seconds
        return ScheduledEvent(id=self._last_id + 1, request=written, source=source, made_s=now_s)

    def add(self, request: EventRequest, source: str) -> ScheduledEvent:
        """One that is sent twice is scheduled once."""
        with self._lock:
            new = self.draft(request, source)
            pending = self.pending(new.made_s)
            if twin := next((each for each in pending if _is_repeated(each, new)), None):
                return twin
            if len(pending) >= MAX_PENDING:
                raise InputError(say("There may be {count} events at the most.", count=MAX_PENDING))
            self._last_id = new.id
            self._keep(new, "event scheduled", source)
        self._database.try_to_flush()
        return new

    def cancel(self, number: int, source: str) -> ScheduledEvent:
        with self._lock:
            now_s = self._clock.time()
            if number not in (each.id for each in self.pending(now_s)):
                raise InputError(say("No event {number} is under way or still to come.", number=number))
            old = self._kept[number]
            cancelled = ScheduledEvent(**old.model_dump() | {"cancelled_s": now_s})
            self._keep(cancelled, "event cancelled", source)
        self._database.try_to_flush()
        return cancelled

    def _keep(self, scheduled: ScheduledEvent, what: str, source: str) -> None:
        self._kept[scheduled.id] = scheduled
        if len(self._kept) > MAX_KEPT:
            over = (
                each
                for each in self._kept.values()
                if not each.event or each.event.end.timestamp() < scheduled.made_s
            )
            self._kept.pop(next(over, scheduled).id)
        self._sort()
        self._save(scheduled)
        told = describe_event(scheduled, self._site.zone, self._site.currency)
        self._audit.note(what, f"{scheduled.id}, through {source}: {told} {scheduled.request.note}".strip())

    def _save(self, scheduled: ScheduledEvent) -> None:
        start_s, end_s = scheduled.asked.start.timestamp(), scheduled.asked.end.timestamp()
        self._database.put(EventRow(scheduled.id, start_s, end_s, scheduled.model_dump_json()))

    def _sort(self) -> None:
        standing = sorted(
            (each for each in self._kept.values() if each.cancelled_s is None),
            key=lambda each: each.asked.start,
        )
        self._by_start = [(each.asked.end.timestamp(), each) for each in standing]


def _is_repeated(old: ScheduledEvent, new: ScheduledEvent) -> bool:
    """Once it has begun, the same request would begin now."""
    same_start = (
        old.asked.start == new.asked.start
        or new.asked.start.timestamp() <= new.made_s >= old.asked.start.timestamp()
    )
    return same_start and old.request.model_copy(update={"start": new.request.start}) == new.request
