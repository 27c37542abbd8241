"""Block rates: a price that changes as the month's energy or demand passes each top."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter

from ems.arrays import Floats
from ems.tomlfile import Table

Money = Annotated[float, Field(ge=-1e9, le=1e9, allow_inf_nan=False)]
Top = Annotated[float, Field(gt=0, le=1e15)]


class EnergyBlock(Table):
    """It ends at the lowest of the tops that it gives."""

    up_to_kwh: Top | None = None
    up_to_kwh_per_day: Top | None = None
    up_to_kwh_per_kw: Top | None = None
    up_to_kwh_per_kw_per_day: Top | None = None
    price: Money

    def top_kwh(self, days: int, billed_kw: float) -> float:
        scaled = (
            (self.up_to_kwh, 1),
            (self.up_to_kwh_per_day, days),
            (self.up_to_kwh_per_kw, billed_kw),
            (self.up_to_kwh_per_kw_per_day, billed_kw * days),
        )
        return min((top * scale for top, scale in scaled if top is not None), default=math.inf)


class DemandBlock(Table):
    up_to_kw: Top | None = None
    price: Money


Block = EnergyBlock | DemandBlock


def tops_of(block: Block) -> dict[str, float]:
    return block.model_dump(exclude={"price"}, exclude_none=True)


def _number_or_blocks(kind: Any) -> PlainValidator:
    number: TypeAdapter[float] = TypeAdapter(Money)
    limited: Any = Annotated[kind, Field(min_length=1, max_length=20)]
    blocks: TypeAdapter[tuple[Block, ...]] = TypeAdapter(limited)

    def validate(value: Any) -> float | tuple[Block, ...]:
        if not isinstance(value, list | tuple):
            return number.validate_python(value)
        ladder = blocks.validate_python(value)
        *tops, last = map(tops_of, ladder)
        if last or not all(tops):
            raise ValueError("every block but the last needs a top, and the last has none")
        for index, top in enumerate(tops):
            if any(each.keys() == top.keys() and _reaches(each, top) for each in tops[:index]):
                raise ValueError("the tops must rise from one block to the next")
        return ladder if tops else ladder[0].price

    return PlainValidator(validate)


def _reaches(earlier: dict[str, float], later: dict[str, float]) -> bool:
    return all(earlier[key] >= later[key] for key in later)


EnergyPrice = Annotated[float | tuple[EnergyBlock, ...], _number_or_blocks(tuple[EnergyBlock, ...])]
DemandPrice = Annotated[float | tuple[DemandBlock, ...], _number_or_blocks(tuple[DemandBlock, ...])]


def first_price(price: float | tuple[Block, ...]) -> float:
    return price[0].price if isinstance(price, tuple) else price


def energy_steps(blocks: tuple[EnergyBlock, ...], days: int, billed_kw: float) -> tuple[Floats, Floats]:
    """Where each block after the first starts, in kWh, and what it adds to the price of the one before."""
    starts_kwh = np.maximum.accumulate([block.top_kwh(days, billed_kw) for block in blocks[:-1]])
    return starts_kwh, np.diff([block.price for block in blocks])


def demand_steps(price: float | tuple[DemandBlock, ...]) -> list[tuple[float, float]]:
    """Pairs of where a block starts, in kW, and what it adds to the price of the one before."""
    if not isinstance(price, tuple):
        return [(0.0, price)]
    starts_kw = [0.0, *(block.up_to_kw or 0.0 for block in price[:-1])]
    return list(zip(starts_kw, np.diff([block.price for block in price], prepend=0).tolist(), strict=True))
