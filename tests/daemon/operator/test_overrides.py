"""An override says what it will do, and then does that."""

from dataclasses import replace

import pytest

from ems.daemon.history.documents import history_document
from ems.daemon.operator.json_documents import status_document, timeline_document
from ems.daemon.operator.present import describe
from ems.planner import Planner
from ems.tariff import Contract
from harness.rig import Rig
from harness.sites import campus_site, plain_site

# June's basic rate. Excess costs from once to three times that.
LEAST_EXCESS_PER_KW = 223.6
HALF_HOUR_TARIFF = """
version = 1
window_minutes = 30
demand = [{ name = "all_hours", minimum_kw = 1 }]
rates = [{ buy_per_kwh = 0.1, demand_per_kw = 15 }]
"""


def shaving(load_kw=800, soc=0.9, **options):
    rig = Rig(load_kw, soc=soc, noise=0.001, step_s=10, **options).start()
    rig.run(60)
    return rig


def words(rig):
    return status_document(rig.view)["words"]


@pytest.mark.parametrize(
    ("power_kw", "soc", "told"),
    [
        (-900, 0.9, "The battery is full, so it will idle."),
        (-300, 0.85, "will charge at 300 kW until it is full, at about 10:1"),
        (None, 0.9, "The battery will idle."),
        (20, 0.9, "will discharge at 20 kW."),
    ],
)
def test_the_peak_that_is_foreseen_is_the_one_that_comes(power_kw, soc, told):
    rig = shaving(soc=soc)
    estimate = rig.daemon.desk.override(power_kw, 1740, "a test")["estimate"]
    assert told in estimate["words"]["en"]
    rig.run(1760)
    assert estimate["new_peak_kw"] == pytest.approx(rig.month_peak_kw, rel=0.01)
    assert rig.month_peak_kw > 770


def test_with_half_hour_windows_and_no_contract_the_window_is_shown_foreseen_and_blamed(tmp_path):
    (tariff := tmp_path / "half-hour.toml").write_text(HALF_HOUR_TARIFF)
    rig = shaving(soc=0.5, site=plain_site(tariff=str(tariff), contract=Contract()))
    estimate = rig.daemon.desk.override(-200, 1740, "a test")["estimate"]
    rig.run(1200)
    window = rig.live.window
    assert (window.length_s, (rig.live.time - window.start).total_seconds()) == (1800, 1260)
    assert "excess" not in words(rig)["verdict_detail"]["en"]
    rig.run(600)
    assert estimate["new_peak_kw"] == pytest.approx(rig.month_peak_kw, rel=0.01)
    (month,) = history_document(rig.daemon.months, "2025-06")["months"]
    assert [peak["cause"] for peak in month["peaks"]] == ["override"]


def test_the_cost_is_at_least_that_of_the_excess_and_a_short_pause_is_made_up_for():
    rig = Rig(500, soc=0.5, history_days=8, step_s=10).start()
    rig.run(60)
    estimate = rig.daemon.desk.try_override(-400, 1740)["estimate"]
    assert estimate["new_peak_kw"] == pytest.approx(900, rel=0.02)
    assert 155 * LEAST_EXCESS_PER_KW < estimate["cost"] < 155 * 3 * LEAST_EXCESS_PER_KW
    assert rig.view.override is None
    assert shaving().daemon.desk.try_override(None, 60)["estimate"]["new_peak_kw"] is None


def test_a_pause_in_a_peak_gets_its_real_remedy_one_number_and_an_honest_plan():
    rig = shaving(site=campus_site(direct_meters=False, planning={"dispatcher": "lp"}), load_kw=780)
    level_kw = rig.live.window.level_kw
    rig.daemon.set_override(None, 7200)
    rig.run(60)
    told = words(rig)
    assert list(told["alarms"]) == ["demand_warning"]
    alarm = told["alarms"]["demand_warning"]
    assert alarm["advice"] == {
        "en": "End the pause, so that the battery can shave this peak.",
        "zh-TW": "請結束暫停，讓電池削峰。",
    }
    assert alarm["message"] == told["verdict_detail"]
    assert rig.broker.heard("alarm")["advice"].startswith("End the pause")
    assert (told["action"]["en"], told["verdict"]["en"]) == ("Idle", "Heading over the contract")
    steps = timeline_document(rig.view)["plan"]["steps"]
    assert {step["expected_kw"] for step in steps[:8]} == {0}

    desk = rig.daemon.desk
    assert desk.end_override("a test")["words"]["en"].startswith("The pause is cancelled")
    assert desk.end_override("a test")["cancelled"] is None
    rig.run(30)
    assert rig.live.window.level_kw == pytest.approx(level_kw, rel=0.005)  # not what the pause would have set


def test_a_full_battery_asked_to_charge_says_so_and_the_level_given_up_is_no_plan():
    rig = shaving(site=campus_site(direct_meters=False, planning={"dispatcher": "lp"}), load_kw=780, soc=0.9)
    rig.daemon.set_override(-900, 7200)
    rig.run(1000)
    told = words(rig)
    assert [told[part]["en"] for part in ("action", "reason", "verdict")] == [
        "Idle",
        "It is full, or nearly so.",
        "Over, at no more cost",
    ]
    window = replace(rig.live.window, projected_kw=900.0, level_kw=900.0)
    assert describe(replace(rig.view, live=replace(rig.live, window=window)))[0] == "bad"


def test_an_empty_battery_is_no_remedy():
    rig = shaving(soc=0.1)
    rig.daemon.set_override(None, 600)
    rig.run(60)
    assert rig.view.advice_on("demand_warning") == "Shed load now."


def test_the_planned_charge_includes_the_shaving():
    steps = timeline_document(shaving().view)["plan"]["steps"]
    assert steps[1]["expected_kw"] == pytest.approx(55, abs=3)
    assert steps[4]["soc"] - steps[0]["soc"] == pytest.approx(-55 / 0.85 / 1260, abs=0.005)


def test_a_plan_made_under_a_pause_does_not_outlive_it_when_the_planner_fails(monkeypatch):
    rig = shaving(site=campus_site(direct_meters=False, planning={"dispatcher": "lp"}), load_kw=780)
    rig.daemon.set_override(None, 7200)
    rig.run(30)
    assert rig.view.plan.level_kw[1] > 775
    monkeypatch.setattr(Planner, "plan", None)
    rig.daemon.cancel_override()
    rig.run(40)
    assert (rig.live.mode, rig.live.window.level_kw) == ("degraded", 745)
