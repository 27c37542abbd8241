"""Finds the real programs, and waits for them."""

import os
import time

import pytest

from simulators.servers import find_program


def require(program):
    """The program's path."""
    path = find_program(program)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"{program} is not installed")
    return path


def eventually(condition, timeout_s=30):
    """Polls until the condition gives something true, and returns that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not true after {timeout_s} s"
        time.sleep(0.02)
    return result
