"""A bill by hour, by day or by year. Only energy can be put down to an hour or a day."""

from datetime import date, datetime, time, timedelta, tzinfo
from itertools import groupby
from typing import Literal

import pandas as pd

from ems.studies.load import Load
from ems.tariff import Bill, Tariff
from ems.tariff.usage import metered_windows


def energy_by(unit: Literal["hour", "day"], load: Load, tariff: Tariff) -> pd.DataFrame:
    """Indexed by the hour's or the day's name. A row with no reading is NaN, not zero."""
    windows = metered_windows(load.studied(load.import_kw), load.export_kw, tariff)
    schedule = tariff.schedule(windows.starts, load.prices)
    quarters = pd.DataFrame(
        {
            "import_kwh": windows.import_kwh,
            "export_kwh": windows.export_kwh,
            "energy": windows.import_kwh * schedule.buy_per_kwh,
            "export_credit": 0 - windows.export_kwh * schedule.sell_per_kwh,
            "peak_kw": windows.demand_kw,
            "known_hours": windows.known_hours,
        },
        windows.starts,
    )
    if unit == "hour":
        starts = windows.starts - pd.to_timedelta(windows.starts.minute, unit="min")
    else:
        starts = windows.starts.tz_localize(None).normalize()
    groups = quarters.groupby(starts)
    rows = groups.sum().assign(peak_kw=groups["peak_kw"].max())
    if unit == "hour":
        names, hours = [start.isoformat(timespec="minutes") for start in rows.index], [1.0] * len(rows)
    else:
        names = [f"{day:%Y-%m-%d}" for day in rows.index]
        hours = [_hours_in(day.date(), windows.starts.tz) for day in rows.index]
    coverage = rows.pop("known_hours") / hours
    rows = rows.where(coverage > 0, axis=0).assign(coverage=coverage).round(6)
    return rows.set_axis(pd.Index(names, name=unit))


def _hours_in(day: date, zone: tzinfo | None) -> float:
    start = datetime.combine(day, time(), zone)
    return ((start + timedelta(days=1)).timestamp() - start.timestamp()) / 3600


def by_year(bill: Bill) -> list[tuple[str | None, str, Bill]]:
    """The account, the year and the bill of its months."""
    months = sorted(bill.months, key=lambda month: (month.usage.account or "", month.month))
    years = groupby(months, key=lambda month: (month.usage.account, month.month[:4]))
    return [(account, year, Bill(tuple(group))) for (account, year), group in years]
