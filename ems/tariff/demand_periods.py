"""Cuts the week into demand periods: hours that the same [[demand]] tables and contracts cover.

Tables may overlap, but demand periods never do. So a meter needs one peak for each, and a table's
peak is the highest of its periods'.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ems.arrays import Bools, Ints
from ems.tariff.contract import CONTRACT_KINDS
from ems.tariff.hours import TariffError, claimed_by, position
from ems.tariff.spec import Cover, Demand, TariffFile

NO_TABLE = -1


@dataclass(frozen=True)
class DemandPeriods:
    names: tuple[str, ...]
    at: Ints
    """By season, day type and quarter hour."""
    of_table: Bools
    """By [[demand]] table and demand period."""
    excess_table: Ints
    """By demand period: the table that prices it by the [contract] rules, if any."""
    charge_tables: tuple[int, ...]
    """The other tables, each a `Charge`."""
    contract_kinds: tuple[str, ...]
    covers: Bools
    """By season, demand period and contract kind."""

    @classmethod
    def of(cls, spec: TariffFile, period_at: Ints, with_optional: bool) -> "DemandPeriods":
        hours = np.array([_hours(spec, index, period_at) for index in range(len(spec.demand))], dtype=bool)
        hours = hours.reshape(-1, *period_at.shape)
        is_charge = _which_are_charges(spec, hours)
        excess_at = np.full(period_at.shape, len(hours))
        for index in np.flatnonzero(~is_charge):
            if (excess_at[hours[index]] < index).any():
                raise TariffError(f"demand[{index + 1}]: two tables that have contracts can't overlap")
            excess_at[hours[index]] = index
        covered = _covered(spec, hours, period_at, with_optional)

        # Sorting by these marks keeps the file's order, and puts the hours that no table has last.
        optional = _optional_hours(spec, hours, period_at) if with_optional else []
        marks = np.stack([excess_at, *optional, *~hours]).reshape(-1, period_at.size)
        distinct, first, at = np.unique(marks, axis=1, return_index=True, return_inverse=True)
        at = at.reshape(period_at.shape)
        of_table = hours.reshape(len(hours), period_at.size)[:, first]
        covers = covered.reshape(len(spec.seasons), len(CONTRACT_KINDS), -1)[:, :, first].transpose(0, 2, 1)
        in_use = np.flatnonzero(covers.any(axis=(0, 1)))
        kinds = tuple(CONTRACT_KINDS[index] for index in in_use)
        if kinds and "regular" not in kinds:
            raise TariffError("demand: a tariff with contracts needs the 'regular' one")
        return cls(
            _names(spec, at, of_table, period_at),
            at,
            of_table,
            np.where(distinct[0] < len(hours), distinct[0], NO_TABLE),
            tuple(np.flatnonzero(is_charge).tolist()),
            kinds,
            covers[..., in_use],
        )

    @cached_property
    def tables_in_use(self) -> Bools:
        """By season and [[demand]] table."""
        return np.array([self.of_table[:, np.unique(week)].any(axis=1) for week in self.at])

    def sharing_an_excess(self) -> Bools | None:
        """By demand period, twice: those under one table. None if each stands alone."""
        table = self.excess_table
        shared = ((table == table[:, None]) & (table != NO_TABLE)) | np.eye(len(table), dtype=bool)
        return shared if shared.sum() > len(table) else None


def _hours(spec: TariffFile, index: int, period_at: Ints) -> Bools:
    demand, key = spec.demand[index], f"demand[{index + 1}]"
    hours = _in_periods(spec, f"{key}.periods", demand.periods, period_at)
    hours &= claimed_by(demand.when, list(spec.seasons), f"{key}.when")
    if not spec.off_peak_days:
        hours[:, -1] = hours[:, -2]  # never looked up
    if not hours.any():
        raise TariffError(f"{key}: '{demand.name}' has no hours")
    return hours


def _in_periods(spec: TariffFile, key: str, names: tuple[str, ...] | None, period_at: Ints) -> Bools:
    periods = [period.name for period in spec.period]
    return np.isin(period_at, [position(key, name, periods) for name in names or periods])


def _which_are_charges(spec: TariffFile, hours: Bools) -> Bools:
    """Where the tables only share out the week, those without a contract have one of 0 kW."""
    is_plain = spec.has_plain_demand_prices and all(demand.is_plain for demand in spec.demand)
    needs_charges = not is_plain or bool((hours.sum(axis=0) > 1).any())
    return np.array([needs_charges and not demand.has_contracts for demand in spec.demand], dtype=bool)


def _optional(spec: TariffFile) -> list[tuple[int, str, str, Cover]]:
    return [
        (index, f"demand[{index + 1}].optional_contracts.{kind}", kind, cover)
        for index, demand in enumerate(spec.demand)
        for kind, cover in demand.optional_contracts.items()
    ]


def _optional_hours(spec: TariffFile, hours: Bools, period_at: Ints) -> list[Bools]:
    return [
        hours[index] & _in_periods(spec, key, cover.periods, period_at)
        for index, key, _, cover in _optional(spec)
    ]


def _covered(spec: TariffFile, hours: Bools, period_at: Ints, with_optional: bool) -> Bools:
    """By the season of the month, contract kind, and then the axes of `period_at`."""
    seasons = list(spec.seasons)
    covered = np.zeros((len(seasons), len(CONTRACT_KINDS), *period_at.shape), dtype=bool)
    for index, demand in enumerate(spec.demand):
        for season in demand.seasonal_contracts:
            position(f"demand[{index + 1}].seasonal_contracts", season, seasons)
        for row, season in enumerate(seasons):
            for each in demand.covered_by(season):
                covered[row, CONTRACT_KINDS.index(each)] |= hours[index]
    for (_, key, kind, cover), own in zip(
        _optional(spec), _optional_hours(spec, hours, period_at), strict=True
    ):
        rows = [position(key, cover.season, seasons)] if cover.season else list(range(len(seasons)))
        covered[rows, CONTRACT_KINDS.index(kind)] |= own & with_optional
    return covered


def _names(spec: TariffFile, at: Ints, of_table: Bools, period_at: Ints) -> tuple[str, ...]:
    """A table's name where the period is all of it, or else the plainest that is true."""
    taken, names = {demand.name for demand in spec.demand}, []
    for index, tables in enumerate(of_table.T):
        own: list[Demand] = [
            spec.demand[each] for each in np.flatnonzero(tables & (of_table.sum(axis=1) == 1))
        ]
        periods = [
            each.name for row, each in enumerate(spec.period) if ((period_at == row) == (at == index)).all()
        ]
        partly = [spec.demand[each].name for each in np.flatnonzero(tables & ~of_table.all(axis=1))]
        if own:
            name = own[0].name
        elif not spec.demand:
            name = "all_hours"
        else:
            choices = periods * bool(tables.any()) + ["_and_".join(partly) or "other_hours"]
            name = next((each for each in choices if each not in taken), f"rest_of_{choices[-1]}")
        taken.add(name)
        names.append(name if name not in names else f"{name}_{index + 1}")
    return tuple(names)
