"""Watches whether the battery does as it is told, and what it can deliver when it doesn't."""

import math

from ems.control.trail import Trail
from ems.language import say

# A battery, and the reading of it, may take this long to start moving.
RESPONSE_S = 15.0
PATIENCE_S = 10.0
# A shortfall is forgotten once nothing has tested it for this long.
REMEMBER_S = 900.0
RATING_TOLERANCE = 0.02
SETPOINT_TOLERANCE = 0.05
# This near empty or full, a battery rightly tapers its power in that direction.
TAPER_SOC = 0.2


class ResponseWatch:
    def __init__(self, rating_kw: float, commanded: Trail) -> None:
        self._tolerance_kw = RATING_TOLERANCE * rating_kw
        self._commanded = commanded
        self._astray: tuple[float, float] | None = None
        self._confirmed_s = -math.inf
        self._asked_kw = 0.0
        self.complaint: str | None = None
        self._given_kw = math.inf

    @property
    def delivers_kw(self) -> float:
        """The most that the battery gave when it was asked for more."""
        return self._given_kw if self._asked_kw > 0 else math.inf

    @property
    def takes_kw(self) -> float:
        """The same for charging. One that won't charge may still hold a peak."""
        return self._given_kw if self._asked_kw < 0 else math.inf

    @property
    def is_astray(self) -> bool:
        """Now, where `complaint` stays until the battery has proved itself again."""
        return self._astray is not None and self._astray[0] <= self._confirmed_s

    def look_away(self) -> None:
        self._astray = None

    def update(self, now_s: float, setpoint_kw: float, measured_kw: float, soc: float = 0.5) -> None:
        tolerance_kw = max(self._tolerance_kw, SETPOINT_TOLERANCE * abs(setpoint_kw))
        if abs(measured_kw - setpoint_kw) > tolerance_kw:
            least_kw, most_kw = self._commanded.span(now_s - RESPONSE_S)
            is_on_its_way = least_kw - tolerance_kw <= measured_kw <= most_kw + tolerance_kw
            if not is_on_its_way and not is_tapering(setpoint_kw, measured_kw, soc):
                self._note_astray(now_s, setpoint_kw, measured_kw)
                return
        elif self.complaint and self._is_proof(measured_kw):
            self._confirmed_s = -math.inf
        self._astray = None
        if now_s - self._confirmed_s > REMEMBER_S:
            self.complaint, self._given_kw = None, math.inf

    def _is_proof(self, measured_kw: float) -> bool:
        """Following a setpoint within its known shortfall, such as zero, shows nothing."""
        if math.isinf(self._given_kw):
            return True
        return measured_kw * self._asked_kw > 0 and abs(measured_kw) > self._given_kw + self._tolerance_kw

    def _note_astray(self, now_s: float, setpoint_kw: float, measured_kw: float) -> None:
        since_s, then_kw = self._astray or (now_s, measured_kw)
        progress_kw = (measured_kw - then_kw) * math.copysign(1, setpoint_kw - measured_kw)
        if progress_kw > self._tolerance_kw:  # slow, but on its way
            since_s, then_kw = now_s, measured_kw
        self._astray = since_s, then_kw
        if now_s - since_s >= PATIENCE_S:
            self._confirmed_s, self._asked_kw = now_s, setpoint_kw
            self.complaint = say(
                "The battery was asked for {asked_kw:.0f} kW and gave {given_kw:.0f} kW.",
                asked_kw=setpoint_kw,
                given_kw=measured_kw,
            )
            given_kw = max(measured_kw * math.copysign(1, setpoint_kw), 0)
            if given_kw < abs(setpoint_kw):
                self._given_kw = given_kw


def is_tapering(setpoint_kw: float, measured_kw: float, soc: float) -> bool:
    is_near_the_end = soc < TAPER_SOC if setpoint_kw > 0 else soc > 1 - TAPER_SOC
    return is_near_the_end and setpoint_kw != 0 and SETPOINT_TOLERANCE < measured_kw / setpoint_kw < 1
