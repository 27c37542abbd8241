"""A quick, seeded share of `python -m benchmarks.fuzz`."""

from contextlib import nullcontext

import pytest

from harness.fuzz import TARGETS, runner, search

CASES = 60


@pytest.mark.parametrize("name", TARGETS)
def test_damaged_input_gives_a_result_or_a_clear_refusal(name, tmp_path):
    findings = search(TARGETS[name], tmp_path, CASES)
    assert findings.faults == {}
    assert findings.results and findings.refusals


def test_a_traceback_and_a_hang_are_both_found(tmp_path, monkeypatch):
    def attempt(damage):
        is_hang = damage.random.random() < 0.5
        while is_hang:
            pass
        return [][0]

    monkeypatch.setattr(runner, "MOST_CPU_S", 0.01)
    faults = search(lambda _: nullcontext(attempt), tmp_path, 10).faults
    assert {place.split()[0] for place in faults} == {"Hang", "IndexError"}
