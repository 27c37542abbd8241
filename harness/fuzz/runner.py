"""Runs one target under Hypothesis, and keeps the least damage that brings out each fault.

A target is a context manager. It takes an empty folder, and yields a function that damages one input and
hands it to the product. That function returns for a result, and raises the product's error for a refusal.
"""

import os
import signal
import traceback
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import hypothesis
from hypothesis import strategies

from drivers.errors import DriverError
from ems.errors import EmsError
from harness.fuzz.damage import Damage

MOST_CPU_S = 10
LONGEST_REFUSAL = 20_000  # it may quote an endless value
_PRODUCT = tuple(str(Path(__file__).parents[2] / name) for name in ("ems", "drivers"))


class Hang(BaseException):
    """No `except Exception` in the product can swallow this."""


@dataclass
class Findings:
    results: int = 0
    refusals: int = 0
    faults: dict[str, list[str]] = field(default_factory=dict)
    """For each place and kind of fault, the damage that led to it."""


def search(target, folder, cases, seed=0):
    findings = Findings()

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=cases,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(strategies.randoms(use_true_random=True))
    def run(random):
        damage = Damage(random)
        try:
            with _cpu_cap(), warnings.catch_warnings(action="error", category=RuntimeWarning):
                try:
                    attempt(damage)
                    findings.results += 1
                except (EmsError, DriverError) as refusal:
                    assert 0 < len(str(refusal)) < LONGEST_REFUSAL, "the refusal is empty or endless"
                    findings.refusals += 1
        except (Exception, Hang) as error:
            steps = [*damage.steps, repr(error)[:200]]
            place = _place(error)
            findings.faults[place] = min(findings.faults.get(place, steps), steps, key=len)

    with patch.dict(os.environ, STATE_DIRECTORY=str(folder / "state")), target(folder) as attempt:
        run()
    return findings


@contextmanager
def _cpu_cap():
    def interrupt(*_):
        raise Hang(f"more than {MOST_CPU_S} s of CPU")

    before = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, MOST_CPU_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def _place(error):
    frames = traceback.extract_tb(error.__traceback__)
    last = ([frame for frame in frames if frame.filename.startswith(_PRODUCT)] or frames)[-1]
    return f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
