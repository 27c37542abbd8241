"""The whole daemon under windows of other lengths, ratchets, daily charges and a contract that changes."""

import pandas as pd
import pytest

from ems.daemon.history.months import MonthReader
from ems.daemon.planning import preview
from ems.tariff import bill
from harness.rig import Rig
from harness.sites import TAIPEI, at, loads, plain_site

STEP_S = 10
CONTRACT = 'demand = [{ name = "all", contracts = ["regular"] }]\n'
CONTRACT += "rates = [{ buy_per_kwh = 1, basic_per_kw = 10, demand_per_kw = 30 }]"
NO_CONTRACT = "\nrates = [{ buy_per_kwh = 1, demand_per_kw = 30 }]"


@pytest.fixture
def rig_under(tmp_path):
    def start(tariff, load, time, history_days=0, **tables):
        (path := tmp_path / "ours.toml").write_text(tariff)
        site = plain_site(tariff=str(path), contract_without_battery=None, **tables)
        return Rig(load, at(time), site=site, noise=0.001, step_s=STEP_S, history_days=history_days).start()

    return start


def billed_peak_kw(rig):
    """The bill's own windows, laid over the campus's truth."""
    starts = pd.to_datetime([each.time_s - STEP_S for each in rig.seconds], unit="s", utc=True)
    grid_kw = pd.Series([each.grid_kw for each in rig.seconds], starts.tz_convert(TAIPEI))
    plant = rig.site.plant()
    return bill(grid_kw.resample("1min").mean(), plant.tariff, plant.contract).months[0].peak_kw


def run_to(rig, time):
    return rig.run(at(time) - rig.campus.now)


@pytest.mark.parametrize(
    ("minutes", "window"), [(5, "fixed"), (10, "rolling"), (30, "rolling"), (60, "fixed")]
)
def test_every_window_closes_at_the_contract_whatever_its_length(rig_under, minutes, window):
    rig = rig_under(f'window_minutes = {minutes}\nwindow = "{window}"\n{CONTRACT}', 700, "2025-06-03 10:00")
    for extra_kw in (0, 500, 100, 600, 0, 400, 500, 300, 200):
        rig.campus.extra_load_kw = extra_kw
        rig.run(410 if minutes > 15 else 210)
    assert billed_peak_kw(rig) == pytest.approx(745, rel=0.005)
    assert rig.month_peak_kw == pytest.approx(billed_peak_kw(rig), rel=0.005)


@pytest.mark.parametrize("restart", ["none", "after a stop", "with no state"])
def test_a_half_hour_has_a_half_hours_budget(rig_under, state_folder, restart):
    rig = rig_under(f"window_minutes = 30\n{CONTRACT}", 500, "2025-06-03 10:00", history_days=1)
    rig.daemon.set_override(0, 900)
    run_to(rig, "2025-06-03 10:16")
    if restart != "none":
        rig.daemon.stop()
        for path in state_folder.iterdir() if restart == "with no state" else ():
            path.unlink()
        rig.start()
    rig.campus.extra_load_kw = 450
    assert max(each.setpoint_kw for each in run_to(rig, "2025-06-03 10:30")[3:-1]) <= 0
    assert run_to(rig, "2025-06-03 10:40")[-1].setpoint_kw == pytest.approx(205, abs=6)
    assert 710 < rig.month_peak_kw <= 745


def test_a_ratchets_floor_is_not_defended_after_the_month_turns_nor_after_a_restart(rig_under):
    tariff = 'demand = [{ name = "all", ratchet = { percent = 80 } }]' + NO_CONTRACT
    load = loads({"2025-06-30 23:00": 1000, "2025-07-01 00:00": 900})
    rig = rig_under(tariff, load, "2025-06-30 23:45", contract={"regular_kw": 0})
    rig.daemon.set_override(0, 900)
    for _ in ("the month turns", "a restart"):
        assert rig.run(960)[-1].grid_kw == pytest.approx(800, abs=6)
        rig.daemon.stop()
        rig.start()
    rig.run(60)
    month = MonthReader(rig.site.state_dir, rig.site.plant()).named("2025-07")
    assert month.savings.bill.excess == pytest.approx(30 * 800, rel=0.002)
    assert rig.view.month.bill_so_far == pytest.approx(month.savings.bill.total)


def test_a_new_daemon_takes_a_ratchets_floor_from_the_sites_history(rig_under):
    tariff = 'demand = [{ name = "all", ratchet = { percent = 80 } }]' + NO_CONTRACT
    load = loads({"2025-06-30 00:00": 900, "2025-07-01 00:00": 1000})
    load.loc["2025-05-20 12:00", "load_kw"] = 1150
    rig = rig_under(tariff, load, "2025-07-01 00:00", history_days=45, contract={"regular_kw": 0})
    rig.run(920)
    assert rig.live.window.level_kw == pytest.approx(920)


def test_yesterdays_peak_pays_for_nothing_under_a_daily_charge(rig_under):
    tariff = 'demand = [{ name = "all", per = "day", minimum_kw = 600 }]' + NO_CONTRACT
    rig = rig_under(tariff, 800, "2025-06-03 23:30", contract={"regular_kw": 0})
    rig.daemon.set_override(0, 900)
    assert run_to(rig, "2025-06-03 23:55")[-1].grid_kw == pytest.approx(800, abs=6)
    assert run_to(rig, "2025-06-04 00:16")[-1].grid_kw == pytest.approx(600, abs=6)
    energy = (800 + 800 + 600) / 4
    assert rig.view.month.bill_so_far == pytest.approx(30 * (800 + 600) + energy, rel=0.003)


def test_the_level_follows_a_contract_that_changes_with_the_month(rig_under):
    contract = {
        "regular_kw": 745,
        "changes": [{"from": pd.Timestamp("2025-07-01").date(), "regular_kw": 650}],
    }
    rig = rig_under(CONTRACT, 800, "2025-06-30 23:45", contract=contract)
    assert run_to(rig, "2025-06-30 23:55")[-1].grid_kw == pytest.approx(745, abs=6)
    assert run_to(rig, "2025-07-01 00:16")[-1].grid_kw == pytest.approx(650, abs=6)
    assert rig.view.month.peaks[0].contract_kw == 650


@pytest.mark.parametrize(("minutes", "offset_s"), [(5, 120), (30, 600)])
def test_windows_of_any_length_follow_the_utilitys_offset_and_pulse(rig_under, minutes, offset_s):
    meter = {"window_offset_s": offset_s, "window_pulse": {"topic": "utility/pulse"}}
    rig = rig_under(f"window_minutes = {minutes}\n{CONTRACT}", 900, "2025-06-03 10:05", **meter)
    rig.run(460)
    assert rig.live.window.start.timestamp() == rig.utility.closed_s
    assert "window_pulse" not in rig.alarms


def test_the_previewed_plan_knows_the_ratchets_floor(rig_under, monkeypatch):
    tariff = 'demand = [{ name = "all", ratchet = { percent = 80 } }]' + NO_CONTRACT
    load = loads({"2025-06-30 00:00": 900, "2025-07-01 00:00": 1000})
    load.loc["2025-06-20 12:00", "load_kw"] = 1150
    rig = rig_under(tariff, load, "2025-07-01 00:00", history_days=14, contract={"regular_kw": 0})
    monkeypatch.setattr(preview, "open_history", lambda site: rig.influx)
    monkeypatch.setattr(preview, "time", rig.clock)
    assert preview.preview_plan(rig.site, 0.5)[0].level_kw[0] >= 920
