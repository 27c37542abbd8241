"""Carries the state of charge forward between readings, which are coarse, and can stick or go missing."""

import math

from ems.battery import Battery

# A reading that stands still while this much of the capacity flows has stuck.
STUCK_AFTER_SOC = 0.05
# Below this share of the rating, measured power is mostly the inverter's own use.
IDLE_SHARE = 0.005
# What counting may be off by. The capacity may have faded to 70%, the losses are known only roughly,
# and a battery that stands loses a little.
TRUSTED_SOC, CAPACITY_DOUBT, LOSS_DOUBT, DOUBT_PER_HOUR = 0.025, 0.45, 0.05, 0.002
# A gauge that falls to exactly zero from above this has dropped out, and the battery has not emptied.
DROPOUT_SOC = 0.08


class ChargeCounter:
    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._reading = math.nan
        self._unreported_soc = self._moved_soc = self._missing_s = 0.0
        self.counted_soc = 0.0
        """The change that all the power measured so far should have made."""

    def count(self, power_kw: float, seconds: float) -> None:
        self._missing_s += seconds
        if abs(power_kw) > IDLE_SHARE * self._battery.power_kw:
            change = float(self._battery.soc_change(power_kw, seconds / 3600))
            self._unreported_soc += change
            self._moved_soc += abs(change)
            self.counted_soc += change

    def note(self, reading: float) -> bool:
        """False if the reading is not believed."""
        if reading == 0 and self._reading + self._unreported_soc > DROPOUT_SOC:
            return False
        if reading != self._reading:
            self._reading, self._unreported_soc, self._moved_soc = reading, 0.0, 0.0
        self._missing_s = 0.0
        return True

    @property
    def soc(self) -> float | None:
        """None before the first reading, and once the doubt leaves no charge that is safe to use."""
        if math.isnan(self._reading) or 2 * self.doubt > self._battery.soc_max - self._battery.soc_min:
            return None
        return min(max(self._reading + self._unreported_soc, 0.0), 1.0)

    @property
    def doubt(self) -> float:
        trusted_soc = 0 if self.is_stuck else TRUSTED_SOC
        return (
            CAPACITY_DOUBT * max(abs(self._unreported_soc) - trusted_soc, 0)
            + LOSS_DOUBT * max(self._moved_soc - trusted_soc, 0)
            + DOUBT_PER_HOUR * self._missing_s / 3600
        )

    @property
    def is_stuck(self) -> bool:
        return abs(self._unreported_soc) > STUCK_AFTER_SOC
