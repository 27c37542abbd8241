"""Finds, among the columns of a readings file, the figures that a tariff needs."""

import re
from collections.abc import Sequence

import numpy as np

from ems.arrays import Bools, Floats
from ems.errors import InputError
from ems.meterfile.table.table import Table
from ems.tariff import Schedule, Tariff
from ems.tariff.contract import CONTRACT_KINDS, MAX_CONTRACT_KW

TAIPOWER_PERIODS = ("peak", "partial", "saturday", "off_peak")
UNITS = ("", " (kW)", " (kWh)", " (%)", " (NTD)", " (瓩)", " (度)", " (元)")
"""What may follow a header without changing its meaning."""
OTHER_SPELLINGS = {
    "account": ("電號", "帳號"),
    "month": ("月份", "用電月份", "年月", "用電年月"),
    "regular_contract_kw": ("contract_kw", "經常契約", "經常契約容量", "契約容量"),
    "non_summer_contract_kw": ("非夏月契約", "非夏月契約容量"),
    "partial_contract_kw": ("半尖峰契約", "半尖峰契約容量"),
    "saturday_contract_kw": ("週六半尖峰契約", "週六半尖峰契約容量"),
    "off_peak_contract_kw": ("離峰契約", "離峰契約容量"),
    "peak_kw": ("尖峰需量", "經常需量"),
    "partial_kw": ("半尖峰需量",),
    "saturday_kw": ("週六半尖峰需量",),
    "off_peak_kw": ("離峰需量",),
    "peak_kwh": ("尖峰度數", "經常度數"),
    "partial_kwh": ("半尖峰度數",),
    "saturday_kwh": ("週六半尖峰度數",),
    "off_peak_kwh": ("離峰度數",),
    "all_hours_kw": ("demand_kw", "max_kw", "最高需量"),
    "all_hours_kwh": ("import_kwh", "kwh", "用電度數"),
    "last_year_kwh": ("去年同期度數",),
    "power_factor": ("power_factor_percent", "功率因數"),
    "basic": ("基本電費",),
    "excess": ("超約附加費",),
    "energy": ("流動電費",),
    "total": ("總電費", "電費總額", "應繳總金額"),
}


class ReadingColumns:
    def __init__(self, table: Table, tariff: Tariff) -> None:
        self.table, self._tariff = table, tariff
        self._headers: dict[str, str | None] = {}
        self._numbers: dict[str, Floats | None] = {}

    def accounts_and_months(self) -> list[tuple[str | None, int]]:
        if (name := self._header("month")) is None:
            raise self._missing("month")
        keys = [year * 12 + month - 1 for year, month in self.table.months(name)]
        if (name := self._header("account")) is None:
            return [(None, key) for key in keys]
        return [(str(account), key) for account, key in zip(self.table.text(name), keys, strict=True)]

    def signed(self, key: str, row: int) -> float | None:
        if key not in self._numbers:
            name = self._header(key)
            self._numbers[key] = None if name is None else self.table.numbers(name)
        numbers = self._numbers[key]
        return None if numbers is None or np.isnan(numbers[row]) else float(numbers[row])

    def printed(self, line: str, row: int) -> float | None:
        """A line of the real bill. Headers match loosely, but `demand_kw` is not the line `demand`."""
        return None if re.search("kw|瓩|度", self._header(line) or "kw", re.I) else self.signed(line, row)

    def optional(self, key: str, row: int, most: float = 1e12) -> float | None:
        value = self.signed(key, row)
        if value is not None and not 0 <= value <= most:
            raise self.table.error(row, f"{key} is {value:g}, and must be between 0 and {most:,.0f}")
        return value

    def import_kwh(self, row: int, in_use: Bools) -> Floats:
        """By period. `in_use` marks the periods that have hours in this month."""
        used = [period for period, is_used in zip(self._tariff.periods, in_use, strict=True) if is_used]
        for period in (*self._tariff.periods, *TAIPOWER_PERIODS):
            if period not in used and self.optional(f"{period}_kwh", row):
                cause = f"{self._tariff.name} has no {period} hours in that month"
                raise self.table.error(row, f"{period}_kwh is not 0, but {cause}; is it the right --tariff?")
        return np.array(
            [self._needed(f"{each}_kwh", row) if each in used else 0.0 for each in self._tariff.periods]
        )

    def peaks_kw(self, row: int, schedule: Schedule) -> Floats:
        """By demand period: its own column, the highest of its periods' columns, or else its table's."""
        tariff = self._tariff
        peaks_kw = np.zeros(len(tariff.demand_periods))
        for index in np.unique(schedule.demand_period):
            name, own = tariff.demand_periods[index], schedule.demand_period == index
            tables = tariff.layout.demand.of_table
            covering = sorted(np.flatnonzero(tables[:, index]), key=lambda table: tables[table].sum())
            if not covering:
                continue
            periods = np.unique(schedule.period[own])
            are_whole = own[np.isin(schedule.period, periods)].all()
            of_table = [f"{tariff.spec.demand[covering[0]].name}_kw"]
            choices = [
                [f"{name}_kw"],
                [f"{tariff.periods[each]}_kw" for each in periods if are_whole],
                of_table,
            ]
            keys = next((each for each in choices if any(map(self._header, each))), of_table)
            peaks_kw[index] = max(self._needed(key, row) for key in keys)
        return peaks_kw

    def holds_unopened_kinds(self) -> bool:
        keys = [f"{kind}_contract_kw" for kind in self._tariff.unopened_kinds]
        return any(self.optional(key, row) for key in keys for row in range(len(self.table)))

    def contract_kw(self, row: int) -> dict[str, float]:
        given = {}
        for kind in CONTRACT_KINDS:
            kw = self.optional(f"{kind}_contract_kw", row, most=MAX_CONTRACT_KW)
            if kw and kind not in self._tariff.contract_kinds:
                raise self.table.error(row, f"the tariff {self._tariff.name} has no {kind} contract")
            if kw is not None:
                given[f"{kind}_kw"] = kw
        if self._tariff.contract_kinds and (given or self._header("regular_contract_kw")):
            self._needed("regular_contract_kw", row)
        return given

    def power_factor_percent(self, row: int, *, has_use: bool) -> float | None:
        """A spreadsheet may hold 95% as 0.95. A month with no use has no power factor."""
        value = self.optional("power_factor", row, most=100)
        if not value or not has_use:
            return None
        return value * 100 if value <= 1 else value

    def unused(self) -> list[str]:
        """The columns of figures that nothing has asked for, such as one with a misspelt name."""
        known = {*self._headers.values(), *map(self._header, OTHER_SPELLINGS)}
        return [name for name in self.table.names if name not in known and self.table.holds_numbers(name)]

    def _needed(self, key: str, row: int) -> float:
        if self._header(key) is None:
            raise self._missing(key)
        if (value := self.optional(key, row)) is None:
            raise self.table.error(
                row, f"{self._header(key)} is blank; a missing reading can't be billed as 0"
            )
        return value

    def _header(self, key: str) -> str | None:
        if key not in self._headers:
            self._headers[key] = self.table.find(
                *(f"{name}{unit}" for name in _spellings(key) for unit in UNITS)
            )
        return self._headers[key]

    def _missing(self, key: str) -> InputError:
        names = " or ".join(name for name in _spellings(key) if name.isascii())
        return self.table.error(None, f"readings for {self._tariff.name} need a column named {names}")


def _spellings(key: str) -> Sequence[str]:
    return (key, *OTHER_SPELLINGS.get(key, ()))
