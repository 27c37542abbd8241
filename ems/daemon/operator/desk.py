"""Takes an operator's commands, by whatever way they come, and answers each with a document."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from ems.daemon.operator.event_calendar import EventCalendar
from ems.daemon.operator.json_documents import Document, event_document, plain
from ems.daemon.operator.override_effect import describe_effect, foresee
from ems.daemon.operator.overrides import Overrides, check_override
from ems.daemon.operator.present import describe_override
from ems.daemon.operator.wording import worded
from ems.daemon.scheduled import Price
from ems.daemon.view import SiteFacts, View
from ems.event_request import EventRequest
from ems.events import Event, FixedPower
from ems.language import say


class Desk:
    """For other threads than the tick's: it waits for the disk and the planner. Refusals are InputErrors.

    A command takes effect before it is priced, so that a pause waits for nothing.
    """

    def __init__(
        self,
        site: SiteFacts,
        overrides: Overrides,
        calendar: EventCalendar,
        view: Callable[[], View | None],
        price: Callable[[Event], Price | None],
    ) -> None:
        self._site, self._overrides, self._calendar = site, overrides, calendar
        self._view, self._price = view, price

    def override(self, power_kw: float | None, duration_s: float, source: str) -> Document:
        """A power of None pauses."""
        before = self._view()
        override = self._overrides.set(power_kw, duration_s, source)
        told = describe_override(override, override.until - timedelta(seconds=duration_s), self._site.zone)
        estimate = self._estimate(before, power_kw, duration_s)
        return {"override": plain(override, self._site.zone), "words": worded(told), "estimate": estimate}

    def try_override(self, power_kw: float | None, duration_s: float) -> Document:
        check_override(power_kw, duration_s, self._site.battery.power_kw)
        return {"estimate": self._estimate(self._view(), power_kw, duration_s)}

    def end_override(self, source: str) -> Document:
        if (ended := self._overrides.cancel(source)) is None:
            told = say("No override or pause is in force.")
        elif ended.power_kw is None:
            told = say("The pause is cancelled, and automatic control resumes.")
        else:
            told = say("The override is cancelled, and automatic control resumes.")
        return {"override": None, "cancelled": plain(ended, self._site.zone), "words": worded(told)}

    def events(self, view: View) -> Document:
        """From the calendar, since the view may be a tick behind."""
        pending = self._calendar.pending(view.live.time.timestamp())
        return {
            "events": [event_document(each, view.event_prices.get(each.id), self._site) for each in pending]
        }

    def schedule(self, request: EventRequest, source: str) -> Document:
        scheduled = self._calendar.add(request, source)
        return {"event": event_document(scheduled, self._price(scheduled.asked), self._site)}

    def try_event(self, request: EventRequest) -> Document:
        draft = self._calendar.draft(request, "")
        return {"event": event_document(draft, self._price(draft.asked), self._site) | {"id": None}}

    def cancel_event(self, number: int, source: str) -> Document:
        cancelled = self._calendar.cancel(number, source)
        told = say("Event {number} is cancelled.", number=number)
        return {"event": event_document(cancelled, None, self._site), "words": worded(told)}

    def _estimate(self, view: View | None, power_kw: float | None, duration_s: float) -> Document | None:
        if view is None:
            return None
        view = replace(view, events=self._calendar.pending(view.live.time.timestamp()))
        asked = FixedPower(view.live.time, view.live.time + timedelta(seconds=duration_s), power_kw or 0.0)
        effect = foresee(view, asked)
        price = self._price(asked) if effect else None
        figures = {
            "power_kw": effect and effect.power_kw,
            "runs_out": effect and effect.runs_out,
            "new_peak_kw": effect and effect.new_peak_kw,
            "cost": price and price.cost,
        }
        return plain(figures, self._site.zone) | {
            "words": worded(describe_effect(view, asked, effect, price))
        }
