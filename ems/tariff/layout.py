"""Lays a tariff file's periods out over the week, and checks that its names agree."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ems.arrays import Bools, Ints
from ems.steps import STEPS_PER_DAY
from ems.tariff.contract import CONTRACT_KINDS
from ems.tariff.spec import Demand, TariffFile
from ems.tariff.week import DAY_TYPE_NAMES, day_types

UNCLAIMED = -1


class TariffError(ValueError):
    """The tables of a tariff file disagree. The message starts with the key."""


@dataclass(frozen=True)
class Layout:
    seasons: tuple[str, ...]
    periods: tuple[str, ...]
    demands: tuple[Demand, ...]
    """The file's own, then a free one for any hours that they leave out."""
    contract_kinds: tuple[str, ...]
    covers: Bools
    """By season, demand period and contract kind."""
    period_at: Ints
    """By season, day type and quarter hour."""
    demand_of_period: Ints

    @classmethod
    def of(cls, spec: TariffFile) -> "Layout":
        periods = tuple(period.name for period in spec.period)
        demands, demand_of_period = _lay_out_demand(spec, periods)
        _check_distinct("period", periods)
        _check_distinct("demand", [demand.name for demand in demands])
        _check_distinct("seasons", [f"{month:02}-{day:02}" for month, day in spec.seasons.values()])
        kinds, covers = _lay_out_contracts(list(spec.seasons), demands)
        period_at = _lay_out_periods(spec)
        return cls(tuple(spec.seasons), periods, demands, kinds, covers, period_at, demand_of_period)

    def periods_in_use(self) -> Bools:
        """By season and period."""
        return np.array([np.isin(np.arange(len(self.periods)), week) for week in self.period_at])

    def demands_in_use(self) -> Bools:
        """By season and demand period."""
        demands = np.arange(len(self.demands))
        return np.array([np.isin(demands, self.demand_of_period[week]) for week in self.period_at])


def position(key: str, name: str, known: Sequence[str]) -> int:
    if name not in known:
        raise TariffError(f"{key}: '{name}' is unknown; this tariff has {', '.join(known) or 'none'}")
    return known.index(name)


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
        claimed = np.zeros(period_at.shape, dtype=bool)
        for when in period.when:
            in_seasons = (
                [position(f"{key}.when", when.season, seasons)] if when.season else range(len(seasons))
            )
            quarters = np.concatenate(when.hours) if when.hours else np.arange(STEPS_PER_DAY)
            claimed[np.ix_(np.array(in_seasons), np.array(day_types(when.days)), quarters)] = True
        claimed &= period_at == UNCLAIMED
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


def _lay_out_demand(spec: TariffFile, periods: tuple[str, ...]) -> tuple[tuple[Demand, ...], Ints]:
    demand_of_period = np.full(len(periods), UNCLAIMED)
    for index, demand in enumerate(spec.demand):
        key = f"demand[{index + 1}].periods"
        for name in demand.periods or periods:
            period = position(key, name, periods)
            if demand_of_period[period] not in (UNCLAIMED, index):
                raise TariffError(f"{key}: '{name}' is in an earlier demand period; they can't overlap")
            demand_of_period[period] = index
    if UNCLAIMED not in demand_of_period:
        return spec.demand, demand_of_period
    demand_of_period[demand_of_period == UNCLAIMED] = len(spec.demand)
    return (*spec.demand, Demand(name="other_hours" if spec.demand else "all_hours")), demand_of_period


def _lay_out_contracts(seasons: list[str], demands: tuple[Demand, ...]) -> tuple[tuple[str, ...], Bools]:
    for number, demand in enumerate(demands, start=1):
        for season in demand.seasonal_contracts:
            position(f"demand[{number}].seasonal_contracts", season, seasons)
    covering = [[demand.covered_by(season) for demand in demands] for season in seasons]
    covers = np.array([[[kind in cover for kind in CONTRACT_KINDS] for cover in row] for row in covering])
    in_use = np.flatnonzero(covers.any(axis=(0, 1)))
    kinds = tuple(CONTRACT_KINDS[index] for index in in_use)
    if kinds and "regular" not in kinds:
        raise TariffError("demand: a tariff with contracts needs the 'regular' one")
    return kinds, covers[..., in_use]
