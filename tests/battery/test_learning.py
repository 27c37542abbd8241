"""The learner against the simulated battery, whose physics are its own."""

import math

import pytest

from ems.battery import Battery
from ems.battery.learning import Learner
from simulators import battery as simulated
from simulators.faults import Kind

STEP_S = 30
WORN = {Kind.FADE: 0.7, Kind.LOSSY: 0.95, Kind.STANDING_LOSS: 3}


def learn(faults, gauge=lambda soc, hour: soc, days=4, learner=None, first_day=0):
    """Each day a charge at night and a peak at ten."""
    battery, learner = simulated.Battery(soc=0.3), learner or Learner(Battery())
    battery.faults = faults
    for time_s in range(first_day * 86400, (first_day + days) * 86400, STEP_S):
        hour = time_s / 3600 % 24
        battery.command(
            -300 if hour < 5 and battery.soc < 0.9 else 250 if 10 <= hour < 12 and battery.soc > 0.1 else 0
        )
        battery.step(STEP_S)
        learner.add(time_s, battery.power_kw, gauge(battery.soc, hour))
    return learner


GAUGES = {
    "exact": lambda soc, hour: soc,
    "whole percent": lambda soc, hour: math.floor(soc * 100) / 100,
    "recalibrates": lambda soc, hour: round(soc - 0.06 * (10.5 < hour < 20), 2),
    "sticks": lambda soc, hour: 0.75 if 0.65 < soc < 0.75 and hour > 10 else round(soc, 2),
    "reads zero": lambda soc, hour: 0 if 11 < hour < 11.02 else round(soc, 2),
}


@pytest.mark.parametrize("gauge", GAUGES)
def test_capacity_efficiency_and_standing_loss_are_found_through_any_gauge(gauge):
    learnt = learn(WORN, GAUGES[gauge]).learnt
    assert learnt.capacity_kwh == pytest.approx(882, rel=0.015)
    assert learnt.round_trip_efficiency == pytest.approx((0.85 * 0.95) ** 2, abs=0.015)
    assert learnt.standing_loss_kw == pytest.approx(3, abs=0.5)


def test_a_sound_battery_matches_its_data_sheet_and_a_later_fade_is_followed():
    learner = learn({}, days=3)
    learnt = learner.learnt
    assert (learnt.capacity_kwh, learnt.charge_efficiency) == pytest.approx((1260, 0.85), rel=0.002)
    assert learnt.standing_loss_kw < 0.1
    later = learn({Kind.FADE: 0.7}, days=7, learner=learner, first_day=3).learnt
    assert later.capacity_kwh == pytest.approx(882, rel=0.015)


def test_nothing_is_claimed_without_evidence_and_nonsense_stays_within_bounds():
    assert learn({}, lambda soc, hour: 0.5, days=1).learnt is None
    for factor in (0.4, 1.6):
        learnt = learn({Kind.FADE: 0.3}, lambda soc, hour, factor=factor: soc * factor, days=1).learnt
        assert learnt is None or 0.4 <= learnt.capacity_kwh / 1260 <= 1.15
    assert learn({}, lambda soc, hour: soc / 2, days=1).learnt.capacity_kwh == pytest.approx(1.15 * 1260)
