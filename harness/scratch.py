"""A benchmark's own folder for state, servers and the daemon's log."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import structlog


@contextmanager
def scratch_folder():
    with tempfile.TemporaryDirectory() as name, (Path(name) / "daemon.log").open("w") as log:
        os.environ["STATE_DIRECTORY"] = name
        structlog.configure(
            [structlog.processors.JSONRenderer()], logger_factory=structlog.PrintLoggerFactory(log)
        )
        yield Path(name)
