"""The whole daemon with batteries as sites have them: several, on serial lines, unlike their data sheets."""

import pytest

from ems.check.battery import check_learnt
from harness.rig import WEEKDAY_MORNING, Rig
from harness.sites import loads, plain_site
from harness.wired import wired
from simulators.faults import Fault, Kind
from simulators.servers import free_port
from tests.daemon.test_bad_battery import planned_power_kw, shaving
from tests.drivers.devices import TWO_DEVICES

UNITS = [{"name": "east", "power_kw": 600, "capacity_kwh": 840}, {"name": "west", "unit_id": 2}]


def two_units(load_kw=1000, **options):
    rig = shaving(load_kw, site=plain_site(modbus={"units": UNITS}), **options)
    return rig, *rig.battery.units


def planned(rig):
    return rig.daemon._coordinator.made.brief.battery


def test_units_of_unlike_size_and_charge_empty_together():
    rig, east, west = two_units(1300, soc=0.3)
    west.soc = 0.2
    rig.run(500)
    assert rig.battery.power_kw > 500 and west.soc > 0.13
    assert (east.soc - 0.1) / (west.soc - 0.1) == pytest.approx(2, rel=0.05)
    rig.run(800)
    assert 0.1 <= min(east.soc, west.soc) <= max(east.soc, west.soc) < 0.105


@pytest.mark.parametrize(
    "kind", [Kind.OFFLINE, Kind.TRIP, Kind.SWITCHED_OFF, Kind.IGNORED_WRITE, Kind.RESTART]
)
def test_the_others_make_up_for_a_unit_that_drops_out(kind):
    rig, east, west = two_units()
    rig.inject(kind, "east", 120)
    rig.run(115)
    assert rig.alarms["battery_unit_out"].startswith("east: ") and rig.live.mode == "degraded"
    assert (east.power_kw, planned(rig).power_kw, planned(rig).capacity_kwh) == pytest.approx((0, 400, 420))
    assert west.power_kw > 255
    rig.run(90)
    assert (
        east.power_kw > west.power_kw
        and planned_power_kw(rig) == 1000
        and "battery_unit_out" not in rig.alarms
    )
    rig.tick_s = 5
    assert rig.finish_window().demand_kw < 745


def test_the_others_make_up_for_a_unit_that_hides_a_shortfall():
    rig, *_ = two_units()
    rig.device.units["east"].declares_derating = False
    rig.inject(Kind.DERATING, "east", amount=0.1)
    assert rig.finish_window().demand_kw < 745
    assert "east: The battery was asked for" in rig.alarms["battery_unit_out"]


def test_a_unit_that_is_cut_off_causes_no_export_while_it_still_discharges():
    rig, east, _ = two_units(350)
    rig.daemon.set_override(340, 600)
    rig.run(20)
    rig.inject(Kind.OFFLINE, "east")
    assert min(second.grid_kw for second in rig.run(60)) > 0
    assert (east.power_kw, rig.battery.power_kw) == pytest.approx((0, 340), abs=5)


def test_with_every_unit_out_the_site_idles():
    rig, *_ = two_units()
    rig.inject(Kind.TRIP, "battery")
    rig.run(10)
    assert rig.live.reason == "battery_fault" and "west: " in rig.alarms["battery_fault"]


def test_a_battery_that_is_switched_off_is_out_of_service():
    rig = shaving()
    rig.inject(Kind.SWITCHED_OFF, "battery")
    rig.run(60)
    assert rig.live.reason == "battery_off" and planned_power_kw(rig) <= 1


@pytest.mark.parametrize(
    ("may_start", "paused", "runs"), [(True, False, True), (True, True, False), (False, False, False)]
)
def test_standby_ends_only_where_the_site_file_allows_and_nobody_has_paused(may_start, paused, runs):
    rig = shaving(site=plain_site(modbus={"start": may_start}))
    if paused:
        rig.daemon.set_override(None, 600)
    rig.inject(Kind.STANDBY, "battery")
    rig.run(90)
    assert (not rig.battery.in_standby, rig.battery.power_kw > 200) == (runs, runs)


def test_a_battery_that_will_not_charge_still_holds_the_next_peak():
    rig = shaving(400, soc=0.5)
    rig.inject(Kind.NO_CHARGE, "battery")
    rig.daemon.set_override(-200, 60)
    rig.run(55)
    assert "gave 0 kW" in rig.alarms["battery_not_following"] and planned_power_kw(rig) == 1000


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(("load_kw", "soc", "power_kw"), [(50, 0.86, -1000), (1100, 0.16, 1000)])
def test_power_that_tapers_is_no_fault(declared, load_kw, soc, power_kw, log):
    rig = shaving(load_kw, soc=soc)
    rig.device.declares_derating = declared
    rig.inject(Kind.TAPER, "battery", amount=0.3)
    rig.daemon.set_override(power_kw, 600)
    rig.run(60)
    assert 300 < abs(rig.battery.power_kw) < 550
    assert not [line for line in log("alarm") if line["name"].startswith("battery")]


def test_a_faded_battery_is_learnt_planned_with_warned_of_and_remembered():
    rig = Rig(1500, soc=0.9).start()
    rig.inject(Kind.FADE, "battery")
    rig.tick_s = 5
    rig.run(1900)
    assert "where the site file says 1260" in rig.alarms["battery_drift"]
    rig.daemon.stop()
    rig.start().run(20)
    assert planned(rig).capacity_kwh == pytest.approx(882, rel=0.03) == rig.view.learnt.capacity_kwh
    (finding,) = check_learnt(rig.site.battery, [rig.site.state_dir])
    assert finding.result == "warning" and "capacity_kwh = 88" in finding.message


def over_modbus(modbus, meter):
    meters = [{"name": "grid", "role": "grid", "modbus": meter | {"profile": "eastron-sdm630", "unit_id": 9}}]
    site = plain_site(influxdb=None, mqtt=None, battery_readings=None, meters=meters, modbus=modbus)
    return wired(site, loads({"2025-06-03 00:00": 1000}), WEEKDAY_MORNING)


@pytest.mark.parametrize("profile", ["sunspec", "sunspec-124"])
def test_a_stuck_setpoint_runs_out_although_every_write_restarts_the_timer(profile):
    place = {"host": "127.0.0.1", "port": free_port(), "timeout_s": 20}
    with over_modbus(place | {"profile": profile, "revert_s": 10}, place) as site:
        site.run(20)
        site.campus.inject(Fault(Kind.STUCK_SETPOINT, "battery", site.campus.now, 25))
        site.run(9)
        assert site.campus.battery.power_kw > 200
        site.run(11)
        assert site.campus.battery.power_kw == 0
        site.run(30)
        assert site.campus.battery.power_kw > 200


def test_two_makes_and_a_meter_on_one_serial_line_from_standby_to_shaving(tmp_path):
    (tmp_path / "map.toml").write_text(TWO_DEVICES)
    place = {"serial": tmp_path / "tty", "baud": 115200, "timeout_s": 20}
    units = [
        place | {"name": "east", "bms": {"unit_id": 2}},
        place | {"name": "west", "unit_id": 3, "bms": {"unit_id": 4}, "profile": str(tmp_path / "map.toml")},
    ]
    with over_modbus({"units": units, "start": True}, place) as site:
        site.campus.inject(Fault(Kind.STANDBY, "battery", site.campus.now))
        site.run(25)
        east, west = site.campus.battery.units
        assert east.power_kw == pytest.approx(west.power_kw, rel=0.05) and site.campus.grid_kw < 760


@pytest.mark.parametrize("away_s", range(40, 44))
def test_a_battery_that_was_only_unreachable_is_commanded_as_soon_as_it_is_back(away_s):
    rig = shaving()
    rig.inject(Kind.OFFLINE, "battery", away_s)
    rig.run(away_s + 12)
    assert rig.battery.power_kw > 200
