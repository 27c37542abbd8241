"""What a month's energy costs beyond the price of each hour: block rates and riders."""

from dataclasses import dataclass

import numpy as np

from ems.arrays import Floats, Ints
from ems.tariff.blocks import EnergyBlock, energy_steps


@dataclass(frozen=True)
class EnergyTerms:
    """Blocks are filled by the month's kWh in all periods together, and each period has its own prices."""

    days: int = 30
    blocks: tuple[tuple[int, float, tuple[EnergyBlock, ...]], ...] = ()
    """A period, the share of the month in which it has these blocks, and the blocks."""
    riders_per_kwh: float = 0.0

    def beyond_first_block(self, kwh: Floats, billed_kw: float) -> float:
        """What later blocks add to the first's price, if each period has its share of every block."""
        total_kwh, added = kwh.sum(), 0.0
        for period, share, blocks in self.blocks if total_kwh > 0 else ():
            starts_kwh, steps = energy_steps(blocks, self.days, billed_kw)
            added += share * kwh[period] / total_kwh * (np.maximum(total_kwh - starts_kwh, 0) @ steps)
        return float(added)

    def beyond_first_block_in_order(self, kwh: Floats, periods: Ints, billed_kw: float) -> float:
        """The same if the blocks fill as the month goes by. Both arrays are by quarter hour."""
        so_far_kwh, added = np.cumsum(kwh), 0.0
        for period, share, blocks in self.blocks:
            starts_kwh, steps = energy_steps(blocks, self.days, billed_kw)
            own = periods == period
            added += share * (np.clip(so_far_kwh[own] - starts_kwh[:, None], 0, kwh[own]).sum(axis=1) @ steps)
        return float(added)
