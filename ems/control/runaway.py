"""Stops a loop that pushes the wrong way, because a sign is reversed somewhere."""

import math
from dataclasses import dataclass
from enum import StrEnum

from ems.language import say

# Long enough for a late meter to show the battery's move.
TRIAL_S = 16.0
# A move smaller than this share of the rating is lost in the load's own.
MOVE_SHARE = 0.05
# How long the next move may take to come, and still confirm a suspicion.
REMEMBER_S = 600.0
SOC_TRIAL, SOC_STRIKES = 0.01, 3


class Reversal(StrEnum):
    """The values are stored, so that a stop outlasts a restart."""

    BATTERY = "battery"
    GRID = "grid"
    SOC = "soc"


VERDICTS = {
    Reversal.BATTERY: say("The battery's measured power runs against its setpoint."),
    Reversal.GRID: say("The grid meter rises when the battery discharges, and falls when it charges."),
    Reversal.SOC: say("The state of charge rises when the battery discharges, or falls when it charges."),
}


@dataclass(frozen=True, slots=True)
class _Start:
    time_s: float
    battery_kw: float
    grid_kw: float | None
    metered_battery_kw: float


class RunawayGuard:
    """Judges each large move by what the meters then show.

    The load can mimic a reversed sign by chance. So a bad move is followed by a trial at idle and then
    by one more move, and the battery stops only if all three go the wrong way. Time does not end a stop.
    """

    def __init__(self, rating_kw: float) -> None:
        self._move_kw = MOVE_SHARE * rating_kw
        self._settled_kw = 0.0
        self._start: _Start | None = None
        self._suspicion: Reversal | None = None
        self._convicted_s: dict[Reversal, float] = {}
        self._soc_start: tuple[float, float] | None = None
        self._soc_strikes = 0
        self.stopped_by: Reversal | None = None
        """Only a person sets it back to None."""

    @property
    def wants_idle(self) -> bool:
        """True during the trial at idle."""
        return self._suspicion is not None

    def verdict(self) -> str | None:
        """Why the battery must stay stopped, if it must."""
        return VERDICTS[reversal] if (reversal := self.stopped_by) else None

    def look_away(self) -> None:
        """For while the readings are unfit, or something else moves the battery."""
        self._start = self._suspicion = self._soc_start = None

    def watch_power(
        self,
        now_s: float,
        setpoint_kw: float,
        battery_kw: float,
        grid_kw: float | None,
        late_s: float = 0.0,
        metered_battery_kw: float | None = None,
    ) -> None:
        """`late_s` is how much longer than a prompt meter the slowest takes to show a move.

        `metered_battery_kw` is the battery's power when `grid_kw` was measured, if that was not just now.
        """
        metered_kw = battery_kw if metered_battery_kw is None else metered_battery_kw
        start, here = self._start, _Start(now_s, battery_kw, grid_kw, metered_kw)
        if start is None:
            if abs(setpoint_kw - self._settled_kw) >= self._move_kw:
                self._start = here
            return
        if now_s - start.time_s < TRIAL_S + late_s:
            return
        moved_kw, shown_kw = battery_kw - start.battery_kw, metered_kw - start.metered_battery_kw
        # The longer the trial, the further the load wanders by itself.
        least_kw = self._move_kw / 2 * math.sqrt(1 + late_s / TRIAL_S)
        grid_ratio = math.nan
        if grid_kw is not None and start.grid_kw is not None and abs(shown_kw) >= least_kw:
            grid_ratio = (grid_kw - start.grid_kw) / shown_kw
        grid_reversed = 0.6 < grid_ratio < 1.6

        suspicion, self._suspicion = self._suspicion, None
        if suspicion:
            # A battery that obeys the order to idle was obeying before, with the opposite sign.
            obeyed = abs(battery_kw) < abs(start.battery_kw) / 2
            if grid_reversed if suspicion is Reversal.GRID else obeyed:
                self._convicted_s[suspicion] = now_s
        elif battery_kw * setpoint_kw < 0 and moved_kw * math.copysign(1, setpoint_kw) < -self._move_kw / 2:
            self._suspect(now_s, Reversal.BATTERY)
        elif grid_reversed:
            self._suspect(now_s, Reversal.GRID)
        elif grid_ratio < 0:
            self._convicted_s.clear()
        self._settled_kw = setpoint_kw
        self._start = here if self._suspicion else None

    def watch_charge(self, now_s: float, soc: float, counted_soc: float) -> None:
        """Catches a register map that has the sign wrong both in the setpoint and in the reading."""
        if self._soc_start is None:
            self._soc_start = soc, counted_soc
        expected = counted_soc - self._soc_start[1]
        if abs(expected) < SOC_TRIAL:
            return
        # One strike may be the battery recalibrating.
        went_wrong = (soc - self._soc_start[0]) / expected < -0.3
        self._soc_strikes = self._soc_strikes + 1 if went_wrong else 0
        self._soc_start = soc, counted_soc
        if self._soc_strikes >= SOC_STRIKES:
            self.stopped_by, self._soc_strikes = Reversal.SOC, 0

    def _suspect(self, now_s: float, reversal: Reversal) -> None:
        if abs(now_s - self._convicted_s.pop(reversal, math.inf)) < REMEMBER_S:
            self.stopped_by = reversal
        else:
            self._suspicion = reversal
