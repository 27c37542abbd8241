"""The windows that a fault strikes are the ones that set the month's peak, so they must be counted right."""

from contextlib import closing

import pytest

from ems.daemon.accounts.month_peaks import OFTEN
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import WindowRow
from harness.rig import WEEKDAY_MORNING, Rig
from harness.sites import loads, plain_site
from simulators.faults import Kind


def shaving(load_kw=900, **site):
    rig = Rig(load_kw, noise=0.001, step_s=2, site=plain_site(**site)).start()
    rig.run(500)
    return rig


@pytest.mark.parametrize("meter", ["load", "grid"])
@pytest.mark.parametrize(("kind", "amount"), [(Kind.STALL, None), (Kind.FREEZE, None), (Kind.SPIKE, 1000)])
def test_a_meter_lost_until_after_the_windows_end(meter, kind, amount):
    rig = shaving(grid_meter=meter == "grid")
    rig.inject(kind, meter, 450, amount)
    true_kw = rig.finish_window().demand_kw
    rig.run(100)
    assert true_kw > 780
    assert rig.month_peak_kw == pytest.approx(true_kw, abs=4)


def test_a_load_that_fell_behind_a_frozen_meter_sets_no_peak():
    rig = shaving()
    rig.inject(Kind.FREEZE, "load", 300)
    rig.campus.extra_load_kw = -300
    true_kw = rig.finish_window().demand_kw
    assert rig.month_peak_kw == pytest.approx(true_kw, abs=4)


def test_a_power_cut_is_not_bridged():
    rig = shaving()
    rig.inject(Kind.OFFLINE, "load", 300)
    rig.inject(Kind.TRIP, "battery", 300)
    rig.campus.extra_load_kw = -900
    rig.run(300)
    rig.campus.extra_load_kw = 0
    true_kw = rig.finish_window().demand_kw
    assert rig.month_peak_kw == pytest.approx(true_kw, abs=15)  # its last value stands for 15 s


@pytest.mark.parametrize("lost_s", [90, 390])
def test_pv_whose_meter_is_lost_is_not_counted_as_import(lost_s):
    rig = Rig(loads({"2025-06-03": 1000}, pv_kw=400), noise=0.001, step_s=2).start()
    rig.run(500)
    rig.inject(Kind.STALL, "pv", lost_s)
    true_kw = rig.finish_window().demand_kw
    assert rig.month_peak_kw == pytest.approx(true_kw, abs=4)


def test_a_window_is_not_metered_again_when_the_clock_is_set_back():
    rig = Rig(900, noise=0.001, step_s=10, site=plain_site(direct_meters=True)).start()
    rig.daemon.set_override(None, 900)
    rig.finish_window()
    rig.campus.extra_load_kw, rig.clock.wrong_by_s = -400, -905
    rig.run(1000)
    assert rig.month_peak_kw == pytest.approx(900, abs=4)


def test_no_discharge_is_raised_on_a_grid_meter_that_has_missed_the_last_move():
    rig = Rig(300, noise=0.001, site=plain_site(grid_meter=True)).start()
    rig.run(30)
    rig.inject(Kind.FREEZE, "grid")
    rig.daemon.set_override(1000, 60)
    assert max(second.setpoint_kw for second in rig.run(40)) == pytest.approx(300, abs=2)


@pytest.mark.parametrize(("interruptions", "peak_kw"), [(0, 805), (OFTEN, 754)])
def test_a_battery_that_is_often_interrupted_gets_each_windows_work_done_early(
    interruptions, peak_kw, state_folder
):
    state_folder.mkdir(parents=True)
    with closing(StateDatabase(state_folder)) as state:
        for back in range(1, interruptions + 1):
            state.put(WindowRow(int(WEEKDAY_MORNING) - 900 * back, "metered", 500, available=0.8))
        state.flush()
    rig = Rig(900, noise=0.001, step_s=2).start()
    rig.run(550)
    rig.inject(Kind.TRIP, "battery")
    assert rig.finish_window().demand_kw == pytest.approx(peak_kw, abs=2)


def test_the_setpoint_that_outlives_a_killed_daemon_is_not_counted_as_import():
    rig = shaving(1200)
    rig.run(352)
    rig.kill()
    rig.run(60)
    rig.start().run(20)
    assert rig.month_peak_kw == pytest.approx(rig.utility.windows[-1].demand_kw, abs=6)
