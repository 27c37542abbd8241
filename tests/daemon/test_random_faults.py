"""The short form of benchmarks/soak.py, with far more faults an hour, and with the daemon killed too."""

from datetime import date

import pytest

from ems.control import controller
from ems.control.law import Reason, Setpoint
from harness.chaos import Chaos, Invariants
from harness.rig import Rig
from harness.sites import TAIPEI, at, campus_site
from simulators.synthetic import synthetic


def storm(seed, start, soc, hours, **site):
    frame = synthetic("campus", date(2025, 5, 15), date(2025, 6, 15), TAIPEI)
    rig = Rig(frame, at(start), soc=soc, site=campus_site(**site), history_days=14, seed=seed).start()
    chaos, invariants = Chaos(rig, seed, every_s=150), Invariants(rig)
    try:
        for _ in range(int(hours * 3600)):
            chaos.step()
            invariants.check()
    finally:
        chaos.calm()
    return chaos, invariants


@pytest.mark.parametrize(
    ("seed", "site"), [(1, {"direct_meters": False}), (2, {"grid_meter": True})], ids=["load and pv", "grid"]
)
def test_the_invariants_hold_through_an_evenings_discharge_and_a_nights_charge(seed, site):
    chaos, invariants = storm(seed, "2025-06-02 21:00", 0.4, 3, **site)
    assert list(invariants.broken) == []
    assert chaos.thrown.total() > 50
    assert invariants.working_s > 3600


@pytest.mark.parametrize(
    ("power_kw", "breaches"), [(1000, {"no export", "state of"}), (-1100, {"power within", "no peak"})]
)
def test_the_invariants_catch_a_reckless_law(power_kw, breaches, monkeypatch):
    monkeypatch.setattr(controller, "decide", lambda *_: Setpoint(power_kw, Reason.PLAN))
    _, invariants = storm(3, "2025-06-02 22:00", 0.12, 0.26)
    assert {" ".join(name.split()[:2]) for name in invariants.breaches} >= breaches
