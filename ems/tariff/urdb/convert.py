"""Turns a record into the text of a tariff file. A record given to --tariff is read from the same text."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import ValidationError

from ems.errors import InputError
from ems.tariff.spec import TariffFile, WindowMinutes
from ems.tariff.urdb.calendar import Seasons, hours_of, name_of, period_by_month, seasons_of
from ems.tariff.urdb.download import read_fields
from ems.tariff.urdb.prices import Price, amounts, demand_price, energy_price
from ems.tariff.urdb.record import EnergyTier, Record, printable
from ems.tariff.urdb.writer import Writer

HEADER = (
    "Imported from the OpenEI Utility Rate Database. Its records are simplified: they have no holidays, "
    "taxes or edges off the hour, and ratchets and windows are often only in their remarks. Read those, at "
    "the end, and check `ems tariff show` against a bill."
)
HAS_REMARKS = "The record's remarks may hold rules that its figures lack; `ems tariff show` prints them."
EXPORT_RULES = {
    "net metering": "kwh",
    "net billing hourly": "money",
    "net billing instantaneous": None,
}


class Imported(NamedTuple):
    text: str
    spec: TariffFile


class _Priced(NamedTuple):
    """A [[period]] or a [[demand]] table."""

    name: str
    keys: dict[str, Any]
    price: Price | dict[str, Price]
    origin: str


def import_record(path: Path, label: str | None = None) -> Imported:
    try:
        text = _write(Record.model_validate(read_fields(path, label)))
        return Imported(text, TariffFile.model_validate(tomllib.loads(text)))
    except ValidationError as error:
        fault = error.errors()[0]
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
        raise InputError(": ".join(filter(None, [str(path), key.lstrip("."), cause]))) from None


def _write(record: Record) -> str:
    notes, seasons, out = list(record.left_out()), seasons_of(record), Writer()
    periods, sell = _periods(record, seasons, notes)
    demands = _demands(record, seasons, notes)
    credit, others = _export_credit(record, notes), amounts(record, notes)
    minutes = _window_minutes(record, notes)

    out.comment(HEADER)
    out.key("version", 1)
    out.key("title", printable(": ".join(filter(None, [record.utility, record.name]))))
    out.key("source", printable(f"OpenEI Utility Rate Database {record.label}") + ".")
    if known := record.enddate or record.startdate:
        out.key(
            "rates_as_of",
            known.date(),
            "the record's enddate" if record.enddate else "the record's startdate",
        )
    out.key("currency", "USD" if record.country == "USA" else "")
    out.key(
        "window_minutes", minutes, "demandwindow" if record.demandwindow else "assumed: the record has none"
    )
    if credit != "kwh" and any(isinstance(each.price, list) for each in periods):
        out.key("blocks_fill", "in_order")
    if notes := list(dict.fromkeys(notes[:90] + [HAS_REMARKS] * bool(record.remarks()))):
        out.comment("Every bill repeats these. Delete each once it is dealt with.")
        out.key("notes", [printable(note) for note in notes])
    if len(seasons) > 1:
        out.table("[seasons]", "the day on which each starts")
        for name, month in seasons.items():
            out.key(name, f"{month + 1:02}-01")
    for header, tables in (("[[period]]", periods), ("[[demand]]", demands)):
        for table in tables:
            out.table(header, table.origin)
            for key, value in ({"name": table.name} | table.keys).items():
                out.key(key, value)
    if credit:
        out.table("[net_metering]", "dgrules" if record.dgrules else "assumed: the record has no dgrules")
        out.key("credit", credit)
        out.key("settled_in", 12, "assumed: the month in which unused credit is settled")

    out.table("[[rates]]", "each price is the record's rate plus its adj")
    for key, tables in (("buy_per_kwh", periods), ("demand_per_kw", demands)):
        for table in tables:
            by_season = table.price if isinstance(table.price, dict) else {"": table.price}
            for season, price in by_season.items():
                out.key(f"{key}.{table.name}.{season}".rstrip("."), price)
    for name, price in sell.items() if credit != "kwh" else ():
        out.key(f"sell_per_kwh.{name}", price)
    for key, amount in others.items():
        out.key(key, amount)
    if remarks := record.remarks():
        out.table("[remarks]", "the record's own words; none of this is billed")
        for name, text in remarks.items():
            out.key(name, text)
    return str(out)


def _periods(record: Record, seasons: Seasons, notes: list[str]) -> tuple[list[_Priced], dict[str, float]]:
    """And what export earns in each, where it earns anything."""
    if not record.energyratestructure:
        notes.append(
            "The record has no energyratestructure, so energy is free here. Add your supplier's price."
        )
    periods = []
    sell: dict[str, float] = {}
    for index, tiers in enumerate(record.energyratestructure or [[EnergyTier()]]):
        if when := hours_of(index, record.energyweekdayschedule, record.energyweekendschedule, seasons):
            name, keys = ("all_hours", {}) if when == [{}] else (f"period_{index + 1}", {"when": when})
            periods.append(_Priced(name, keys, energy_price(tiers, notes), f"energyratestructure[{index}]"))
            sell |= {name: tiers[0].sell} if tiers[0].sell else {}
    return periods, sell


def _demands(record: Record, seasons: Seasons, notes: list[str]) -> list[_Priced]:
    all_day = period_by_month(record.demandweekdayschedule, record.demandweekendschedule)
    demands: list[_Priced] = []
    for field, months, unit in (
        ("flatdemandstructure", record.flatdemandmonths or [0] * 12, record.flatdemandunit),
        ("demandratestructure", all_day, record.demandrateunit),
    ):
        if months and (structure := getattr(record, field)):
            prices = {
                name: demand_price(structure[months[at]], unit, field, notes) for name, at in seasons.items()
            }
            first, name = next(iter(prices.values())), "all_hours_too" if demands else "all_hours"
            if any(prices.values()):
                same = all(price == first for price in prices.values())
                demands.append(_Priced(name, _per(unit), first if same else prices, field))
    on_all_hours = len(demands)
    for index, tiers in enumerate(() if all_day else record.demandratestructure):
        when = hours_of(index, record.demandweekdayschedule, record.demandweekendschedule, seasons)
        if when and any(tier.price for tier in tiers):
            price = demand_price(tiers, record.demandrateunit, "demandratestructure", notes)
            keys = ({} if when == [{}] else {"when": when}) | _per(record.demandrateunit)
            demands.append(
                _Priced(name_of(when) or f"demand_{index + 1}", keys, price, f"demandratestructure[{index}]")
            )

    if ratchet := _ratchet(record, notes):
        if len(demands) > on_all_hours:
            held = (
                "only the charge on all hours"
                if on_all_hours
                else "each demand charge, on its own hours' peaks"
            )
            notes.append(
                f"The record doesn't say which charges its lookbackpercent holds up. Here it is {held}."
            )
        if not on_all_hours and any(
            "/kw" in tier.unit for tiers in record.energyratestructure for tier in tiers
        ):
            demands.append(_Priced("all_hours", {}, 0.0, "free: it only sizes the energy blocks"))
        for demand in demands[: on_all_hours or None]:
            if "per" in demand.keys:
                notes.append("Not billed: the record's lookbackpercent, on a daily demand charge.")
            else:
                demand.keys["ratchet"] = ratchet
    return demands


def _per(unit: str) -> dict[str, Any]:
    return {"per": "day"} if unit.endswith("daily") else {}


def _ratchet(record: Record, notes: list[str]) -> dict[str, Any] | None:
    share = record.lookbackpercent
    if not share:
        return None
    if share > 1:
        notes.append(
            f"The record's lookbackpercent should be a fraction. {share:g} is taken to be {share:g}%."
        )
    set_in = [month + 1 for month in range(12) if record.lookbackmonths[month]]
    if not record.lookbackrange and not set_in:
        notes.append("The record's lookbackpercent has no lookbackrange. It is taken to be 11 months.")
    ratchet = {"percent": share if share > 1 else 100 * share, "months": record.lookbackrange or 11}
    return ratchet | ({"set_in": set_in} if 0 < len(set_in) < 12 else {})


def _window_minutes(record: Record, notes: list[str]) -> int:
    given = record.demandwindow or 15
    minutes: int = min(get_args(WindowMinutes), key=lambda each: abs(each - given))
    if minutes != given:
        notes.append(f"The record's demandwindow of {given:g} minutes is billed as {minutes}.")
    return minutes


def _export_credit(record: Record, notes: list[str]) -> str | None:
    if record.dgrules is None:
        if record.usenetmetering is None:
            notes.append("The record has no dgrules. Any export is taken to be net metered.")
        return None if record.usenetmetering is False else "kwh"
    rule = record.dgrules.strip().lower()
    if rule not in EXPORT_RULES:
        notes.append(
            f"Not billed: the record's dgrules, '{record.dgrules:.60}'. Export earns its 'sell' price."
        )
    return EXPORT_RULES.get(rule)
