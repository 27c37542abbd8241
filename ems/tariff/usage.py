"""Sums interval data up into each month's usage."""

from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise, starmap

import numpy as np
import pandas as pd

from ems.arrays import Floats, Ints
from ems.tariff.calendar import BillingMonth
from ems.tariff.charges import PeaksByMonth
from ems.tariff.month_usage import MonthUsage as MonthUsage
from ems.tariff.month_usage import Quarters
from ems.tariff.prices import PRICE_COLUMNS, prices_at
from ems.tariff.settle import settle
from ems.tariff.tariff import Schedule, Tariff
from ems.tariff.windows import Windows, to_windows

COMPLETE = 1 - 1e-6
ENOUGH_FOR_LAST_YEAR = 0.98


@dataclass(frozen=True)
class Usage:
    months: tuple[MonthUsage, ...]
    notes: tuple[str, ...] = ()
    """What a reader of the bill must know about the data."""


def measure(
    grid_kw: pd.Series,
    tariff: Tariff,
    *,
    export_kw: pd.Series | None = None,
    prices: pd.DataFrame | None = None,
    power_factor_percent: float | None = None,
    start: datetime | None = None,
    history_was_billed: bool = False,
    earlier_peaks_kw: PeaksByMonth | None = None,
) -> Usage:
    """Rows before `start` serve as last year's use, and with `history_was_billed` they set a ratchet too.

    Where a meter counts export apart, pass its import as `grid_kw` and its export as `export_kw`.
    """
    history = grid_kw.iloc[: 0 if start is None else grid_kw.index.searchsorted(pd.Timestamp(start))]
    grid_kw = grid_kw.iloc[len(history) :]
    if grid_kw.empty:
        return Usage((), ("There are no readings to bill.",))
    windows = metered_windows(grid_kw, export_kw, tariff)
    months = _months(windows, tariff, prices)
    known = _months(to_windows(pd.concat([history, grid_kw])), tariff, None) if len(history) else months
    earlier = dict(earlier_peaks_kw or {})
    if history_was_billed and len(history) and tariff.ratchet_months:
        before = _months(metered_windows(history, None, tariff), tariff, None)
        earlier |= {each.month.key: each.peaks_kw for each in before if each.coverage > 0}
    kwh = {
        each.month.key: float(each.import_kwh.sum() / each.coverage)
        for each in known
        if each.coverage >= ENOUGH_FOR_LAST_YEAR
    }

    def completed(each: MonthUsage) -> MonthUsage:
        # Part of a month is compared with the same share of last year's.
        last_year_kwh = kwh.get(each.month.key - 12)
        last_year_kwh = None if last_year_kwh is None else last_year_kwh * each.coverage
        return replace(each, last_year_kwh=last_year_kwh, power_factor_percent=power_factor_percent)

    notes = [*_coverage_notes(months), *_step_notes(windows, tariff), *_price_notes(windows, prices)]
    billed = settle([completed(each) for each in months if each.coverage > 0], tariff, earlier)
    return Usage(tuple(billed), tuple(notes))


def metered_windows(grid_kw: pd.Series, export_kw: pd.Series | None, tariff: Tariff) -> Windows:
    return to_windows(grid_kw, export_kw, rolling=tariff.window == "rolling", minutes=tariff.window_minutes)


def _months(windows: Windows, tariff: Tariff, prices: pd.DataFrame | None) -> list[MonthUsage]:
    schedule = tariff.schedule(windows.starts, prices)
    edges = [0, *np.flatnonzero(np.diff(schedule.month)) + 1, len(schedule.month)]
    return [
        sum_up(windows[rows], Schedule._make(each[rows] for each in schedule), tariff)
        for rows in starmap(slice, pairwise(edges))
    ]


def sum_up(windows: Windows, schedule: Schedule, tariff: Tariff) -> MonthUsage:
    """The windows of one billing month. `settle` makes the result ready to bill."""
    month = tariff.calendar.month(int(schedule.month[0]), windows.starts.tz)
    peaks_kw = np.zeros(len(tariff.demand_periods))
    np.maximum.at(peaks_kw, schedule.demand_period, windows.demand_kw)
    coverage = float(windows.known_hours.sum()) / _hours_in(month)
    period, energy = schedule.period, windows.import_kwh * schedule.buy_per_kwh
    return MonthUsage(
        month,
        peaks_kw,
        import_kwh=_by_period(windows.import_kwh, period, tariff),
        energy=float(energy.sum()),
        export_kwh=float(windows.export_kwh.sum()),
        export_earnings=float((windows.export_kwh * schedule.sell_per_kwh).sum()),
        coverage=1 if coverage >= COMPLETE else coverage,
        energy_by_period=_by_period(energy, period, tariff) if tariff.spec.nets_kwh else None,
        export_kwh_by_period=_by_period(windows.export_kwh, period, tariff) if tariff.spec.nets_kwh else None,
        daily_peaks_kw=_daily_peaks_kw(windows, schedule.demand_period, tariff)
        if tariff.has_daily_demand
        else None,
        quarters=Quarters(period, windows.import_kwh) if tariff.spec.blocks_fill == "in_order" else None,
    )


def _by_period(values: Floats, period: Ints, tariff: Tariff) -> Floats:
    return np.bincount(period, values, len(tariff.periods)).astype(float)


def _daily_peaks_kw(windows: Windows, demand_period: Ints, tariff: Tariff) -> Floats:
    day = windows.starts.day.to_numpy() - 1
    peaks_kw = np.zeros((31, len(tariff.demand_periods)))
    np.maximum.at(peaks_kw, (day, demand_period), windows.demand_kw)
    return peaks_kw[np.bincount(day, windows.known_hours, 31) > 0]


def _hours_in(month: BillingMonth) -> float:
    return (month.end.timestamp() - month.start.timestamp()) / 3600


def _coverage_notes(months: list[MonthUsage]) -> list[str]:
    notes = []
    if partial := [each for each in months if 0 < each.coverage < 1]:
        missing = ", ".join(
            f"{each.month.label} lacks {_duration((1 - each.coverage) * _hours_in(each.month))}"
            for each in partial
        )
        notes.append(
            f"Coverage is incomplete: {missing}. Energy and peaks in the gaps are unknown and left out, "
            "so the real bill may be higher. Monthly charges are counted in full."
        )
    if empty := [each.month.label for each in months if each.coverage == 0]:
        notes.append(f"Not billed, for lack of any reading: {', '.join(empty)}.")
    return notes


def _duration(hours: float) -> str:
    for unit, length in (("days", 24), ("hours", 1), ("minutes", 1 / 60)):
        if hours >= 2 * length:
            return f"{hours / length:.3g} {unit}"
    return f"{hours * 3600:.0f} seconds"


def _step_notes(windows: Windows, tariff: Tariff) -> list[str]:
    minutes, step = tariff.window_minutes, windows.step_minutes
    if not tariff.spec.demand:
        return []
    data = "Hourly data" if step == 60 else f"{step:g}-minute data"
    if step > minutes:
        return [f"{data} understates a {minutes}-minute peak, so the real demand charges may be higher."]
    if tariff.window == "rolling" and step == minutes:
        return [f"{data} can't show a rolling window's peak, so the real demand charges may be higher."]
    return []


def _price_notes(windows: Windows, prices: pd.DataFrame | None) -> list[str]:
    if prices is None:
        return []
    notes = []
    for column in PRICE_COLUMNS:
        unpriced_hours = windows.known_hours[np.isnan(prices_at(windows.starts, prices, column))].sum()
        if column in prices and unpriced_hours:
            notes.append(
                f"No {column} was given for {_duration(unpriced_hours)}; the tariff's own is used there."
            )
    return notes
