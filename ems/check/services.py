"""Until the survey imports from its new place."""

from ems.check.battery import check_battery as check_battery
