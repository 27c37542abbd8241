"""What operators have asked for, as one tick sees it."""

from datetime import datetime

from ems.control.alarms import Faults
from ems.daemon.scheduled import ScheduledEvent
from ems.daemon.view import Override
from ems.events import Maintenance, floor_soc


class StandingOrders:
    def __init__(self, now: datetime, override: Override | None, events: tuple[ScheduledEvent, ...]) -> None:
        self.override, self.events = override, events
        under_way = [each.asked for each in events if each.asked.covers(now)]
        self.in_maintenance = any(isinstance(each, Maintenance) for each in under_way)
        self.override_kw = override.power_kw if override else None
        self.is_paused = self.in_maintenance or (override is not None and override.power_kw is None)
        self.floor_soc = floor_soc(under_way, now)

    def unexpected(self, faults: Faults, meters_are_well: bool) -> Faults:
        """A battery in maintenance may well be switched off, and nobody need be woken for that."""
        if not self.in_maintenance:
            return faults
        expected = ("battery_", "soc_", "reading_") if meters_are_well else ("battery_", "soc_")
        return {fault: detail for fault, detail in faults.items() if not fault.startswith(expected)}
