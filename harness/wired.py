"""The daemon on a simulated clock, through real InfluxDB, Modbus and MQTT."""

from contextlib import contextmanager
from datetime import timedelta

from ems.daemon.service import open_daemon
from ems.simulation import SimulatedSite
from ems.simulation.rig import UtilityMeter
from simulators.clock import SimulatedClock


class Wired:
    def __init__(self, simulated, daemon, clock):
        self.simulated, self.campus, self.daemon, self._clock = simulated, simulated.campus, daemon, clock
        self.utility = UtilityMeter(self.campus)

    def run(self, seconds, tick_s=1):
        for _ in range(int(seconds // tick_s)):
            self._clock.advance(tick_s)
            self.simulated.step_to(self._clock.time())
            self.daemon.tick()

    @property
    def live(self):
        return self.daemon.view().live

    def against_levels(self):
        """Each true window of the last day, with the level that the daemon held it to."""
        levels_kw = {each.start.timestamp(): each.level_kw for each in self.daemon.view().past}
        return [(each, levels_kw[each.start_s]) for each in self.utility.windows if each.start_s in levels_kw]


@contextmanager
def wired(site, frame, start_s, history_days=0, soc=0.8):
    clock = SimulatedClock(start_s)
    with SimulatedSite(site, frame, start_s, soc) as simulated:
        simulated.write_history(timedelta(days=history_days))
        with open_daemon(site, clock, stepped=True) as daemon:
            yield Wired(simulated, daemon, clock)
