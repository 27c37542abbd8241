"""The log as the process writes it."""

import io
import json
import logging
import os
import sys
import threading
import warnings
from pathlib import Path

import pytest
import structlog

from ems.daemon.runtime.logs import MAX_WAITING_LINES, configure_logs
from harness.rig import Rig


@pytest.fixture(autouse=True)
def libraries_log_as_before(monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    yield
    logging.captureWarnings(False)


def test_a_log_that_cannot_be_written_stops_neither_control_nor_the_last_setpoint(monkeypatch):
    with Path("/dev/full").open("wb", buffering=0) as full_disk, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", io.TextIOWrapper(full_disk, write_through=True))
        outlet = configure_logs()
        rig = Rig(850).start()
        assert rig.run(10)[-1].setpoint_kw > 80
        rig.daemon.stop()
        outlet.drain()
    assert rig.battery.setpoint_kw == 0


def test_a_pipe_that_nobody_reads_stalls_nothing_and_what_was_dropped_is_counted(monkeypatch):
    count = 2 * MAX_WAITING_LINES

    def talk():
        for _ in range(count):
            structlog.get_logger().info("filler")
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        logging.getLogger("aiohttp").error("a complaint")

    reading, writing = os.pipe()
    with os.fdopen(reading) as pipe, os.fdopen(writing, "w") as stderr, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stderr)
        configure_logs()
        talker = threading.Thread(target=talk, daemon=True)
        talker.start()
        talker.join(60)
        assert not talker.is_alive()
        lines = [json.loads(pipe.readline())]
        while lines[-1]["event"] != "log lines dropped":
            lines.append(json.loads(pipe.readline()))
    assert sum(line["event"] == "filler" for line in lines) + lines[-1]["count"] == count
    assert "overflow" in lines[-3]["message"] and lines[-2]["message"] == "a complaint"
