"""Voltage and current of a string of 6 V lead-acid blocks. Only reports use them."""

import numpy as np
from pydantic import Field

from ems.arrays import Floats
from ems.tomlfile import Table


class LeadAcid(Table):
    """The [lead_acid] table."""

    blocks: int = Field(gt=0)
    """In series."""

    def voltage_v(self, power_kw: Floats, soc: Floats) -> Floats:
        """At rest, the string stays on the discharge line."""
        return self.blocks * np.where(power_kw < 0, 6.75 + 1.2 * soc, 6.295 - 1.02 * (1 - soc))

    def current_a(self, power_kw: Floats, soc: Floats) -> Floats:
        """Positive when discharging."""
        return 1000 * power_kw / self.voltage_v(power_kw, soc)
