"""The closed loop on sound but imperfect meters."""

import numpy as np
import pytest

from harness.rig import WEEKDAY_MORNING, Rig
from harness.sites import at, plain_site
from simulators.faults import Kind

WIRINGS = pytest.mark.parametrize("grid_meter", [False, True], ids=["load and pv", "grid"])
SLOWNESS = [(Kind.DELAY, 2), (Kind.DELAY, 10), (Kind.LAG, 2), (Kind.LAG, 10), (Kind.SLOW_RAMP, 0.05)]


def slowed(load_kw, grid_meter, kind, amount):
    rig = Rig(load_kw, site=plain_site(grid_meter=grid_meter), noise=0.001).start()
    rig.inject(kind, "battery" if kind is Kind.SLOW_RAMP else rig.site.meters[0].name, amount=amount)
    rig.run(60)
    return rig


def setpoints(seconds):
    return np.array([second.setpoint_kw for second in seconds])


@WIRINGS
def test_a_load_step_moves_the_setpoint_within_three_seconds(grid_meter):
    rig = Rig(800, site=plain_site(grid_meter=grid_meter), noise=0.001).start()
    before_kw = rig.run(60)[-1].setpoint_kw
    rig.campus.extra_load_kw = 150
    assert rig.run(3)[-1].setpoint_kw == pytest.approx(before_kw + 150, abs=5)


@WIRINGS
def test_a_real_one_second_spike_passes_and_is_made_up_for_slowly(grid_meter):
    rig = Rig(800, site=plain_site(grid_meter=grid_meter), noise=0.001).start()
    before_kw = rig.run(60)[-1].setpoint_kw
    rig.campus.extra_load_kw = 900
    during = rig.run(1)
    rig.campus.extra_load_kw = 0
    assert setpoints(during + rig.run(20)) == pytest.approx(before_kw, abs=4)
    assert rig.finish_window().demand_kw == pytest.approx(744.3, abs=0.3)


@WIRINGS
@pytest.mark.parametrize(("kind", "amount"), SLOWNESS)
def test_a_late_meter_or_a_slow_battery_makes_no_oscillation(grid_meter, kind, amount):
    rig = slowed(800, grid_meter, kind, amount)
    rig.campus.extra_load_kw = 300
    path_kw = setpoints(rig.run(120))
    fallen_back_kw = np.maximum.accumulate(path_kw) - path_kw
    assert fallen_back_kw.max() < 6
    assert path_kw[-1] == pytest.approx(360, abs=8)
    # The step's first 10 s, 3.3 kW of the window, may go unseen.
    assert rig.finish_window().demand_kw == pytest.approx(745, abs=3.3)
    assert set(rig.alarms) <= {"demand_forecast"}


@WIRINGS
@pytest.mark.parametrize(("kind", "amount"), SLOWNESS)
def test_covering_the_whole_load_neither_exports_nor_rings(grid_meter, kind, amount):
    rig = slowed(600, grid_meter, kind, amount)
    rig.daemon.set_override(1000, 900)
    rising_kw = setpoints(rig.run(120))
    assert rising_kw.max() < 603
    assert rising_kw[-30:].min() > 590
    assert rig.live.reason == "no_export"

    rig.campus.extra_load_kw = -300
    falling_kw = setpoints(rig.run(150))
    seen_after_s = 1 + (0 if kind is Kind.SLOW_RAMP else amount)
    assert falling_kw[seen_after_s:].max() < 303
    assert falling_kw[-60:].min() > 290


def test_export_is_allowed_up_to_the_sites_limit():
    rig = Rig(200, site=plain_site(grid={"export_limit_kw": 50}), noise=0.001).start()
    rig.daemon.set_override(1000, 900)
    assert rig.run(30)[-1].grid_kw == pytest.approx(-50, abs=2)


@WIRINGS
def test_the_months_peak_does_not_creep_up_under_noise(grid_meter):
    rig = Rig(790, site=plain_site(grid_meter=grid_meter), noise=0.01).start()
    rig.inject(Kind.DELAY, rig.site.meters[0].name, amount=3)
    rig.run(5405)
    demands_kw = [window.demand_kw for window in rig.utility.windows]
    assert min(demands_kw) > 743
    assert max(demands_kw) <= 745


def test_a_rolling_window_holds_a_surge_that_straddles_two_fixed_ones():
    def highest_rolling_kw(window):
        rig = Rig(600, WEEKDAY_MORNING - 900, site=plain_site(demand_window=window), noise=0.001).start()
        rig.run(1380)
        rig.campus.extra_load_kw = 280
        rig.run(840)
        rig.campus.extra_load_kw = 0
        rig.run(490)
        grid_kw = np.array([second.grid_kw for second in rig.seconds])
        return np.convolve(grid_kw, np.ones(900) / 900, "valid")[::60].max(), rig.month_peak_kw

    assert highest_rolling_kw("fixed")[0] > 790
    true_kw, recorded_kw = highest_rolling_kw("rolling")
    assert 730 < true_kw <= 745.5
    assert recorded_kw == pytest.approx(true_kw, abs=0.5)


def test_a_tariff_with_no_demand_charge_has_no_level_no_warning_and_no_surprise(tmp_path, log):
    (tmp_path / "flat.toml").write_text('currency = "EUR"\n[[rates]]\nbuy_per_kwh = 0.3\n')
    site = plain_site(tariff=str(tmp_path / "flat.toml"), contract={"regular_kw": 0}, demand_window="rolling")
    rig = Rig(900, site=site).start()
    rig.run(100)
    rig.campus.extra_load_kw = 500
    rig.run(900)
    assert [line["reason"] for line in log("plan")] == ["a window began"] * 2
    assert (rig.live.mode, rig.live.window.level_kw, rig.alarms) == ("normal", None, {})
    assert rig.broker.heard("plan")["steps"][0]["level_kw"] is None


def test_each_demand_period_keeps_its_own_peak():
    rig = Rig(
        500, at("2025-06-03 15:45"), soc=0.1, site=plain_site(tariff="taipower-university-3stage")
    ).start()
    rig.daemon.set_override(None, 3600)
    rig.run(900)
    rig.campus.extra_load_kw = 100
    rig.run(905)
    peaks_kw = {peak.period: peak.grid_kw for peak in rig.view.month.peaks}
    assert peaks_kw == pytest.approx({"peak": 600, "partial": 500, "saturday": 0, "off_peak": 0}, abs=2)


def test_a_dry_run_decides_but_commands_nothing():
    rig = Rig(850, noise=0.001).start(dry_run=True)
    assert setpoints(rig.run(895))[20:] == pytest.approx(106, abs=4)
    rig.daemon.stop()
    assert rig.device.writes == 0
    assert "ems/campus/setpoint" not in rig.broker.last
    assert rig.broker.heard("state")["dry_run"]


def test_the_warning_comes_while_shedding_load_still_helps(log):
    rig = Rig(700, soc=0.1, noise=0.001).start()
    rig.daemon.set_override(None, 3600)
    rig.run(300)
    assert "demand_warning" not in rig.alarms
    rig.campus.extra_load_kw = 200
    rig.run(30)
    shed_kw = float(rig.alarms["demand_warning"].split("Shedding ")[1].split()[0])
    rig.campus.extra_load_kw -= shed_kw
    assert rig.finish_window().demand_kw == pytest.approx(745, abs=2)
    assert "demand_warning" not in rig.alarms


def test_the_warning_foresees_the_battery_running_out_within_the_window():
    rig = Rig(950, soc=0.12, noise=0.001).start()
    assert rig.run(60)[-1].grid_kw == pytest.approx(745, abs=10)
    assert "demand_warning" in rig.alarms


def test_a_peak_that_the_battery_holds_raises_no_warning(log):
    Rig(850).start().run(1800)
    assert "demand_warning" not in [line["name"] for line in log("alarm")]
