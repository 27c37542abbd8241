"""Lays a tariff file's periods out over the week, and checks that its names agree."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ems.arrays import Bools, Ints
from ems.steps import STEPS_PER_DAY
from ems.tariff.demand_periods import DemandPeriods
from ems.tariff.hours import TariffError, claimed_by
from ems.tariff.spec import TariffFile
from ems.tariff.week import DAY_TYPE_NAMES

UNCLAIMED = -1


@dataclass(frozen=True)
class Layout:
    seasons: tuple[str, ...]
    periods: tuple[str, ...]
    period_at: Ints
    """By season, day type and quarter hour."""
    demand: DemandPeriods

    @classmethod
    def of(cls, spec: TariffFile, with_optional_contracts: bool) -> "Layout":
        periods = tuple(period.name for period in spec.period)
        _check_distinct("period", periods)
        _check_distinct("demand", [demand.name for demand in spec.demand])
        _check_distinct("seasons", [f"{month:02}-{day:02}" for month, day in spec.seasons.values()])
        period_at = _lay_out_periods(spec)
        demand = DemandPeriods.of(spec, period_at, with_optional_contracts)
        return cls(tuple(spec.seasons), periods, period_at, demand)

    def periods_in_use(self) -> Bools:
        """By season and period."""
        return np.array([np.isin(np.arange(len(self.periods)), week) for week in self.period_at])


def _check_distinct(key: str, names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise TariffError(f"{key}: '{name}' is there twice")
        seen.add(name)


def _lay_out_periods(spec: TariffFile) -> Ints:
    seasons = list(spec.seasons)
    period_at = np.full((len(seasons), len(DAY_TYPE_NAMES), STEPS_PER_DAY), UNCLAIMED)
    for index, period in enumerate(spec.period):
        key = f"period[{index + 1}]"
        claimed = claimed_by(period.when, seasons, f"{key}.when") & (period_at == UNCLAIMED)
        if not claimed.any():
            raise TariffError(f"{key}: earlier periods take all the hours of '{period.name}'")
        period_at[claimed] = index
    if not spec.off_peak_days:
        period_at[:, -1] = period_at[:, -2]  # never looked up, so the file need not cover it
    if len(left := np.argwhere(period_at == UNCLAIMED)):
        season, day_type, quarter = left[0]
        raise TariffError(
            f"period: none covers {DAY_TYPE_NAMES[day_type]} {quarter // 4:02}:{quarter % 4 * 15:02} "
            f"in {seasons[season]}; end the list with a period that has no `when`"
        )
    return period_at
