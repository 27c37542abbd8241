"""The short form of benchmarks/soak.py, with far more faults an hour."""

import random
from datetime import date

import pytest

from ems.control import controller
from ems.control.law import Reason, Setpoint
from ems.daemon.accounts.month_peaks import PeakLedger
from ems.daemon.state.database import read_windows
from harness.chaos import CAUSES
from harness.kill import kill_in_next_tick, put_back
from harness.rig import Rig
from harness.sites import TAIPEI, at
from harness.soak import Soak, soak_site
from simulators.synthetic import synthetic


def storm(seed, start, soc, step_s, causes=CAUSES, **site):
    frame = synthetic("campus", date(2025, 6, 15), date(2025, 7, 5), TAIPEI)
    rig = Rig(
        frame,
        at(start),
        soc=soc,
        site=soak_site(step_s=step_s, **site),
        history_days=14,
        seed=seed,
        step_s=step_s,
    )
    return Soak(rig.start(), seed, 150, causes)


@pytest.mark.parametrize(("seed", "grid_meter"), [(1, False), (2, True)], ids=["load and pv", "grid"])
def test_the_invariants_hold_through_an_evenings_discharge_and_a_new_months_charge(seed, grid_meter):
    soak = storm(seed, "2025-06-30 22:00", 0.4, 6, grid_meter=grid_meter)
    try:
        soak.run(2.5 * 3600)
    finally:
        soak.chaos.calm()
    assert list(soak.invariants.broken) == []
    assert len(soak.chaos.thrown) > 40
    assert soak.invariants.working_s > 1800


@pytest.mark.parametrize(
    ("power_kw", "breaches"), [(1000, {"no export", "state of"}), (-1100, {"power within", "no peak"})]
)
def test_the_invariants_catch_a_reckless_law(power_kw, breaches, monkeypatch):
    monkeypatch.setattr(controller, "decide", lambda *_: Setpoint(power_kw, Reason.PLAN))
    monkeypatch.setattr("ems.daemon.devices.fleet.split_kw", lambda kw, _: [0.6 * kw, 0.4 * kw])
    soak = storm(3, "2025-06-30 22:00", 0.12, 10, causes=())
    soak.run(910)
    assert {" ".join(name.split()[:2]) for name in soak.invariants.breaches} >= breaches


def test_the_invariants_catch_books_that_are_not_kept(monkeypatch):
    monkeypatch.setattr(PeakLedger, "_put", lambda *_: None)
    soak = storm(3, "2025-07-01 00:00", 0.5, 60, causes=())
    soak.run(900)
    soak.finish()
    assert list(soak.invariants.breaches) == ["recorded peaks are true"]


def test_a_kill_at_any_instant_damages_no_file_and_loses_no_window(state_folder):
    rig, draw = Rig(850, step_s=10).start(), random.Random(0)
    for _ in range(15):
        left = []
        kill_in_next_tick(rig, draw, left.append)
        while rig.daemon:
            rig.step()
        put_back(state_folder, *left)
        rig.start().run(130)
    rig.finish_window()
    assert not list(state_folder.glob("*damaged*"))
    recorded_kw = {start_s: row.demand_kw for start_s, row in read_windows(state_folder).items()}
    true_kw = {each.start_s: each.demand_kw for each in rig.utility.windows[:-1]}
    assert len(true_kw) > 1
    assert {start_s: recorded_kw[start_s] for start_s in true_kw} == pytest.approx(true_kw, rel=0.01)
