import math

import numpy as np
import pytest

from simulators.battery import Bank, Battery, Nameplate
from simulators.campus import Campus
from simulators.faults import Fault, Kind
from simulators.meter import Meter
from simulators.profile import Profile


def campus_with(soc=0.5, noise=0.01, **nameplate):
    return Campus(Profile.steady(600, 100), 0, Battery(Nameplate(**nameplate), soc), noise=noise)


def record(campus, seconds, value):
    values = []
    for _ in range(seconds):
        campus.step_to(campus.now + 1)
        values.append(value())
    return values


def powers(campus, seconds):
    return record(campus, seconds, lambda: campus.battery.power_kw)


def test_the_battery_waits_ramps_and_reverts():
    campus = campus_with(delay_s=2)
    campus.battery.command(500, revert_s=6)
    assert powers(campus, 12) == [0, 0, 200, 400, 500, 500, 500, 500, 300, 100, 0, 0]


@pytest.mark.parametrize(("power_kw", "stored_kwh"), [(170, -200), (-200, 170)])
def test_losses_each_way(power_kw, stored_kwh):
    campus = campus_with(delay_s=0)
    campus.battery.command(power_kw)
    campus.step_to(3600)
    assert (campus.battery.soc - 0.5) * 1260 == pytest.approx(stored_kwh)
    assert campus.grid_kw == pytest.approx(campus.load_kw - campus.pv_kw - power_kw)


@pytest.mark.parametrize(("soc", "power_kw", "end"), [(0.01, 5000, 0), (0.99, -5000, 1)])
def test_it_stops_at_its_rating_and_when_empty_or_full(soc, power_kw, end):
    campus = campus_with(soc)
    campus.battery.command(power_kw)
    assert max(map(abs, powers(campus, 90))) == 1000
    assert (campus.battery.soc, campus.battery.power_kw) == pytest.approx((end, 0))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (Kind.IGNORED_WRITE, [200, 200, 200, 200, 200, 200]),
        (Kind.DERATING, [200, 300, 300, 300, 500, 700]),
        (Kind.SLOW_RAMP, [200, 220, 240, 260, 460, 660]),
        (Kind.DELAY, [200, 200, 200, 200, 200, 200]),
        (Kind.LOCAL_MODE, [0, 0, 0, 0, 200, 200]),
        (Kind.TRIP, [0, 0, 0, 0, 200, 400]),
        (Kind.RESTART, [0, 0, 0, 0, 0, 0]),
    ],
)
def test_battery_faults(kind, expected):
    campus = campus_with()
    campus.battery.command(200)
    campus.step_to(10)
    campus.inject(Fault(kind, "battery", start=10, duration_s=4))
    campus.battery.command(900)
    assert powers(campus, 6) == expected


@pytest.mark.parametrize(
    ("kind", "time", "value"),
    [
        (Kind.STALL, 10, 610),
        (Kind.FREEZE, 20, 610),
        (Kind.DELAY, 15, 615),
        (Kind.LAG, 20, 615),
        (Kind.CLOCK_SKEW, 140, 620),
        (Kind.SPIKE, 20, 6200),
        (Kind.NAN, 20, math.nan),
        (Kind.REVERSED_SIGN, 20, -620),
    ],
)
def test_meter_faults_bend_the_reading_and_then_pass(kind, time, value):
    campus = campus_with(noise=0)
    campus.extra_load_kw = 1
    campus.every_second.append(lambda: setattr(campus, "extra_load_kw", campus.now + 1))
    campus.inject(Fault(kind, "load", start=10, duration_s=10))
    campus.step_to(20)
    assert campus.meters["load"].reading == pytest.approx((time, value), nan_ok=True)
    assert campus.load_kw == 620
    campus.step_to(21)
    assert campus.meters["load"].reading == (21, 621)


def test_a_fault_needs_a_device_that_can_have_it():
    with pytest.raises(ValueError, match="can strike battery; not 'load'"):
        campus_with().inject(Fault(Kind.DERATING, "load", start=0))


def test_noise_has_the_stated_size_and_no_bias():
    campus = campus_with()
    load_kw = np.array(record(campus, 20_000, lambda: campus.load_kw))
    assert load_kw.mean() == pytest.approx(600, abs=1)
    assert load_kw.std() == pytest.approx(6, rel=0.1)


def test_meters_share_a_quantity():
    campus = Campus(Profile.steady(600), 0, meters=[Meter("a", "load", 0.25), Meter("b", "load", 0.75)])
    assert campus.meters["a"].reading.value + campus.meters["b"].reading.value == pytest.approx(
        campus.load_kw
    )


def test_a_units_gauge_lags_by_seconds_however_long_a_step_is():
    bank = Bank([unit := Battery()])
    bank.soc_meter.faults = {Kind.LAG: 60}
    unit.command(-500)
    socs = []
    for _ in range(5):
        bank.step(60)
        socs.append(unit.soc)
    assert unit.soc_meter.reading.value == socs[-2] < socs[-1]
