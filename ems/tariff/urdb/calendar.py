"""A record's schedules, month by month and hour by hour, as a tariff file's seasons and `when` lists."""

from itertools import groupby
from typing import Any

from ems.tariff.urdb.record import Record, Schedule

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
ONE_PERIOD = [[0] * 24] * 12

Seasons = dict[str, int]
"""By name, the first month, from 0."""


def seasons_of(record: Record) -> Seasons:
    """Runs of months that are alike in every schedule."""
    schedules = (
        record.energyweekdayschedule,
        record.energyweekendschedule,
        record.demandweekdayschedule,
        record.demandweekendschedule,
        record.flatdemandmonths,
    )
    months = [[each[month] for each in schedules if each] for month in range(12)]
    starts = [month for month in range(12) if months[month] != months[month - 1]]
    return {
        "-".join(dict.fromkeys([MONTHS[start], MONTHS[end - 1]])): start
        for start, end in zip(starts, starts[1:] + starts[:1], strict=True)
    } or {"all_year": 0}


def hours_of(
    period: int, weekday: Schedule | None, weekend: Schedule | None, seasons: Seasons
) -> list[dict[str, Any]]:
    """Empty if the period is never in force, and `[{}]` if it always is."""
    found: dict[tuple[tuple[str, ...], tuple[str, ...]], list[str]] = {}
    for season, month in seasons.items():
        working, resting = (_spans(period, (each or ONE_PERIOD)[month]) for each in (weekday, weekend))
        parts = (
            [((), working)]
            if working == resting
            else [(("weekday",), working), (("saturday", "sunday"), resting)]
        )
        for days, spans in parts:
            if spans:
                found.setdefault((days, spans), []).append(season)
    return [
        ({} if len(names) == len(seasons) else {"season": names[0] if len(names) == 1 else names})
        | ({"days": list(days)} if days else {})
        | ({} if spans == ("00:00-24:00",) else {"hours": list(spans)})
        for (days, spans), names in found.items()
    ]


def period_by_month(weekday: Schedule | None, weekend: Schedule | None) -> list[int] | None:
    """If every month has one period for all its hours."""
    days = zip(weekday or ONE_PERIOD, weekend or ONE_PERIOD, strict=True)
    months = [{*working, *resting} for working, resting in days]
    return [min(each) for each in months] if all(len(each) == 1 for each in months) else None


def name_of(when: list[dict[str, Any]]) -> str:
    """Such as "May-Oct_weekday_12-18h", if that few words can say it."""
    season, days, spans = (when[0].get(key, "") for key in ("season", "days", "hours"))
    if len(when) > 1 or isinstance(season, list) or len(spans) > 3:
        return ""
    days = "weekend" if len(days) > 1 else "".join(days)
    return "_".join(filter(None, [season, days, *(span.replace(":00", "") + "h" for span in spans)]))


def _spans(period: int, day: list[int]) -> tuple[str, ...]:
    runs = [list(hours) for each, hours in groupby(range(24), day.__getitem__) if each == period]
    return tuple(f"{hours[0]:02}:00-{hours[-1] + 1:02}:00" for hours in runs)
