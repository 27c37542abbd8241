"""What the customer has signed."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, field_validator

from ems.arrays import Floats
from ems.tomlfile import Table

if TYPE_CHECKING:
    from ems.tariff.calendar import BillingMonth

ContractKind = Literal["regular", "non_summer", "partial", "saturday", "off_peak"]
CONTRACT_KINDS: tuple[ContractKind, ...] = get_args(ContractKind)
QUIET_KINDS: tuple[ContractKind, ...] = ("saturday", "off_peak")
"""These two are charged together, at the off-peak rate, beyond a free allowance."""
KIND_WORDS = {"non_summer": "non-summer", "saturday": "Saturday", "off_peak": "off-peak"}
MAX_CONTRACT_KW = 10_000_000

Capacity = Annotated[float, Field(ge=0, le=MAX_CONTRACT_KW)]


class Change(Table):
    """New capacities from a date on. A kind that is left out stays as it was."""

    since: date = Field(alias="from")
    regular_kw: Capacity | None = None
    non_summer_kw: Capacity | None = None
    partial_kw: Capacity | None = None
    saturday_kw: Capacity | None = None
    off_peak_kw: Capacity | None = None


class Contract(Table):
    """The contracted capacity of each kind. Most customers hold only the regular one."""

    regular_kw: Capacity = 0
    non_summer_kw: Capacity = 0
    partial_kw: Capacity = 0
    saturday_kw: Capacity = 0
    off_peak_kw: Capacity = 0
    changes: tuple[Change, ...] = Field(default=(), max_length=100)
    """The capacities above hold until the first of these."""

    @field_validator("changes")
    @classmethod
    def _in_order(cls, changes: tuple[Change, ...]) -> tuple[Change, ...]:
        if len({change.since for change in changes}) < len(changes):
            raise ValueError("two changes have the same date")
        return tuple(sorted(changes, key=lambda change: change.since))

    @classmethod
    def from_kw(cls, kinds: Sequence[str], capacities_kw: Iterable[float]) -> Self:
        return cls(**{f"{kind}_kw": float(kw) for kind, kw in zip(kinds, capacities_kw, strict=True)})

    def on(self, day: date) -> Self:
        """The capacities in force, with no changes to come."""
        update: dict[str, Any] = {"changes": ()}
        for change in self.changes:
            if change.since <= day:
                update |= change.model_dump(exclude={"since"}, exclude_none=True)
        return self.model_copy(update=update)

    def during(self, month: "BillingMonth") -> Self:
        """A month has one bill and one peak, so a change within it is weighted by days."""
        if not self.changes:
            return self
        first, end = month.start.date(), month.end.date()
        if not any(first < change.since < end for change in self.changes):
            return self.on(first)
        daily_kw = [self.on(first + timedelta(day)).kw(CONTRACT_KINDS) for day in range((end - first).days)]
        return self.from_kw(CONTRACT_KINDS, np.mean(daily_kw, axis=0).round(6))

    def only(self, kinds: Sequence[str]) -> Self:
        """Without the other kinds, now or later."""
        others = [f"{kind}_kw" for kind in CONTRACT_KINDS if kind not in kinds]
        changes = tuple(each.model_copy(update=dict.fromkeys(others)) for each in self.changes if kinds)
        return self.model_copy(update={**dict.fromkeys(others, 0.0), "changes": changes})

    def kinds_ever_held(self) -> set[str]:
        return {
            kind
            for each in (self, *(self.on(change.since) for change in self.changes))
            for kind in each.held()
        }

    def kw(self, kinds: Sequence[str]) -> Floats:
        return np.array([getattr(self, f"{kind}_kw") for kind in kinds], dtype=float)

    def held(self) -> dict[str, float]:
        """The capacity of each kind that is above zero."""
        return {kind: kw for kind in CONTRACT_KINDS if (kw := getattr(self, f"{kind}_kw"))}

    def to_json(self, kinds: Sequence[str]) -> dict[str, Any]:
        def plain(kw: float) -> float:
            return int(kw) if kw % 1 == 0 else kw

        every_kind = {
            f"{kind}_kw": plain(kw) for kind, kw in zip(kinds, self.kw(kinds).tolist(), strict=True)
        }
        return {"contract_kw": plain(self.regular_kw), "contract": every_kind}

    def __str__(self) -> str:
        if self.changes:
            later = (f"{self.on(change.since)} from {change.since}" for change in self.changes)
            return ", then ".join([str(self.on(date.min)), *later])
        held = self.held()
        if set(held) <= {"regular"}:
            return f"{self.regular_kw:,.10g} kW"
        return " + ".join(f"{kw:,.10g} kW {KIND_WORDS.get(kind, kind)}" for kind, kw in held.items())
