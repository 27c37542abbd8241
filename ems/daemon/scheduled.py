"""A scheduled event, as it is stored and shown."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import structlog
from pydantic import BaseModel

from ems.errors import InputError
from ems.event_request import AMOUNTS, EventRequest
from ems.events import Event


class ScheduledEvent(BaseModel, frozen=True):
    version: int = 1
    id: int
    request: EventRequest
    """With its start and its end written out."""
    source: str
    made_s: float
    cancelled_s: float | None = None

    @cached_property
    def asked(self) -> Event:
        return self.request.to_event(ZoneInfo("UTC"))

    @cached_property
    def event(self) -> Event | None:
        """As much of it as was not cancelled."""
        if self.cancelled_s is None or self.cancelled_s >= self.asked.end.timestamp():
            return self.asked
        cancelled = datetime.fromtimestamp(self.cancelled_s, UTC)
        return replace(self.asked, end=cancelled) if cancelled > self.asked.start else None

    def fields(self) -> dict[str, Any]:
        request = self.request
        return {
            "id": self.id,
            "kind": request.kind,
            "start": self.asked.start,
            "end": self.asked.end,
            **{name: getattr(request, name) for name in AMOUNTS[request.kind]},
            "note": request.note,
            "source": self.source,
            "cancelled": None if self.cancelled_s is None else datetime.fromtimestamp(self.cancelled_s, UTC),
        }


def readable(stored: Iterable[str]) -> list[ScheduledEvent]:
    """One damaged row must not keep the daemon from starting."""
    events = []
    for text in stored:
        try:
            scheduled = ScheduledEvent.model_validate_json(text)
            events += [scheduled] if scheduled.asked else []
        except (ValueError, InputError):
            structlog.get_logger().error("stored event unreadable", text=text[:300])
    return events


@dataclass(frozen=True, slots=True)
class Price:
    """What an event or an override is likely to add to the bill; negative if it earns."""

    cost: float
    peak_rise_kw: float
    target_kw: float | None = None
    """A demand-response call's, once its baseline is known."""
