"""Turns the [[rates]] tables of a tariff file into arrays, and checks that no price is missing."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ems.arrays import Bools, Floats
from ems.tariff.blocks import first_price
from ems.tariff.contract import QUIET_KINDS
from ems.tariff.hours import TariffError, position
from ems.tariff.layout import Layout
from ems.tariff.spec import EVERY, TariffFile

Written = NDArray[Any]
"""Prices as the file has them: a number or blocks, and NaN where there is none."""
AMOUNTS = ("fixed_per_month", "fixed_per_day", "minimum_per_month", "minimum_per_day", "minimum_per_year")


@dataclass(frozen=True)
class RateTables:
    """Indexed by [[rates]] table, season, and then period, [[demand]] table, contract kind or rider."""

    buy_per_kwh: Floats
    """The first block's."""
    sell_per_kwh: Floats
    demand_per_kw: Floats
    """The first block's."""
    basic_per_kw: Floats
    riders_per_kwh: Floats
    riders: tuple[str, ...]
    written_buy: Written
    written_demand: Written
    amounts: dict[str, Floats]
    """Each of `AMOUNTS`, by [[rates]] table alone."""
    sell_share: Floats
    """By [[rates]] table: the share of the buying price that export earns, or NaN if it has its own."""

    @classmethod
    def of(cls, spec: TariffFile, layout: Layout) -> "RateTables":
        _check_dates(spec)
        written_buy = _table(spec, "buy_per_kwh", layout.periods, needed=layout.periods_in_use())
        charged = [demand.name for demand in spec.demand]
        written_demand = _table(spec, "demand_per_kw", charged, needed=layout.demand.tables_in_use)
        _check_demand_prices(spec, written_demand)

        optional = [kind for demand in spec.demand for kind in demand.optional_contracts]
        kinds = layout.demand.contract_kinds
        rate_names = ["off_peak" if kind in QUIET_KINDS else kind for kind in (*kinds, *optional)]
        names = list(dict.fromkeys(rate_names))
        basic = _first(_table(spec, "basic_per_kw", names, needed=np.ones(len(names), dtype=bool)))
        if (basic < 0).any():
            raise TariffError("rates: basic_per_kw can't be negative")

        riders = tuple(dict.fromkeys(name for rates in spec.rates for name in rates.riders_per_kwh))
        buy, share = _first(written_buy), _sell_shares(spec)
        sell = np.nan_to_num(_first(_table(spec, "sell_per_kwh", layout.periods)))
        by_share = ~np.isnan(share)
        sell[by_share] = buy[by_share] * share[by_share, None, None]
        amounts = {key: _amounts(spec, key) for key in AMOUNTS}
        if kinds and amounts["minimum_per_year"].any():
            raise TariffError("rates: minimum_per_year is not supported together with contracts")
        return cls(
            buy_per_kwh=buy,
            sell_per_kwh=sell,
            demand_per_kw=_first(written_demand),
            basic_per_kw=basic[..., [names.index(name) for name in rate_names[: len(kinds)]]],
            riders_per_kwh=np.nan_to_num(_first(_table(spec, "riders_per_kwh", riders))),
            riders=riders,
            written_buy=written_buy,
            written_demand=written_demand,
            amounts=amounts,
            sell_share=share,
        )


def _check_dates(spec: TariffFile) -> None:
    previous = spec.rates[0].since or date.min
    for number, rates in enumerate(spec.rates[1:], start=2):
        if rates.since is None or rates.since <= previous:
            raise TariffError(f"rates[{number}].from: needs a date later than that of the block before it")
        previous = rates.since


def _check_demand_prices(spec: TariffFile, written: Written) -> None:
    for index, demand in enumerate(spec.demand):
        for price in set(written[..., index].flat) if demand.has_contracts else ():
            if isinstance(price, tuple):
                raise TariffError(f"rates: '{demand.name}' has contracts, so its tiers go in contract.excess")
            if price < 0:
                raise TariffError(f"rates: demand_per_kw can't be negative, as it is for '{demand.name}'")


def _table(spec: TariffFile, key: str, names: Sequence[str], needed: Bools | None = None) -> Written:
    """NaN where the file gives no price and none is needed."""
    seasons = list(spec.seasons)
    table = np.full((len(spec.rates), len(seasons), len(names)), np.nan, dtype=object)
    for block, rates in enumerate(spec.rates):
        place = f"rates[{block + 1}].{key}"
        if getattr(rates, key) and not names:
            raise TariffError(f"{place}: no [[demand]] table calls for this rate")
        for name, by_season in getattr(rates, key).items():
            column = slice(None) if name == EVERY else position(place, name, names)
            for season, price in by_season.items():
                row = slice(None) if season == EVERY else position(f"{place}.{name}", season, seasons)
                table[block:, row, column].fill(price)
    if needed is not None and len(missing := np.argwhere(np.isnan(_first(table[0])) & needed)):
        season, name = missing[0]
        raise TariffError(f"rates[1].{key}: no price for '{names[name]}' in {seasons[season]}")
    return table


def _first(written: Written) -> Floats:
    return np.array([first_price(price) for price in written.flat], dtype=float).reshape(written.shape)


def _amounts(spec: TariffFile, key: str) -> Floats:
    amounts = [0.0]
    for rates in spec.rates:
        amounts.append(amounts[-1] if getattr(rates, key) is None else getattr(rates, key))
    return np.array(amounts[1:])


def _sell_shares(spec: TariffFile) -> Floats:
    shares = np.full(len(spec.rates), np.nan)
    for block, rates in enumerate(spec.rates):
        if rates.sell_percent_of_buy is not None:
            shares[block:] = rates.sell_percent_of_buy / 100
        elif rates.sell_per_kwh:
            shares[block:] = np.nan
    return shares
