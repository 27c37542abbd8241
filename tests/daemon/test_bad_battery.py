"""A battery that refuses, falls short or goes away."""

import threading

import pytest

from ems.control.alarms import Fault
from ems.daemon.devices.inverter import Inverter
from ems.daemon.runtime.background import Lanes
from harness.rig import Rig
from harness.sites import campus_site, plain_site
from simulators.faults import Kind


def shaving(load_kw=1000, **options):
    rig = Rig(load_kw, noise=0.001, **options).start()
    rig.run(30)
    return rig


def planned_power_kw(rig):
    return rig.daemon._coordinator.made.brief.battery.power_kw


def test_the_battery_idles_by_itself_when_the_daemon_is_killed():
    rig = shaving()
    rig.kill()
    rig.run(25)
    assert rig.battery.power_kw > 200
    rig.run(10)
    assert rig.battery.power_kw == 0


@pytest.mark.parametrize(
    ("kind", "alarm"),
    [(Kind.LOCAL_MODE, "battery_local"), (Kind.TRIP, "battery_fault"), (Kind.HANG, "battery_unreachable")],
)
def test_a_battery_out_of_service_is_idled_planned_without_and_taken_back(kind, alarm):
    rig = shaving()
    rig.inject(kind, "battery", 120)
    rig.run(119)
    assert (rig.live.mode, rig.live.reason, rig.live.setpoint_kw) == ("idle", alarm, 0)
    assert "battery_not_following" not in rig.alarms
    assert planned_power_kw(rig) <= 1
    rig.run(90)
    assert (rig.live.mode, planned_power_kw(rig)) == ("normal", 1000)
    assert rig.battery.power_kw > 250


@pytest.mark.parametrize(("waited_s", "sent_kw"), [(1, [200]), (3, [])])
def test_a_device_that_hangs_holds_up_no_tick_and_gets_no_old_setpoint(waited_s, sent_kw):
    rig, answer, written_kw = Rig(500), threading.Event(), []
    rig.device.read, rig.device.write = lambda: answer.wait(10), written_kw.append
    lanes = Lanes(rig.clock, stepped=False)
    inverter = Inverter(rig.device, lanes, "battery", rig.site.modbus, revert_s=30)
    inverter.poll(None)
    inverter.command(100)
    rig.clock.advance(6)
    inverter.command(200)
    fault, detail = inverter.check()
    assert fault is Fault.BATTERY_UNREACHABLE and "no answer within 5 s" in detail
    rig.clock.advance(waited_s)
    answer.set()
    lanes.close(30)
    assert written_kw == sent_kw


def test_an_ignored_write_is_seen_by_read_back_and_then_by_measured_power():
    rig = shaving()
    rig.inject(Kind.IGNORED_WRITE, "battery", 150)
    rig.run(10)
    assert "but holds" in rig.alarms["battery_not_following"]
    rig.run(130)
    assert "gave 0 kW" in rig.alarms["battery_not_following"]
    assert planned_power_kw(rig) == 50  # just enough to see it recover
    rig.run(120)
    assert (rig.live.mode, planned_power_kw(rig)) == ("normal", 1000)


def test_a_declared_derating_limits_the_setpoint_and_raises_the_level():
    rig = shaving(site=campus_site(direct_meters=False))
    rig.inject(Kind.DERATING, "battery", amount=0.05)
    assert max(second.setpoint_kw for second in rig.run(120)) <= 50
    assert "50 of its 1000 kW" in rig.alarms["battery_derated"]
    assert planned_power_kw(rig) == pytest.approx(50)
    assert rig.view.plan.level_kw[0] >= 940


def test_a_derating_that_the_battery_hides_is_found_from_measured_power():
    rig = shaving()
    rig.device.declares_derating = False
    rig.inject(Kind.DERATING, "battery", amount=0.1)
    rig.run(120)
    assert "gave 100 kW" in rig.alarms["battery_not_following"]
    assert planned_power_kw(rig) == pytest.approx(150)


def test_shaving_resumes_soon_after_a_hidden_shortfall_ends():
    rig = shaving(800, site=campus_site(direct_meters=False))
    level_kw, rig.device.declares_derating = rig.live.window.level_kw, False
    rig.inject(Kind.DERATING, "battery", 100, 0)
    rig.run(200)
    assert planned_power_kw(rig) == 1000
    assert rig.finish_window().demand_kw <= level_kw < 785  # as if it had never fallen short


def test_a_slow_battery_is_not_a_disobedient_one(log):
    rig = shaving(900)
    rig.inject(Kind.SLOW_RAMP, "battery", amount=0.03)
    rig.daemon.set_override(850, 600)
    rig.run(200)
    assert "battery_not_following" not in [line["name"] for line in log("alarm")]


def test_a_stuck_battery_reading_does_not_raise_the_months_peak():
    rig = shaving(100, soc=0.5)
    rig.daemon.set_override(-600, 20)
    rig.run(15)
    rig.inject(Kind.FREEZE, "battery_power")
    rig.campus.extra_load_kw = 600
    rig.run(1900)
    assert rig.month_peak_kw < 745


def test_control_resumes_after_the_battery_restarts_with_blank_registers():
    rig = shaving()
    rig.inject(Kind.RESTART, "battery", 40)
    rig.run(60)
    assert rig.battery.power_kw > 250


def test_services_that_are_down_at_the_start_are_retried_with_back_off(log):
    rig = Rig(850)
    rig.influx.is_down, rig.broker.connected = True, False
    rig.inject(Kind.OFFLINE, "battery", 300)
    calls, latest = [], rig.influx.latest
    rig.influx.latest = lambda now: calls.append(now) or latest(now)
    rig.start().run(299)
    assert {"influxdb_down", "broker_down", "battery_unreachable", "reading_stale"} <= set(rig.alarms)
    assert len(calls) < 45
    assert len(log()) < 12
    rig.influx.is_down, rig.broker.connected = False, True
    rig.run(30)
    assert (rig.live.mode, rig.broker.last["ems/campus/status"]) == ("normal", "online")
    assert rig.battery.power_kw > 100


def test_a_battery_on_mqtt_alone_is_out_of_reach_while_the_broker_is():
    rig = Rig(850).start()
    rig.ports.battery = None
    rig.daemon = type(rig.daemon)(plain_site(modbus=None), rig.ports, rig.clock, stepped=True)
    rig.daemon.start()
    assert rig.run(10)[-1].setpoint_kw > 80
    rig.broker.connected = False
    rig.run(2)
    assert rig.live.reason == "battery_unreachable"


@pytest.mark.parametrize("step_s", [1, 60])
def test_a_battery_that_refused_setpoints_is_tried_again_however_slow_the_tick(step_s):
    rig = Rig(850, step_s=step_s).start()
    rig.inject(Kind.IGNORED_WRITE, "battery", 180)
    rig.run(420)
    assert rig.battery.power_kw > 100
