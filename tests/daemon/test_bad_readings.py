"""Meters that stop, freeze, spike and lie."""

import pytest

from harness.peak_day import stored, telegraf
from harness.rig import Rig
from harness.sites import at, plain_site
from simulators.faults import Kind

CHEAP_HOURS = at("2025-06-03 01:00")


def shaving(**site):
    rig = Rig(850, site=plain_site(**site)).start()
    assert rig.run(30)[-1].setpoint_kw > 80
    return rig


def charging(**site):
    rig = Rig(300, CHEAP_HOURS, soc=0.3, site=plain_site(**site)).start()
    assert rig.run(30)[-1].setpoint_kw < -400
    return rig


def told(log, event, name):
    return [line for line in log(event) if line["name"] == name]


@pytest.mark.parametrize("begin", [shaving, charging])
@pytest.mark.parametrize("kind", [Kind.STALL, Kind.NAN])
def test_losing_the_only_load_meter_idles_the_battery_with_one_alarm_and_one_recovery(begin, kind, log):
    rig = begin()
    rig.inject(kind, "load", 200)
    assert all(second.setpoint_kw == 0 for second in rig.run(199)[16:])
    assert (rig.live.mode, rig.live.reason) == ("idle", "reading_stale")
    assert "load" in rig.alarms["reading_stale"]
    assert rig.run(30)[-1].setpoint_kw != 0
    assert len(told(log, "alarm", "reading_stale")) == len(told(log, "alarm ended", "reading_stale")) == 1


@pytest.mark.parametrize("device", ["pv", "battery_soc"])
def test_losing_another_reading_does_not(device, log):
    rig = shaving()
    rig.inject(Kind.NAN, device, 60)
    assert all(second.setpoint_kw > 70 for second in rig.run(59))
    assert device.removeprefix("battery_") in rig.alarms["reading_estimated"]
    rig.run(15)
    assert rig.live.mode == "normal"
    assert len(told(log, "alarm ended", "reading_estimated")) == 1


@pytest.mark.parametrize(("hour", "most_kw"), [("12:00", 700 - 582), ("19:30", 700)])
def test_lost_pv_may_be_giving_all_that_the_sun_allows(hour, most_kw):
    site = plain_site(position={"latitude": 24.08, "longitude": 120.56})
    rig = Rig(700, at(f"2025-06-03 {hour}"), site=site, noise=0.0001)
    rig.inject(Kind.OFFLINE, "pv")
    rig.start().daemon.set_override(1000, 60)
    assert rig.run(30)[-1].setpoint_kw == pytest.approx(most_kw, abs=1)
    assert rig.live.reason == "no_export"


@pytest.mark.parametrize("is_set_while_running", [True, False])
def test_a_clock_in_doubt_cannot_put_the_sun_out(is_set_while_running):
    rig = Rig(700, at("2025-06-03 12:00"), site=plain_site(direct_meters=True), noise=0.0001)
    rig.inject(Kind.OFFLINE, "pv")
    if is_set_while_running:  # with nothing to compare the clock with
        rig.influx.is_down = True
        rig.start().run(10)
    rig.clock.wrong_by_s = 12 * 3600
    if not is_set_while_running:
        rig.start()
    rig.run(60)
    rig.daemon.set_override(1000, 60)
    assert rig.run(30)[-1].setpoint_kw == pytest.approx(700 - 582, abs=1)


def test_a_lost_submeter_leaves_room_in_charging_and_none_for_export():
    rig = Rig(
        400, CHEAP_HOURS, soc=0.3, site=plain_site(meters=[stored("hall", "load"), stored("labs", "load")])
    )
    rig.start().run(20)
    rig.inject(Kind.OFFLINE, "labs")
    assert 600 < rig.run(30)[-1].grid_kw < 670
    rig.daemon.set_override(1000, 60)
    assert rig.run(20)[-1].setpoint_kw == pytest.approx(200, abs=10)


def test_an_override_is_followed_throughout_at_telegrafs_pace_and_a_stop_is_still_seen():
    rig = Rig(600, site=plain_site(grid_meter=True))
    for kind, device, amount in telegraf("grid", "pv", "battery_power", "battery_soc"):
        rig.inject(kind, device, amount=amount)
    rig.start().run(60)
    rig.daemon.set_override(200, 600)
    assert {second.setpoint_kw for second in rig.run(90)} == {200}
    assert not rig.alarms
    rig.inject(Kind.STALL, "grid")
    assert rig.run(40)[-1].setpoint_kw == 0


def test_a_reversed_grid_meter_is_stopped_however_slow_it_is():
    rig = Rig(300, CHEAP_HOURS, soc=0.3, site=plain_site(grid_meter=True), step_s=2)
    rig.inject(Kind.SLOW, "grid", amount=60)
    rig.inject(Kind.REVERSED_SIGN, "grid")
    rig.start().run(600)
    assert "grid meter rises" in rig.alarms["runaway"]


@pytest.mark.parametrize("role", ["load", "grid"])
def test_a_counter_that_stops_is_not_taken_for_no_load(role):
    rig = Rig(700, CHEAP_HOURS, soc=0.3, site=plain_site(meters=[stored(role, unit="Wh")]), step_s=2).start()
    rig.run(60)
    rig.inject(Kind.FREEZE, role)
    assert rig.finish_window().demand_kw < 760
    assert rig.live.reason == "reading_frozen"


def test_a_missing_reading_is_shown_as_unknown_and_never_as_zero():
    rig = shaving()
    rig.inject(Kind.NAN, "load")
    rig.run(25)
    state = rig.broker.heard("state")
    assert (state["load_kw"], state["net_kw"], state["grid_kw"]) == (None, None, None)


def test_a_frozen_meter_is_treated_as_stale_and_sets_no_peak():
    rig = Rig(700).start()
    rig.campus.extra_load_kw = 1500
    rig.run(10)
    rig.inject(Kind.FREEZE, "load", 2000)
    rig.campus.extra_load_kw = 0
    assert all(second.setpoint_kw == 0 for second in rig.run(1990)[122:])
    assert rig.live.reason == "reading_frozen"
    rig.run(1700)
    assert rig.live.mode == "normal"
    assert rig.month_peak_kw < 745


def test_a_frozen_grid_meter_is_caught_before_the_loop_winds_up():
    rig = shaving(grid_meter=True)
    rig.campus.extra_load_kw = 100
    rig.run(1)
    rig.inject(Kind.FREEZE, "grid")
    seconds = rig.run(60)
    assert rig.live.reason == "reading_frozen"
    assert max(second.setpoint_kw for second in seconds) < 400


def test_pv_resting_at_zero_is_not_frozen():
    rig = shaving()
    rig.run(300)
    assert (rig.live.pv_kw, rig.live.mode) == (0, "normal")


def test_a_grid_meter_needs_no_pv_meter_to_steer():
    rig = shaving(grid_meter=True)
    rig.inject(Kind.STALL, "pv")
    assert rig.run(60)[-1].setpoint_kw > 80
    assert (rig.live.mode, rig.live.pv_kw) == ("normal", None)


def test_a_frozen_state_of_charge_is_counted_on_and_the_limit_holds():
    near_empty = Rig(1200, soc=0.12).start()
    near_empty.run(10)
    near_empty.inject(Kind.FREEZE, "battery_soc")
    assert near_empty.run(600)[-1].soc == pytest.approx(0.1, abs=0.001)

    near_empty.kill()
    faded = Rig(1700, soc=0.3, step_s=2)
    faded.inject(Kind.FADE, "battery", amount=0.7)
    faded.start().run(10)
    faded.inject(Kind.FREEZE, "battery_soc")
    assert 0.098 < faded.run(900)[-1].soc < 0.12
    assert faded.alarms["reading_estimated"].endswith("soc.")


@pytest.mark.parametrize("grid_meter", [False, True])
@pytest.mark.parametrize("times", [10, 65535 / 300, -10])
def test_one_absurd_sample_moves_neither_the_setpoint_nor_the_peak(grid_meter, times):
    rig = Rig(300, site=plain_site(grid_meter=grid_meter), noise=0.0001).start()
    rig.run(30)
    rig.inject(Kind.SPIKE, rig.site.meters[0].name, 1, times)
    assert all(second.setpoint_kw == 0 for second in rig.run(30))
    true_kw = rig.finish_window().demand_kw
    rig.run(60)
    assert rig.month_peak_kw == pytest.approx(true_kw, abs=0.05)


def test_the_forecast_learns_the_daemons_own_clean_window_and_not_the_spike():
    rig = Rig(300, noise=0.0001).start()
    rig.run(30)
    rig.inject(Kind.SPIKE, "load", 1, 15)
    rig.run(1800)
    learnt_kw = rig.daemon._coordinator._current._history.load_kw.day(rig.live.time.toordinal())
    assert learnt_kw[40] == pytest.approx(300, abs=0.1)


@pytest.mark.parametrize(("kind", "amount"), [(Kind.SPIKE, 1000), (Kind.REVERSED_SIGN, None)])
def test_watts_for_kilowatts_or_a_reversed_load_never_moves_the_battery(kind, amount):
    rig = Rig(300, CHEAP_HOURS, soc=0.3)
    rig.inject(kind, "load", amount=amount)
    assert all(second.setpoint_kw == 0 for second in rig.start().run(60))
    assert "load" in rig.alarms["reading_implausible"]


@pytest.mark.parametrize(
    ("grid_meter", "reversed_meter", "words"),
    [
        (True, "grid", "grid meter rises"),
        (True, "battery_power", "runs against"),
        (False, "battery_power", "runs against"),
    ],
)
def test_a_loop_that_runs_away_is_stopped_and_stays_stopped(grid_meter, reversed_meter, words):
    rig = Rig(300, CHEAP_HOURS, soc=0.3, site=plain_site(grid_meter=grid_meter))
    rig.inject(Kind.REVERSED_SIGN, reversed_meter)
    rig.start().run(60)
    assert words in rig.alarms["runaway"]
    moving_s = sum(abs(second.setpoint_kw) > 60 for second in rig.run(2000))
    assert moving_s < 30  # the one further try
    assert rig.live.reason == "runaway"
    assert max(window.demand_kw for window in rig.utility.windows) < 400


def test_a_register_map_with_the_sign_wrong_both_ways_is_stopped():
    rig = Rig(300, CHEAP_HOURS, soc=0.5)
    rig.device.sign = -1
    rig.start().run(600)
    assert "state of charge" in rig.alarms["runaway"]
    assert rig.battery.soc > 0.45


def test_a_wild_load_is_not_taken_for_a_reversed_sign(log):
    rig = Rig(700, site=plain_site(grid_meter=True), noise=0.12, seed=1).start()
    rig.run(3600)
    assert not told(log, "alarm", "runaway")


@pytest.mark.parametrize(("skew_s", "words"), [(120, "120 s ahead"), (-120, "120 s ago")])
def test_a_meter_on_another_clock_is_reported_and_not_steered_by(skew_s, words):
    rig = Rig(850)
    rig.inject(Kind.CLOCK_SKEW, "load", amount=skew_s)
    assert all(second.setpoint_kw == 0 for second in rig.start().run(300))
    assert words in rig.alarms["clock_skew"]


def test_one_point_from_the_future_is_reported_and_harms_nothing():
    rig = shaving()
    rig.influx.skew_s = lambda now, stray_s=rig.campus.now + 3600: {"load": stray_s - now.timestamp()}
    assert all(second.setpoint_kw > 70 for second in rig.run(120))
    assert "clock_skew" in rig.alarms


def test_with_influxdb_down_control_goes_on_from_the_meters_and_records_follow(log):
    rig = shaving(direct_meters=True)
    rig.influx.is_down = True
    assert all(second.setpoint_kw > 70 for second in rig.run(1000))
    assert (rig.live.mode, "influxdb_down" in rig.alarms) == ("degraded", True)
    assert not [record for record in rig.influx.records if record.measurement == "ems_window"]
    rig.influx.is_down = False
    assert all(second.setpoint_kw > 70 for second in rig.run(40))
    [window] = [record for record in rig.influx.records if record.measurement == "ems_window"]
    assert window.fields["grid_kw"] == pytest.approx(rig.utility.windows[0].grid_kw, abs=0.3)
    assert rig.live.mode == "normal"
    assert len(told(log, "alarm", "influxdb_down")) == 1


def test_a_meter_that_stops_reaching_influxdb_is_polled_before_it_goes_stale():
    rig = shaving(direct_meters=True)
    rig.campus.every_second.remove(rig.influx._write)
    assert all(second.setpoint_kw > 70 for second in rig.run(60))
    assert "load" in rig.alarms["meter_fallback"]
