"""The reference campus, simulated, and the daemon itself, joined by real InfluxDB, Modbus and MQTT."""

import threading
from contextlib import contextmanager
from datetime import date, datetime, timedelta

from ems.daemon.service import open_daemon
from ems.simulation import SimulatedSite
from ems.simulation.loads import synthetic_load
from harness.programs import eventually
from harness.sites import campus_site, campus_text
from simulators.clock import SimulatedClock

TICK_S = 3


def reference_site(name, influxd, database, mosquitto):
    text = campus_text(influxd.port, mosquitto.port, database)
    return campus_site(text, name=name, mqtt={"home_assistant": True}, web={"port": 0})


class RunningCampus:
    """Ticks as fast as is polite, on its own thread, from just before an hour ends."""

    def __init__(self, site):
        self.site = site
        self.clock = SimulatedClock(datetime(2025, 6, 3, 13, 58, tzinfo=site.zone).timestamp())
        self.daemon = self.simulation = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run)

    @contextmanager
    def running(self):
        self._thread.start()
        try:
            eventually(lambda: (self.daemon and self.daemon.view()) or not self._thread.is_alive(), 90)
            yield self
        finally:
            self.stop()

    def stop(self):
        self._stopping.set()
        self._thread.join()

    def _run(self):
        frame = synthetic_load(self.site).frame(date(2025, 6, 1), date(2025, 6, 5), self.site.zone)
        with SimulatedSite(self.site, frame, self.clock.time()) as self.simulation:
            self.simulation.write_history(timedelta(days=1))
            with open_daemon(self.site, self.clock, stepped=True) as self.daemon:
                while not self._stopping.wait(0.03):
                    self.clock.advance(TICK_S)
                    self.simulation.step_to(self.clock.time())
                    self.daemon.tick()
