"""An event as people write it: on the page, on the command line, over MQTT and in a backtest's file."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ems.errors import InputError
from ems.events import DemandResponse, Event, ExtraLoad, Maintenance, Reserve
from ems.language import say

Kind = Literal["reserve", "maintenance", "extra_load", "demand_response"]
KINDS: tuple[Kind, ...] = get_args(Kind)
AMOUNTS: dict[Kind, tuple[str, ...]] = {
    "reserve": ("soc_percent",),
    "maintenance": (),
    "extra_load": ("load_kw",),
    "demand_response": ("level_kw", "reduction_kw", "baseline_kw", "reward_per_kwh", "penalty_per_kwh"),
}
MAX_NOTE_LENGTH = 200
MAX_AMOUNT = 10_000_000
LONGEST = timedelta(days=366)

_TIME = re.compile(
    r"(19[7-9]\d|2[01]\d\d)[-/](\d\d?)[-/](\d\d?)[T ]+"
    r"(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? *(Z|[+-]\d\d:?\d\d)?",
    re.ASCII | re.IGNORECASE,
)


class EventRequest(BaseModel):
    """With no `start` it begins now. It has either an `end` or a `duration_s`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: Kind
    start: str | None = None
    end: str | None = None
    duration_s: float | None = Field(default=None, ge=1, le=LONGEST.total_seconds())
    soc_percent: float | None = None
    load_kw: float | None = Field(default=None, ge=-MAX_AMOUNT, le=MAX_AMOUNT)
    level_kw: float | None = Field(default=None, le=MAX_AMOUNT)
    reduction_kw: float | None = Field(default=None, le=MAX_AMOUNT)
    baseline_kw: float | None = Field(default=None, le=MAX_AMOUNT)
    reward_per_kwh: float | None = Field(default=None, le=MAX_AMOUNT)
    penalty_per_kwh: float | None = Field(default=None, le=MAX_AMOUNT)
    note: str = Field(default="", max_length=MAX_NOTE_LENGTH)

    def to_event(self, zone: ZoneInfo, now: datetime | None = None) -> Event:
        """One that should have begun before `now` begins then."""
        amounts = self.model_dump(
            include={name for names in AMOUNTS.values() for name in names}, exclude_none=True
        )
        if strays := [name for name in amounts if name not in AMOUNTS[self.kind]]:
            raise InputError(
                say("{names}: not for an event of the kind {kind}.", names=strays, kind=self.kind)
            )
        if any(unicodedata.category(each) in ("Cc", "Cs", "Zl", "Zp") for each in self.note):
            raise InputError(say("A note is one line of plain text."))
        start, end = self._span(zone, now)
        if self.kind == "maintenance":
            return Maintenance(start, end)
        if self.kind == "demand_response":
            return DemandResponse(start, end, **amounts)
        if not amounts:
            raise InputError(say("This kind of event needs {name}.", name=AMOUNTS[self.kind][0]))
        (amount,) = amounts.values()
        return Reserve(start, end, amount / 100) if self.kind == "reserve" else ExtraLoad(start, end, amount)

    def _span(self, zone: ZoneInfo, now: datetime | None) -> tuple[datetime, datetime]:
        start = now if self.start is None else parse_time(self.start, zone)
        if start is None or (self.end is None) == (self.duration_s is None):
            raise InputError(say("An event needs a start, and either an end or a duration."))
        start = start.astimezone(UTC)
        end = (
            start + timedelta(seconds=self.duration_s or 0)
            if self.end is None
            else parse_time(self.end, zone)
        )
        if end - start > LONGEST:
            raise InputError(say("An event may last {days} days at the most.", days=LONGEST.days))
        if now is not None and start < end <= now:
            raise InputError(
                say("That is over already: it is now {now:%Y-%m-%d %H:%M}.", now=now.astimezone(zone))
            )
        return (max(start, now) if now and start < end else start).astimezone(UTC), end


def read_request(fields: Mapping[str, Any], *, as_text: bool = False) -> EventRequest:
    """With `as_text`, numbers come spelt out, as in a form or a file. An error repeats no value."""
    try:
        return EventRequest.model_validate(fields, strict=not as_text)
    except ValidationError as error:
        fault = error.errors()[0]
        if fault["type"] == "extra_forbidden" or not fault["loc"]:
            raise InputError(
                say("An event has only these fields: {names}.", names=list(EventRequest.model_fields))
            ) from None
        raise InputError(f"{fault['loc'][0]}: {fault['msg'].replace('Input should', 'should')}") from None


def parse_time(text: str, zone: ZoneInfo) -> datetime:
    """In UTC. A time with no offset is the site's, and is refused if the clocks skip or repeat it."""
    try:
        if not (match := _TIME.fullmatch(text.strip())):
            raise ValueError
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
        is_midnight = (hour, minute, second) == (24, 0, 0)
        offset = match[7] and datetime.strptime(match[7].upper(), "%z").tzinfo
        time = datetime(year, month, day, 0 if is_midnight else hour, minute, second, tzinfo=offset or zone)
    except ValueError:
        raise InputError(say("A time is written as 2026-11-03 14:00.")) from None
    time += timedelta(days=is_midnight)
    if time.utcoffset() != time.replace(fold=1).utcoffset():
        raise InputError(
            say("The clocks change at {time:%Y-%m-%d %H:%M}: add its offset, such as +01:00.", time=time)
        )
    return time.astimezone(UTC)
