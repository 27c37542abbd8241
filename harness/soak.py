"""A rig, its faults, an operator and the invariants, put together for a run of any length."""

import tomllib

from harness.chaos import CAUSES, Chaos, Operator
from harness.invariants import Invariants
from harness.sites import CAMPUS, campus_site

FAULTS_TO_AN_ORDER = 50
SETTLE_S = 1900
"""For the last faults to end, and the daemon to read the windows that it missed."""


def soak_site(grid_meter=False, step_s=1, **tables):
    """The reference campus with two unlike battery units, and its PV on an energy counter."""
    load, pv = tomllib.loads(CAMPUS.read_text())["meters"]
    if grid_meter:
        load |= {"name": "grid", "role": "grid"}
    counter = {"name": "pv", "role": "pv", "influxdb": pv["influxdb"] | {"unit": "kWh"}}
    units = [{"name": "east", "power_kw": 600, "capacity_kwh": 840}, {"name": "west", "unit_id": 2}]
    # The simulated units keep a setpoint for a whole step, and the site file must say so.
    modbus = {"units": units} | ({"revert_s": step_s + 1} if step_s >= 30 else {})
    return campus_site(meters=[load, counter], modbus=modbus, **tables)


class Soak:
    def __init__(self, rig, seed, fault_every_s, causes=CAUSES):
        self.rig, self.chaos = rig, Chaos(rig, seed, fault_every_s, causes)
        self.operator = Operator(rig, seed, FAULTS_TO_AN_ORDER * fault_every_s)
        self.invariants = Invariants(self.chaos, self.operator)

    def step(self):
        if self.chaos.can_keep_orders:
            self.operator.step()
        self.chaos.step()
        self.invariants.check()

    def run(self, seconds):
        for _ in range(int(seconds) // self.rig.tick_s):
            self.step()

    def finish(self):
        """Returns each month's true and recorded peak."""
        until_s = self.rig.campus.now
        self.chaos.calm()
        self.run(SETTLE_S)
        return self.invariants.finish(until_s)
