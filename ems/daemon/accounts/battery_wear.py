"""Counts the battery's cycles and the life that they use."""

import numpy as np

from ems.battery import Battery
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import Usage


class BatteryWear:
    """Moves are taken from window to window, as plans and backtests price them."""

    def __init__(self, battery: Battery, database: StateDatabase, usage: Usage) -> None:
        self._wear, self._database, self.usage = battery.wear, database, usage

    def note(self, soc: float) -> None:
        usage = self.usage
        if usage.soc is not None:
            usage.cycles += max(usage.soc - soc, 0)
            if self._wear:
                usage.life_used += float(self._wear.life_used(np.array([usage.soc, soc])).sum())
        usage.soc = soc
        self._database.put_fact("usage", usage.model_dump())

    def state_of_health(self, reported: float | None) -> float | None:
        """The lower of the battery's own figure and the wear model's."""
        if self._wear is None:
            return reported
        modelled = max(1 - self.usage.life_used * (1 - self._wear.end_of_life_health), 0)
        return modelled if reported is None else min(modelled, reported)
