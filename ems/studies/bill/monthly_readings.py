"""Monthly readings, a row a bill, as copied from the utility's own bills."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.meterfile import ReadOptions, read_table
from ems.meterfile.notes import counted, listed
from ems.plant import Plant
from ems.studies.bill.reading_columns import ReadingColumns
from ems.tariff import Bill, BillingMonth, Contract, Tariff
from ems.tariff.billing import LINES, assumptions, bill_month
from ems.tariff.settle import settle
from ems.tariff.usage import MonthUsage, Usage
from ems.tariff.windows import WINDOW_HOURS

MAX_BILLS = 20_000
LONGEST_MONTH_HOURS = 31 * 24
AGREEMENT = 1.0
"""How far, in money, a line may be from the printed one."""


@dataclass(frozen=True)
class Reading:
    usage: MonthUsage
    contract_kw: dict[str, float]
    printed: dict[str, float]
    """Any lines of the real bill that the row gives."""
    note: str | None
    """How the energy charge was found, if the readings alone can't give it."""
    total: float | None = None
    """As printed."""

    @property
    def has_printed_energy(self) -> bool:
        return self.note is not None and self.usage.energy == self.printed.get("energy")


@dataclass(frozen=True)
class Readings:
    path: Path
    rows: tuple[Reading, ...]
    warnings: tuple[str, ...]
    tariff: Tariff
    """The plant's, with any optional contracts that the rows hold."""

    @property
    def accounts(self) -> list[str | None]:
        return list(dict.fromkeys(row.usage.account for row in self.rows))

    def of_account(self, account: str | None) -> "Readings":
        return replace(self, rows=tuple(row for row in self.rows if row.usage.account == account))

    def usage(self) -> Usage:
        notes = dict.fromkeys(row.note for row in self.rows if row.note)
        return Usage(tuple(row.usage for row in self.rows), (*self.warnings, *notes))

    def bill(self, plant: Plant, overrides_kw: Mapping[str, float]) -> Bill:
        """A row's own contract replaces the plant's, and `overrides_kw` replaces both."""
        months = []
        for row in self.rows:
            own = Contract(**row.contract_kw) if row.contract_kw else plant.contract
            months.append(bill_month(row.usage, self.tariff, own.model_copy(update=overrides_kw)))
        usage = self.usage()
        return Bill(tuple(months), (*usage.notes, *assumptions(usage.months, self.tariff)))

    def agreement(self, bill: Bill) -> str | None:
        """How the computed bills compare with the printed ones, where the file has those."""
        pairs = [(row, month) for row, month in zip(self.rows, bill.months, strict=True) if row.printed]
        if not pairs:
            return None
        differing = [
            " ".join(filter(None, [month.usage.account, month.month]))
            for row, month in pairs
            if any(abs(month.lines.get(line, 0) - real) > AGREEMENT for line, real in row.printed.items())
        ]
        sentence = f"{len(pairs) - len(differing)} of {len(pairs)} bills match the file's printed lines."
        if not differing:
            return sentence
        return f"{sentence} These differ: {', '.join(differing[:12])}{', ...' * (len(differing) > 12)}."


def read_readings(path: Path, plant: Plant, options: ReadOptions) -> Readings:
    tariff, table = plant.tariff, read_table(path, options)
    if len(table) > MAX_BILLS:
        raise table.error(None, f"more than the limit of {MAX_BILLS:,} bills; is this interval data?")
    if tariff.has_daily_demand:
        raise table.error(None, f"{tariff.name} charges each day's demand, so its bill needs interval data")
    if ReadingColumns(table, tariff).holds_unopened_kinds():
        tariff = tariff.with_all_contracts()
    columns = ReadingColumns(table, tariff)
    rows: dict[tuple[str | None, int], Reading] = {}
    impossible = []
    for row, (account, key) in enumerate(columns.accounts_and_months()):
        month = tariff.calendar.month(key, plant.zone)
        if (account, key) in rows:
            raise table.error(row, f"a second bill for {month.label}; an `account` column tells meters apart")
        rows[account, key] = _reading(columns, row, account, month, tariff)
        if not _is_possible(rows[account, key].usage):
            impossible.append(table.lines[row])
    if impossible:
        table.account.warn(
            f"No load could give both the kWh and the kW of {counted(len(impossible), 'bill')}, the first on "
            f"line {impossible[0]}. Are two columns swapped, or does one lack the meter's multiplier?"
        )
    if unused := columns.unused():
        table.account.warn(f"Not used: {listed(unused)}.")

    def with_last_year(reading: Reading) -> Reading:
        usage = reading.usage
        if usage.last_year_kwh is not None or not (
            earlier := rows.get((usage.account, usage.month.key - 12))
        ):
            return reading
        return replace(reading, usage=replace(usage, last_year_kwh=float(earlier.usage.import_kwh.sum())))

    for account in {account for account, _ in rows}:
        places = sorted(place for place in rows if place[0] == account)
        for place, usage in zip(places, settle([rows[each].usage for each in places], tariff), strict=True):
            # A printed energy charge has its blocks and credits in it already.
            energy = rows[place].usage.energy if rows[place].has_printed_energy else usage.energy
            rows[place] = replace(rows[place], usage=replace(usage, energy=energy))
    return Readings(path, tuple(map(with_last_year, rows.values())), tuple(table.account.warnings), tariff)


def _reading(
    columns: ReadingColumns, row: int, account: str | None, month: BillingMonth, tariff: Tariff
) -> Reading:
    schedule = tariff.schedule(pd.date_range(month.start, month.end, freq="15min", inclusive="left"))
    prices = [schedule.buy_per_kwh[schedule.period == period] for period in range(len(tariff.periods))]
    in_use = np.array([each.size > 0 for each in prices])
    kwh = columns.import_kwh(row, in_use)
    printed = {line: amount for line in LINES if (amount := columns.printed(line, row)) is not None}
    energy, note = _energy(kwh, prices, printed.get("energy"))
    export_kwh = columns.optional("export_kwh", row) or 0
    if export_kwh and np.ptp(schedule.sell_per_kwh) > 0:
        raise columns.table.error(row, "export_kwh can't be priced: the selling price varies in the month")
    if export_kwh and tariff.spec.nets_kwh and in_use.sum() > 1:
        raise columns.table.error(row, "export_kwh can't be netted, as its periods are unknown; give net kWh")
    usage = MonthUsage(
        month,
        peaks_kw=columns.peaks_kw(row, schedule),
        import_kwh=kwh,
        energy=energy,
        export_kwh=export_kwh,
        export_earnings=export_kwh * float(schedule.sell_per_kwh[0]),
        last_year_kwh=columns.optional("last_year_kwh", row),
        power_factor_percent=columns.power_factor_percent(row, has_use=bool(kwh.any())),
        account=account,
        energy_by_period=kwh * [each.mean() if each.size else 0 for each in prices],
        export_kwh_by_period=export_kwh * in_use.astype(float),
    )
    return Reading(usage, columns.contract_kw(row), printed, note, columns.printed("total", row))


def _is_possible(usage: MonthUsage) -> bool:
    """The peak lasts from a quarter of an hour to the whole month. The margin is for a coarse meter."""
    peak_kw, kwh = usage.peaks_kw.max(initial=0), usage.import_kwh.sum()
    return bool(not peak_kw or not kwh or WINDOW_HOURS / 2 <= kwh / peak_kw <= 2 * LONGEST_MONTH_HOURS)


def _energy(kwh: Floats, prices: list[Floats], printed: float | None) -> tuple[float, str | None]:
    """`prices` has, for each period, the price of each of its quarter hours."""
    spreads = [(each.min(), each.mean(), each.max()) if each.size else (0, 0, 0) for each in prices]
    least, by_hours, most = (kwh @ np.array(spreads, dtype=float)).tolist()
    if least == most:
        return least, None
    why = "Where the season or the rates change within a month, its kWh can't be split between the prices."
    # A printed charge that no split could give belongs to another tariff.
    if printed is not None and least - AGREEMENT <= printed <= most + AGREEMENT:
        return printed, f"{why} The file's `energy` column is used there."
    return by_hours, f"{why} They are split by hours, for lack of an `energy` column that fits the tariff."
