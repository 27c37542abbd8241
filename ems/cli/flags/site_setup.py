"""The site under study: --config, and the flags that override it."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from ems.cli.flags.options import FILE, Decorator, Number, bundle
from ems.errors import InputError
from ems.plant import DISPATCHER_NAMES, Plant
from ems.report.terminal import print_notes
from ems.report.wording import Caveat, words
from ems.site import Site, load_site
from ems.studies.bill.page import tariff_note
from ems.studies.caveats import default_tariff_caveat
from ems.studies.load import DEFAULT_ZONE
from ems.tariff import DEFAULT_TARIFF, Contract, Tariff, load_tariff, shipped_tariffs
from ems.tariff.contract import CONTRACT_KINDS, MAX_CONTRACT_KW, Change


@dataclass(frozen=True)
class Setup:
    """The site under study: its file, if one was given, with the flags laid over it."""

    plant: Plant
    site: Site | None
    prices_file: Path | None
    contract_flags: dict[str, float]
    notes: tuple[str, ...] = ()
    """What the prices rest on."""

    @property
    def has_contract(self) -> bool:
        """Whether a contract was given, or the tariff needs none."""
        return bool(
            self.contract_flags
            or self.plant.contract.kinds_ever_held()
            or not self.plant.tariff.contract_kinds
        )


def setup_options(*, tariff: bool = True, contract: bool = True, battery: bool = True) -> Decorator:
    """Passes `setup: Setup`. A command leaves out the flags that mean nothing to it."""
    groups = (
        (_SITE, True),
        (_TARIFF, tariff),
        (_CONTRACT | _CHANGES, tariff and contract),
        (_BATTERY, battery),
    )
    options = {key: option for group, wanted in groups if wanted for key, option in group.items()}
    return bundle("setup", _build_setup, options)


_SITE = {
    "config": click.option("--config", type=FILE, help="A site file. Flags override it."),
    "zone": click.option("--zone", metavar="NAME", help=f"The site's time zone. Default: {DEFAULT_ZONE}."),
}
_TARIFF_HELP = (
    f"A tariff file, a Utility Rate Database record (.json), or one of {', '.join(shipped_tariffs())}. "
    f"Default: {DEFAULT_TARIFF}, at 2020's rates."
)
_TARIFF = {
    "tariff": click.option("--tariff", metavar="NAME|FILE", help=_TARIFF_HELP),
    "reading_day": click.option(
        "--reading-day", type=click.IntRange(1, 28), metavar="DAY", help="When a billing month starts."
    ),
    "demand_window": click.option(
        "--demand-window", type=click.Choice(["fixed", "rolling"]), help="How demand is metered."
    ),
    "prices": click.option("--prices", type=FILE, help="Hourly prices: time, buy_per_kwh, sell_per_kwh."),
}
_CONTRACT = {
    f"{kind}_kw": click.option(
        "--contract-kw" if kind == "regular" else f"--{kind.replace('_', '-')}-contract-kw",
        f"{kind}_kw",
        type=Number(0, MAX_CONTRACT_KW),
        metavar="KW",
        help=f"The {words(kind)} contract.",
    )
    for kind in CONTRACT_KINDS
}
_CHANGES = {
    "contract_changes": click.option(
        "--contract-change",
        "contract_changes",
        multiple=True,
        metavar="DATE=KW",
        help="A new regular contract from a day on.",
    )
}
_SIZE = Number(0, 1e7, min_open=True)
_BATTERY = {
    "battery_kw": click.option(
        "--battery-kw", type=_SIZE, metavar="KW", help="Battery power. Default: 1000."
    ),
    "battery_kwh": click.option("--battery-kwh", type=_SIZE, metavar="KWH", help="Capacity. Default: 1260."),
    "dispatcher": click.option("--dispatcher", type=click.Choice(DISPATCHER_NAMES), help="Default: ssa."),
}


def _build_setup(config: Path | None, prices: Path | None = None, **flags: Any) -> Setup:
    site = load_site(config) if config else None
    base = site.plant() if site else Plant(ZoneInfo(DEFAULT_ZONE), load_tariff(DEFAULT_TARIFF), Contract())
    tariff = base.tariff
    if flags.get("tariff") is not None:
        tariff = load_tariff(flags["tariff"])
        tariff = tariff.with_metering(site.reading_day, site.demand_window) if site else tariff
    tariff = tariff.with_metering(flags.get("reading_day"), flags.get("demand_window"))

    def given(**keys: str) -> dict[str, Any]:
        return {key: flags[flag] for key, flag in keys.items() if flags.get(flag) is not None}

    capacities = given(**{key: key for key in _CONTRACT})
    update: dict[str, Any] = dict(capacities)
    if capacities or flags.get("contract_changes"):
        update["changes"] = _changes(flags["contract_changes"])
    contract = _carried_over(base.contract, tariff).model_copy(update=update)
    plant = replace(
        base,
        zone=base.zone if flags["zone"] is None else _zone(flags["zone"]),
        tariff=tariff.for_contract(contract),
        contract=contract,
        battery=base.battery.model_copy(update=given(power_kw="battery_kw", capacity_kwh="battery_kwh")),
        planning=base.planning.model_copy(update=given(dispatcher="dispatcher")),
    )
    tariff.check_contract(plant.contract)
    notes = _price_notes(tariff, config, flags["tariff"]) if "tariff" in flags else ()
    return Setup(plant, site, prices, capacities, notes)


def _price_notes(tariff: Tariff, config: Path | None, flag: str | None) -> tuple[str, ...]:
    if tariff.name == DEFAULT_TARIFF and flag is None:
        why = f"{config.name} keeps the reference tariff" if config else "No --tariff was given"
        return (default_tariff_caveat(why),)
    notes = [Caveat(warning)] if (warning := tariff.outdated_warning(date.today())) else []
    return (
        (*notes, tariff_note(tariff))
        if tariff.spec.source and tariff.name not in shipped_tariffs()
        else (*notes,)
    )


def _carried_over(contract: Contract, tariff: Tariff) -> Contract:
    """A site's contract under another tariff, which may lack some of its kinds."""
    kinds = (*tariff.contract_kinds, *tariff.unopened_kinds)
    lacking = sorted(contract.kinds_ever_held() - set(kinds))
    print_notes(f"{tariff.name} has no {kind} contract, so the site's is left out." for kind in lacking)
    return contract.only(kinds)


def _changes(texts: tuple[str, ...]) -> tuple[Change, ...]:
    changes = {}
    for text in texts:
        try:
            day, regular_kw = text.split("=")
            change = Change.model_validate(
                {"from": date.fromisoformat(day.strip()), "regular_kw": float(regular_kw)}
            )
        except ValueError:
            raise InputError(
                f"--contract-change: '{text}' is not a day and kW, such as 2025-07-01=745"
            ) from None
        if change.since in changes:
            raise InputError(f"--contract-change: {change.since} is given twice")
        changes[change.since] = change
    return tuple(changes[day] for day in sorted(changes))


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--zone: '{name}' is not an IANA time zone, such as Asia/Taipei") from None
