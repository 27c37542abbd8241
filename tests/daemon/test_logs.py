"""The log as the process writes it."""

import io
import sys
from pathlib import Path

from ems.daemon.runtime.logs import configure_logs
from harness.rig import Rig


def test_a_log_that_cannot_be_written_stops_neither_control_nor_the_last_setpoint(monkeypatch):
    with Path("/dev/full").open("wb", buffering=0) as full_disk, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", io.TextIOWrapper(full_disk, write_through=True))
        configure_logs()
        rig = Rig(850).start()
        assert rig.run(10)[-1].setpoint_kw > 80
        rig.daemon.stop()
    assert rig.battery.setpoint_kw == 0
