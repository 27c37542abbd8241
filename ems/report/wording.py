"""Numbers and names as people read them."""

import math

from ems.tariff.contract import KIND_WORDS

UNKNOWN = "-"


class Caveat(str):
    """A note without which the result would mislead. A page shows it beside the headline."""

    __slots__ = ()


def number(value: float | None, decimals: int = 0, *, signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return UNKNOWN
    return f"{value:{'+' if signed else ''}z,.{decimals}f}"


def percent(share: float | None, decimals: int = 1, *, signed: bool = False) -> str:
    if share is None or not math.isfinite(share):
        return UNKNOWN
    return f"{number(100 * share, decimals, signed=signed)}%"


def decimals_for(largest: float) -> int:
    """A campus counts whole dollars and kW; a home needs the cents."""
    return 0 if abs(largest) >= 10_000 else 2


def words(name: str) -> str:
    """A name from a tariff file, as it stands in a sentence."""
    return KIND_WORDS.get(name, name.replace("_", " "))
