"""Every price of a tariff, as a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ems.report import Table
from ems.report.wording import words
from ems.studies.tariff_sheet.week import season_spans
from ems.tariff import Tariff
from ems.tariff.blocks import tops_of
from ems.tariff.rates import Written

TOP_UNITS = {
    "up_to_kw": "kW",
    "up_to_kwh": "kWh",
    "up_to_kwh_per_day": "kWh a day",
    "up_to_kwh_per_kw": "kWh per kW",
    "up_to_kwh_per_kw_per_day": "kWh per kW a day",
}


def prices_table(tariff: Tariff, index: int) -> Table:
    """`index` is that of a [[rates]] table."""
    rates, layout = tariff.rates, tariff.layout
    rows: list[list[str]] = []

    def add(name: str, unit: str, by_season: Written, in_use: Any = True) -> None:
        used = np.broadcast_to(in_use, len(by_season))
        priced = [
            (span, price) for span, price, on in zip(season_spans(tariff), by_season, used, strict=True) if on
        ]
        if len(priced) == len(by_season) and len({price for _, price in priced}) == 1:
            priced = [("All year", priced[0][1])]
        rows.extend(
            [name, span, text, unit + reach] for span, price in priced for text, reach in _blocks(price)
        )

    for period, name in enumerate(tariff.periods):
        in_use = layout.periods_in_use()[:, period]
        add(f"Energy: {words(name)}", "kWh", rates.written_buy[index, :, period], in_use)
        if rates.sell_per_kwh[index, in_use, period].any() and not tariff.spec.nets_kwh:
            add(f"Export: {words(name)}", "kWh, earned", rates.sell_per_kwh[index, :, period], in_use)
    for rider, name in enumerate(rates.riders):
        add(f"Rider: {words(name)}", "kWh", rates.riders_per_kwh[index, :, rider])
    for kind, name in enumerate(tariff.contract_kinds):
        add(f"Contract: {words(name)}", "kW a month", rates.basic_per_kw[index, :, kind])
    for table, demand in enumerate(tariff.spec.demand):
        name = f"{'Excess' if demand.has_contracts else 'Demand'}: {words(demand.name)}"
        add(
            name,
            f"kW a {demand.per}",
            rates.written_demand[index, :, table],
            layout.demand.tables_in_use[:, table],
        )
    for key, amounts in rates.amounts.items():
        what, _, unit = key.split("_")
        if amounts[index]:
            rows.append(
                [
                    {"fixed": "Fixed charge", "minimum": "Minimum bill"}[what],
                    "All year",
                    f"{amounts[index]:,.10g}",
                    unit,
                ]
            )
    since = tariff.spec.rates[index].since
    caption = f"Prices{f' in {tariff.currency}' * bool(tariff.currency)}{f' from {since}' * bool(since)}."
    return Table(["Charge", "Season", "Price", "For each"], rows, caption=caption)


def _blocks(price: Any) -> Iterator[tuple[str, str]]:
    if not isinstance(price, tuple):
        yield f"{price:,.10g}", ""
        return
    for block in price:
        tops = " or ".join(f"{top:,.10g} {TOP_UNITS[key]}" for key, top in tops_of(block).items())
        yield f"{block.price:,.10g}", f", up to {tops}" if tops else ", beyond that"
