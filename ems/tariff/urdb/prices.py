"""A record's tiers and amounts, as a tariff file's prices. Whatever must be assumed is added to `notes`."""

from collections.abc import Sequence
from typing import Any

from ems.tariff.urdb.record import DemandTier, EnergyTier, Record

KW_PER_HP = 0.7457
NO_TOP = 1e12
TOP_KEYS = {
    "kwh": "up_to_kwh",
    "kwh daily": "up_to_kwh_per_day",
    "kwh/kw": "up_to_kwh_per_kw",
    "kwh/kw daily": "up_to_kwh_per_kw_per_day",
}

Price = float | list[dict[str, float]]


def energy_price(tiers: Sequence[EnergyTier], notes: list[str]) -> Price:
    """A tier per kW that tiers in plain kWh follow has no price of its own: they divide it up."""
    if any(tier.sell != tiers[0].sell for tier in tiers):
        notes.append(
            "Not billed: the 'sell' of later tiers in energyratestructure; the first tier's is used."
        )
    blocks: list[dict[str, float]] = []
    outer: dict[str, float] = {}
    for tier, following in zip(tiers, [*tiers[1:], None], strict=True):
        top = {} if tier.max is None or tier.max >= NO_TOP else {TOP_KEYS[tier.unit]: tier.max}
        if "/kw" not in tier.unit:
            blocks.append(outer | top | {"price": tier.price})
        elif following and "/kw" not in following.unit and _divides(tiers, following):
            outer = top
        else:
            outer = {}
            blocks.append(top | {"price": tier.price})
    return _price(blocks, "energyratestructure", notes)


def _divides(tiers: Sequence[EnergyTier], following: EnergyTier) -> bool:
    """A last tier with no top is only "all the rest", whatever unit it names."""
    return following is not tiers[-1] or following.max is not None


def demand_price(tiers: Sequence[DemandTier], unit: str, field: str, notes: list[str]) -> Price:
    kw_per_unit = KW_PER_HP if unit.startswith("hp") else 1
    if not unit.startswith("kw"):
        assumed = f"{KW_PER_HP} kW each" if unit.startswith("hp") else "kW, as at a power factor of 1"
        name = field.replace("structure", "unit")
        notes.append(f"The record's {name} is {unit.replace('kva', 'kVA')}, which is billed as {assumed}.")
    blocks = [
        ({} if tier.max is None or tier.max >= NO_TOP else {"up_to_kw": tier.max * kw_per_unit})
        | {"price": tier.price / kw_per_unit}
        for tier in tiers
    ]
    return _price(blocks, field, notes)


def _price(blocks: list[dict[str, float]], field: str, notes: list[str]) -> Price:
    """Drops the blocks that nothing can fall in."""
    kept: list[dict[str, float]] = []
    for block in blocks:
        top = {key: value for key, value in block.items() if key != "price"}
        is_passed = any(
            each.keys() == block.keys() and all(each[key] >= top[key] for key in top) for each in kept
        )
        if not is_passed and all(top.values()):
            kept.append(block)
        if not top:
            break
    if len(last := (kept or blocks)[-1]) > 1:
        notes.append(f"The last tier in {field} has a 'max'. Use beyond it is billed at that tier's price.")
    return [*kept[:-1], {"price": last["price"]}] if len(kept) > 1 else last["price"]


def amounts(record: Record, notes: list[str]) -> dict[str, Any]:
    """The fixed charge and the minimum bill, by their keys in [[rates]]."""
    found = {
        "fixed_per_month": record.fixedmonthlycharge if record.fixedchargefirstmeter is None else 0,
        "minimum_per_month": record.minmonthlycharge,
        "minimum_per_year": record.annualmincharge,
    }
    for key, field, amount, unit in (
        ("fixed", "fixedchargefirstmeter", record.fixedchargefirstmeter, record.fixedchargeunits),
        ("minimum", "mincharge", record.mincharge, record.minchargeunits),
    ):
        if amount and unit is None:
            notes.append(f"The record's {field} has no unit, and is taken to be for a month.")
        if amount and (key, unit) == ("fixed", "$/year"):
            found["fixed_per_month"] = amount / 12
        elif amount:
            found[f"{key}_per_{(unit or '$/month').removeprefix('$/')}"] = amount
    return {key: amount for key, amount in found.items() if amount}
