"""A day, a month or a year of history, as the JSON documents that the page shows."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Self

import numpy as np
import pandas as pd

from ems.daemon.accounts.bill_so_far import month_of
from ems.daemon.history.cause_words import cause_name
from ems.daemon.history.log import log_entries
from ems.daemon.history.months import MonthReader, RecordedMonth
from ems.daemon.history.peak_story import PeakStory, peak_stories
from ems.daemon.operator.json_documents import VERSION, Document, plain
from ems.daemon.operator.present import describe_charges, describe_comparison, describe_saving
from ems.daemon.operator.wording import period_name, worded
from ems.daemon.view import Peak
from ems.errors import InputError
from ems.language import say
from ems.plant import Plant
from ems.steps import STEP_H

MAX_LOG_ENTRIES = 300


@dataclass(frozen=True)
class Span:
    """A year is twelve billing months, and a day runs from midnight to midnight."""

    label: str
    kind: str
    start: datetime
    end: datetime
    month_keys: range

    @classmethod
    def named(cls, label: str, plant: Plant) -> Self:
        calendar, zone = plant.tariff.calendar, plant.zone
        try:
            if not (match := re.fullmatch(r"(19[7-9]\d|2[01]\d\d)(?:-(\d\d)(?:-(\d\d))?)?", label, re.ASCII)):
                raise ValueError
            first = date(*(int(part or 1) for part in match.groups()))
        except ValueError:
            raise InputError(say("Name a year, a month or a day: 2026, 2026-11 or 2026-11-03.")) from None
        if match[3]:
            key, start = calendar.month_key(first), datetime.combine(first, time(), zone)
            return cls(label, "day", start, start + timedelta(days=1), range(key, key + 1))
        key = 12 * first.year + first.month - 1
        keys = range(key, key + (1 if match[2] else 12))
        start, end = calendar.month(keys[0], zone).start, calendar.month(keys[-1], zone).end
        return cls(label, "month" if match[2] else "year", start, end, keys)

    def rows_of(self, month: RecordedMonth) -> pd.DataFrame:
        """The windows that were recorded in it, with their prices and contracts."""
        limits_kw = month.demand_terms.limits_kw[month.schedule.demand_period]
        windows = month.windows.assign(
            net_demand_kw=month.net_demand_kw,
            price_per_kwh=month.schedule.buy_per_kwh,
            contract_kw=limits_kw if month.plant.tariff.contract_kinds else np.nan,
        )
        is_within = windows["start_s"].between(self.start.timestamp(), self.end.timestamp(), "left")
        return windows[is_within & windows["origin"].notna()]


def history_document(reader: MonthReader, label: str) -> Document:
    span, zone = Span.named(label, reader.plant), reader.plant.zone
    every = [reader.read(key) for key in span.month_keys]
    months = [month for month in every if not month.is_empty]
    rows = [span.rows_of(month) for month in months]
    entries = log_entries(every, span.start, span.end)
    extent = [datetime.fromtimestamp(time_s, zone) for time_s in reader.extent_s() or ()]
    document = {
        "version": VERSION,
        "label": label,
        "kind": span.kind,
        "start": span.start,
        "end": span.end,
        "recorded": dict(zip(("first", "last"), extent, strict=True)) if extent else None,
        "days": [day for each in rows for day in _days(each)],
        "log": [entry.to_json() for entry in entries[-MAX_LOG_ENTRIES:]],
        "log_length": len(entries),
    }
    if span.kind == "day":
        document["windows"] = [window for each in rows for window in _windows(each)]
    else:
        document["months"] = [_month(month) for month in months]
    return dict(plain(document, zone))


def _windows(rows: pd.DataFrame) -> list[Document]:
    names = ["net_kw", "grid_kw", "soc", "level_kw", "contract_kw", "price_per_kwh"]
    return [
        {"start": start, **dict(zip(names, values, strict=True))}
        for start, values in zip(
            pd.DatetimeIndex(rows.index).to_pydatetime(), rows[names].to_numpy().tolist(), strict=True
        )
    ]


def _days(rows: pd.DataFrame) -> list[Document]:
    if rows.empty:
        return []
    dates = pd.DatetimeIndex(rows.index).tz_localize(None).to_numpy().astype("datetime64[D]")
    days, firsts = np.unique(dates, return_index=True)
    grid_kw, net_kw = rows["grid_kw"].to_numpy(), rows["net_kw"].to_numpy()

    def energy_kwh(power_kw: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.fmax(power_kw, 0), firsts) * STEP_H

    columns = {
        "date": days.astype(str),
        "peak_kw": np.fmax.reduceat(rows["demand_kw"].to_numpy(), firsts),
        "without_battery_kw": np.fmax.reduceat(rows["net_demand_kw"].to_numpy(), firsts),
        "contract_kw": np.fmin.reduceat(rows["contract_kw"].to_numpy(), firsts),
        "import_kwh": energy_kwh(grid_kw),
        "discharged_kwh": energy_kwh(net_kw - grid_kw),
    }
    return [
        dict(zip(columns, day, strict=True))
        for day in zip(*(each.tolist() for each in columns.values()), strict=True)
    ]


def _month(month: RecordedMonth) -> Document:
    stories, plant = peak_stories(month), month.plant
    peaks = tuple(
        Peak(each.period, each.peak_kw, each.without_battery_kw, each.contract_kw) for each in stories
    )
    summary = month_of(month.month.label, peaks, month.savings, plant, month.contract_without_battery)
    was_run = len(month.was_run) > 0
    saving_words = describe_saving(summary if was_run else None, plant.tariff.currency)
    if not was_run:
        saving_words["saving_detail"] = say("The daemon was not running.")
    words = {
        "comparison": describe_comparison(summary),
        "charges": describe_charges(summary, plant.tariff.currency),
    }
    return {
        "label": summary.label,
        "coverage": float(month.windows["grid_kw"].notna().mean()),
        "bill": summary.bill_so_far,
        "net_saving": summary.net_saving if was_run else None,
        "saving": summary.saving if was_run else None,
        "wear": summary.wear,
        "cycles": month.cycles,
        "availability": month.availability,
        "peaks": [_story(story) for story in stories],
        "words": worded(saving_words | words),
    }


def _story(story: PeakStory) -> Document:
    fields = vars(story).copy()
    words = {name: fields.pop(name) for name in ("why", "hindsight")}
    return fields | {
        "words": worded(words | {"period": period_name(story.period), "cause": cause_name(story.cause)})
    }
