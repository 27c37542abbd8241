"""The rig on the reference campus, on a weekday morning."""

from ems.simulation import rig
from harness.sites import at, plain_site

WEEKDAY_MORNING = at("2025-06-03 10:00")


class Rig(rig.Rig):
    def __init__(self, load, start=WEEKDAY_MORNING, *, site=None, **options):
        super().__init__(site or plain_site(), load, start, **options)
