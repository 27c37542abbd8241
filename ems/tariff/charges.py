"""Demand charges outside a contract. They may overlap, and have blocks, a floor and a ratchet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from ems.arrays import Bools, Floats
from ems.tomlfile import Table

MAX_RATCHET_MONTHS = 36

PeaksByMonth = Mapping[int, Floats]
"""By billing month's key, the highest demand in each demand period."""
CalendarMonth = Annotated[int, Field(ge=1, le=12)]
MonthLabel = Annotated[str, Field(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")]


class Ratchet(Table):
    """A month is billed for at least a share of the highest demand of the months before it."""

    percent: float = Field(gt=0, le=100)
    months: int = Field(default=11, ge=1, le=MAX_RATCHET_MONTHS)
    set_in: tuple[CalendarMonth, ...] = Field(default=tuple(range(1, 13)), min_length=1)
    """The months of the year whose peaks count."""
    earlier_kw: dict[MonthLabel, Annotated[float, Field(ge=0, le=1e9)]] = Field(default_factory=dict)
    """Peaks from the site's bills. They stand in place of any that the data shows."""

    def is_set_in(self, key: int) -> bool:
        return key % 12 + 1 in self.set_in

    def months_before(self, key: int) -> list[int]:
        """Those whose peaks a month is billed on."""
        return [each for each in range(key - self.months, key) if self.is_set_in(each)]

    def unlisted_before(self, key: int) -> list[int]:
        return [each for each in self.months_before(key) if self.listed_kw(each) is None]

    def listed_kw(self, key: int) -> float | None:
        return self.earlier_kw.get(_label(key)) if self.earlier_kw else None

    def afresh_from(self, key: int) -> Self:
        """Of the months before that one, only those listed count."""
        nothing_kw = {_label(each): 0.0 for each in self.unlisted_before(key)}
        return self.model_copy(update={"earlier_kw": self.earlier_kw | nothing_kw})


def _label(key: int) -> str:
    return f"{key // 12:04}-{key % 12 + 1:02}"


@dataclass(frozen=True)
class Charge:
    """One month's price for the highest demand in some of the demand periods."""

    name: str
    periods: Bools
    kinks_kw: Floats
    """Rising from zero: the demand from which each surcharge applies."""
    surcharges_per_kw: Floats
    """What each adds to the price of the kW below it. A cheaper block's is negative."""
    floor_kw: float = 0.0
    """This much is billed, however little is drawn."""
    daily: bool = False
    """Whether each day pays for its own highest demand."""
    ratchet: Ratchet | None = None

    @property
    def rate_per_kw(self) -> float:
        """The dearest block's. Control chases no credit, so here and in `price_at` one is worth 0."""
        return max(float(np.cumsum(self.surcharges_per_kw).max()), 0.0)

    def price_at(self, demand_kw: float) -> float:
        """Of the next kW."""
        return max(float(self.surcharges_per_kw[self.kinks_kw <= demand_kw].sum()), 0.0)

    def peak_kw(self, peaks_kw: Floats) -> Floats:
        return peaks_kw[..., self.periods].max(axis=-1)

    def billed_kw(self, peaks_kw: Floats) -> Floats:
        return np.maximum(self.peak_kw(peaks_kw), self.floor_kw)

    def paid_kw(self, peaks_kw: Floats) -> float:
        """The demand from which it would cost more than after these peaks."""
        billed_kw = float(self.billed_kw(peaks_kw))
        costs_more = (np.cumsum(self.surcharges_per_kw) > 1e-9) & (
            np.append(self.kinks_kw[1:], np.inf) > billed_kw
        )
        return max(billed_kw, float(self.kinks_kw[costs_more].min(initial=np.inf)))

    def cost(self, peaks_kw: Floats) -> Floats:
        return np.maximum(self.billed_kw(peaks_kw)[..., None] - self.kinks_kw, 0) @ self.surcharges_per_kw

    def after(self, earlier: PeaksByMonth, key: int) -> Self:
        """With the floor that the ratchet sets for the month `key`."""
        if self.ratchet is None:
            return self
        peaks_kw = [self.ratchet.listed_kw(each) or 0.0 for each in self.ratchet.months_before(key)]
        if known := [earlier[each] for each in self.ratchet.unlisted_before(key) if each in earlier]:
            peaks_kw.append(float(self.peak_kw(np.array(known)).max()))
        return self.at_least(max(peaks_kw, default=0) * self.ratchet.percent / 100)

    def at_least(self, floor_kw: float) -> Self:
        return replace(self, floor_kw=max(self.floor_kw, floor_kw))

    def with_floor_as_a_free_block(self) -> Self:
        """The same price for every further kW, in a form that `plus` can add to below the floor."""
        free = replace(self, kinks_kw=np.zeros(1), surcharges_per_kw=np.zeros(1), floor_kw=0.0)
        return free.plus(np.maximum(self.kinks_kw, self.floor_kw), self.surcharges_per_kw)

    def plus(self, kinks_kw: Floats, surcharges_per_kw: Floats) -> Self:
        kinks_kw, place = np.unique(np.append(self.kinks_kw, kinks_kw), return_inverse=True)
        summed = np.bincount(place, np.append(self.surcharges_per_kw, surcharges_per_kw)).astype(float)
        return replace(self, kinks_kw=kinks_kw, surcharges_per_kw=summed)

    def convex_near(self, peak_kw: float) -> Self:
        """For a linear programme: cheaper blocks that a peak reaches apply throughout, the others never."""
        falls = self.surcharges_per_kw < 0
        reached = self.surcharges_per_kw[falls & (self.kinks_kw < max(peak_kw, self.floor_kw))].sum()
        surcharges = np.where(falls, 0, self.surcharges_per_kw)
        surcharges[0] += reached
        prices = np.maximum(np.cumsum(surcharges), 0)
        return replace(self, surcharges_per_kw=np.diff(prices, prepend=0))
