"""Looks at the addresses given, asks for what they cannot tell, and gathers the site file's tables."""

import math
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from ems.battery import Battery
from ems.commissioning import meters
from ems.commissioning.devices import address_keys, look_at_battery, look_at_meter, validated
from ems.commissioning.guess import Guess, guess_all
from ems.commissioning.series import find_series
from ems.commissioning.site_text import Section
from ems.errors import InputError
from ems.site.modbus import BatteryUnit, ModbusMeter
from ems.site.services import InfluxDB, Mqtt
from ems.tariff.catalogue import load_tariff, shipped_tariffs
from ems.telemetry.connect import connect_influx

BATTERY_KEYS = ("charge_efficiency", "discharge_efficiency", "soc_min_percent", "soc_max_percent")
# A day's highest PV power is at most about this share of the rating.
CLEAR_DAY_SHARE = 0.8


class User(Protocol):
    def tell(self, line: str) -> None: ...
    def text(self, flag: str, question: str, default: str | None = None) -> str: ...
    def number(self, flag: str, question: str, default: float | None = None) -> float: ...


@dataclass
class Given:
    """What the flags said."""

    influxdb: dict[str, Any] = field(default_factory=dict)
    batteries: tuple[str, ...] = ()
    meters: tuple[tuple[str, str], ...] = ()
    series: dict[str, str] = field(default_factory=dict)
    mqtt: str | None = None
    contract_kw: float | None = None


def interview(given: Given, user: User, now: datetime) -> list[Section]:
    """Every address is read as valid before any is reached."""
    units = [
        {"name": f"unit-{number}"} | address_keys(text) for number, text in enumerate(given.batteries, 1)
    ]
    tables = [validated(BatteryUnit, keys, "--battery") for keys in units]
    addresses = [(role, address_keys(text)) for role, text in given.meters]
    meter_tables = [validated(ModbusMeter, keys, "--meter") for _, keys in addresses]
    mqtt = address_keys(given.mqtt) if given.mqtt else {}
    validated(Mqtt, mqtt, "--mqtt")

    guesses = _list_series(given, user, now) if given.influxdb else []
    batteries = [look_at_battery(table) for table in tables]
    polled = [
        (role, keys, look_at_meter(table).account)
        for (role, keys), table in zip(addresses, meter_tables, strict=True)
    ]
    for table, seen in zip(tables, batteries, strict=True):
        user.tell(f"The battery at {table.label}: {seen.account}")
    for meter, (role, _, account) in zip(meter_tables, polled, strict=True):
        user.tell(f"The {role} meter at {meter.label}: {account}")

    chosen = _choose_series(given, user, guesses)
    wiring = meters.meter_sections(chosen, polled, guesses)
    totals: dict[str, float] = {}
    for key, flag, question in (
        ("power_kw", "--power-kw", "The whole battery's rated power, in kW"),
        ("capacity_kwh", "--capacity-kwh", "The whole battery's rated capacity, in kWh"),
    ):
        own = [getattr(one, key) or getattr(seen, key) for one, seen in zip(tables, batteries, strict=True)]
        totals[key] = user.number(flag, question, sum(own) if own and all(own) else None)
        if len(own) > 1 and all(own) and math.isclose(sum(own), totals[key]):
            units = [keys | {key: value} for keys, value in zip(units, own, strict=True)]

    sections = [*_bill(user), Section("[battery]", totals | Battery().model_dump(include=set(BATTERY_KEYS)))]
    if any(each.keys.get("role") == "pv" for each in wiring):
        seen_kw = math.ceil(sum(each.peak_kw for each in chosen.get("pv", [])) / CLEAR_DAY_SHARE)
        rating_kw = user.number("--pv-kw", "The PV's rating, in kW", seen_kw or None)
        notes = ["Estimated from the last day's highest power: give the rating."] * (rating_kw == seen_kw)
        sections.append(Section("[pv]", {"rating_kw": rating_kw}, notes))
    sections.append(Section("[grid]", {"export_limit_kw": 0}))
    if given.influxdb:
        sections.append(Section("[influxdb]", given.influxdb))
    sections += wiring
    found = [[f"Found: {seen.account}."] for seen in batteries]
    if len(units) == 1:
        address = {key: value for key, value in units[0].items() if key not in ("name", *totals)}
        sections.append(Section("[modbus]", address | {"revert_s": 30}, found[0]))
    elif units:
        sections.append(Section("[modbus]", {"revert_s": 30}))
        sections += [
            Section("[[modbus.units]]", keys, notes) for keys, notes in zip(units, found, strict=True)
        ]
    if mqtt:
        sections.append(Section("[mqtt]", mqtt, ["Not reached yet; `ems check` will."]))
    return [*sections, Section("[web]", {"host": "127.0.0.1", "port": 8080})]


def _list_series(given: Given, user: User, now: datetime) -> list[Guess]:
    with closing(connect_influx(validated(InfluxDB, given.influxdb, "--influxdb"), slow=True)) as influx:
        guesses = guess_all(find_series(influx, now, user.tell), given.contract_kw)
    if not guesses:
        raise InputError(
            f"the database '{given.influxdb['database']}' has no numeric points from the last day"
        )
    for line in [*meters.listing(guesses, now.timestamp()), "A ? marks a guess from the values alone.", ""]:
        user.tell(line)
    return guesses


def _choose_series(given: Given, user: User, guesses: list[Guess]) -> meters.Chosen:
    if not guesses:
        return {}

    def ask(role: str, question: str, proposal: str) -> str:
        if role in given.series or not question:
            return given.series.get(role, "")
        return user.text(f"--series {role}=ROWS", f"{question}: rows, or none", proposal)

    is_by_load = "load" in given.series or any(role == "load" for role, _ in given.meters)
    roles = [role for role in meters.METER_ROLES if not (role == "grid" and is_by_load)]
    chosen = meters.choose(guesses, roles, given.contract_kw, ask)
    if not chosen.get("grid") and not chosen.get("load"):
        raise InputError("no series was taken for the grid or the load; name one, as in --series grid=3")
    # A grid meter's history includes the battery's, and a battery on MQTT alone has no other readings.
    is_of_use = chosen.get("grid") and any(each.role == "battery" for each in guesses)
    if is_of_use or not given.batteries or "battery" in given.series:
        chosen |= meters.choose(guesses, ("battery", "soc"), given.contract_kw, ask)
    return chosen


def _bill(user: User) -> list[Section]:
    name = user.text("--name", "The site's name", "site")
    tariff = user.text("--tariff", f"The tariff: {', '.join(shipped_tariffs())}, or a file")
    needs_contract = load_tariff(tariff).contract_kinds
    is_shipped = tariff in shipped_tariffs()
    zone = user.text(
        "--zone", "The time zone", "Asia/Taipei" if tariff.startswith(("taipower", "ncue")) else None
    )
    top = Section(
        "",
        {
            "version": 1,
            "name": name,
            "zone": zone,
            "tariff": tariff if is_shipped else str(Path(tariff).absolute()),
        },
    )
    if not needs_contract:
        return [top]
    return [
        top,
        Section("[contract]", {"regular_kw": user.number("--contract-kw", "The regular contract, in kW")}),
    ]
