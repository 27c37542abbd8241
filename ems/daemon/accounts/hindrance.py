"""Notes, tick by tick, what keeps the battery from holding a window down. A peak's story rests on this."""

from collections import Counter
from enum import StrEnum

from ems.battery import Battery
from ems.control.alarms import Fault, Faults
from ems.control.controller import Command
from ems.control.law import Reason
from ems.control.modes import Mode
from ems.control.snapshot import Snapshot

EMPTY_WITHIN = 0.01
# What lasts for less of a window than this is to blame only if the window passed its level.
LASTING_SHARE = 1 / 3


class Hindrance(StrEnum):
    STOPPED = "stopped"
    """The daemon was starting, or not running at all."""
    DRY_RUN = "dry_run"
    FAULT = "fault"
    PAUSE = "pause"
    OVERRIDE = "override"
    MAINTENANCE = "maintenance"
    RESERVE = "reserve"
    EMPTY = "empty"
    FULL_POWER = "full_power"

    @property
    def takes_the_battery_away(self) -> bool:
        return self not in (Hindrance.RESERVE, Hindrance.EMPTY, Hindrance.FULL_POWER)


BY_MODE = {
    Mode.STARTING: Hindrance.STOPPED,
    Mode.IDLE: Hindrance.FAULT,
    Mode.PAUSED: Hindrance.PAUSE,
    Mode.MANUAL: Hindrance.OVERRIDE,
}


def is_empty(battery: Battery, soc: float | None) -> bool:
    return soc is not None and soc <= battery.soc_min + EMPTY_WITHIN


class HindranceWatch:
    def __init__(self, battery: Battery, dry_run: bool) -> None:
        self._battery, self._dry_run = battery, dry_run
        self._ticks = self._away_ticks = 0
        self._costly_ticks: Counter[Hindrance] = Counter()

    def note(self, mode: Mode, command: Command, seen: Snapshot, faults: Faults, paid_kw: float) -> None:
        """Import up to `paid_kw` adds nothing to the bill, so nothing is to blame for it."""
        self._ticks += 1
        if hindrance := self._find(mode, command, seen, faults):
            self._away_ticks += hindrance.takes_the_battery_away
            if seen.grid_kw is None or seen.grid_kw > paid_kw:
                self._costly_ticks[hindrance] += 1

    def close(self, passed_level: bool) -> tuple[Hindrance | None, float]:
        """The window's chief hindrance, and the share of it in which the battery was at hand."""
        ticks, available = max(self._ticks, 1), self._ticks - self._away_ticks
        chief = self._costly_ticks.most_common(1)
        self._ticks, self._away_ticks, self._costly_ticks = 0, 0, Counter()
        counts = chief and (passed_level or chief[0][1] >= LASTING_SHARE * ticks)
        return chief[0][0] if counts else None, available / ticks

    def _find(self, mode: Mode, command: Command, seen: Snapshot, faults: Faults) -> Hindrance | None:
        if self._dry_run:
            return Hindrance.DRY_RUN
        if command.reason == Hindrance.MAINTENANCE:
            return Hindrance.MAINTENANCE
        if mode in BY_MODE:
            return BY_MODE[mode]
        if is_empty(self._battery, seen.soc):
            return Hindrance.EMPTY
        if command.reason == Reason.EVENT_RESERVE:
            return Hindrance.RESERVE
        if Fault.BATTERY_NOT_FOLLOWING in faults:
            return Hindrance.FAULT
        if command.reason == Reason.DEVICE_LIMIT and command.power_kw >= 0:
            return Hindrance.FULL_POWER
        return None
