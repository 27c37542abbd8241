"""Each way to lose a peak is brought about in the whole daemon, and must be the story that history tells."""

import numpy as np
import pytest
from scipy.optimize import linprog

from ems.battery import Battery
from ems.daemon.history.hindsight import lowest_level_kw
from ems.daemon.history.peak_story import peak_stories
from ems.event_request import read_request
from ems.language import translate
from harness.rig import Rig
from harness.sites import at, campus_site, loads, plain_site
from simulators.faults import Kind


def story_of(rig):
    rig.run(1860)
    (story,) = peak_stories(rig.daemon.months.named("2025-06"))
    assert story.peak_kw == pytest.approx(max(each.demand_kw for each in rig.utility.windows), rel=0.01)
    assert not any(word in translate(story.why, "zh-TW") for word in ("the", "The"))
    return story


def schedule(**fields):
    return lambda rig: rig.daemon.desk.schedule(read_request({"duration_s": 900, **fields}), "a test")


@pytest.mark.parametrize(
    ("load_kw", "soc", "mishap", "cause"),
    [
        (850, 0.8, None, "within_contract"),
        (850, 0.11, None, "empty"),
        (1900, 0.9, None, "full_power"),
        (850, 0.8, lambda rig: rig.daemon.set_override(None, 900), "pause"),
        (500, 0.3, lambda rig: rig.daemon.set_override(-500, 900), "override"),
        (850, 0.8, lambda rig: rig.inject(Kind.TRIP, "battery", 900), "fault"),
        (850, 0.8, schedule(kind="maintenance"), "maintenance"),
        (850, 0.8, schedule(kind="reserve", soc_percent=80), "reserve"),
    ],
)
def test_the_cause_is_named(load_kw, soc, mishap, cause):
    rig = Rig(load_kw, at("2025-06-03 09:59"), soc=soc, noise=0.001, step_s=10).start()
    rig.run(60)
    if mishap:
        mishap(rig)
    assert story_of(rig).cause == cause


def test_a_level_raised_on_a_forecast():
    site = campus_site(direct_meters=False, planning={"dispatcher": "lp"})
    rig = Rig(
        1000, at("2025-06-01 00:00"), soc=0.9, history_days=8, noise=0.001, step_s=30, site=site
    ).start()
    story = story_of(rig)
    assert story.cause == "forecast"
    assert "the level was raised to" in story.why


def test_the_saving_is_against_the_contract_named_and_net_of_wear_and_outlasts_the_site_file():
    wear = {"model": "linear", "price_per_kwh": 8000, "health_loss_per_cycle": 0.001}
    site = plain_site(battery={"wear": wear}, contract_without_battery={"regular_kw": 860})
    rig = Rig(loads({"2025-06-03": 850}), noise=0.001, step_s=30, site=site).start()
    rig.run(2790)
    month, discharged_kwh = (
        rig.view.month,
        sum(each.net_kw - each.grid_kw for each in rig.utility.windows) / 4,
    )
    assert month.wear == pytest.approx(
        rig.site.battery.wear_cost(np.array([each.soc for each in rig.view.past]))
    )
    assert month.wear > 100
    assert month.net_saving == pytest.approx(115 * 223.6 + 3.29 * discharged_kwh - month.wear, rel=0.01)
    assert month.saving > month.net_saving

    rig.daemon.stop()
    rig.site = plain_site(battery={"wear": wear}, contract={"regular_kw": 500})
    rig.clock.wrong_by_s = 40 * 86400
    assert rig.start().daemon.months.named("2025-06").savings.net_saving == pytest.approx(month.net_saving)


@pytest.mark.parametrize("seed", range(3))
def test_hindsight_agrees_with_a_linear_programme(seed):
    battery, count = Battery(power_kw=300), 48
    net_kw = 600 + np.cumsum(np.random.default_rng(seed).normal(0, 60, count))
    # The columns are discharge, charge, and the level.
    stored = np.hstack([-np.tri(count) / 0.85, np.tri(count) * 0.85, np.zeros((count, 1))]) / 4 / 1260
    imports = np.hstack([-np.eye(count), np.eye(count), -np.ones((count, 1))])
    exact = linprog(
        np.append(np.zeros(2 * count), 1),
        np.vstack([imports, stored, -stored]),
        np.concatenate([-net_kw, np.full(count, 0.4), np.full(count, 0.4)]),
        bounds=[(0, 300)] * 2 * count + [(0, None)],
    )
    found_kw = lowest_level_kw(battery, 0.5, net_kw, np.ones(count, bool), np.zeros(count))
    assert found_kw == pytest.approx(exact.fun, abs=0.1)
