"""The pure parts of control, each alone."""

import math
import re
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ems.control.alarms import AlarmBook, Fault
from ems.control.channel import Channel, Checks, Flaw
from ems.control.level import WindowLevel
from ems.control.modes import Mode, choose_mode
from ems.control.netload import HIDDEN_DELAY_S, GridObserver
from ems.control.peaks import demand_by_quarter_kw
from ems.control.sun import elevation_degrees
from ems.control.trail import Trail
from ems.control.window import Powers, Tally, WindowMeter
from ems.control.window_clock import WindowClock
from ems.tariff.windows import to_windows

seeded = settings(max_examples=25, derandomize=True, deadline=None)


def test_late_repeated_and_future_samples_leave_a_channel_as_it_was():
    channel = Channel(Checks(-5000, 5000, 100, stale_after_s=15))
    for time_s in (1, 2, 3):
        channel.offer(300 + time_s, time_s, now_s=3)
    for value, time_s in ((900, 3), (900, 2.5), (900, 60), (None, 4), (math.nan, 4), (math.inf, 4)):
        channel.offer(value, time_s, now_s=4)
    assert (channel.value, channel.steady, channel.flaw(18)) == (303, 302, None)
    assert channel.flaw(18.5) is Flaw.IMPLAUSIBLE


@seeded
@given(st.integers(0, 2**32), st.floats(0.3, 5))
def test_windows_equal_a_plain_integral_at_any_pace(seed, pace_s):
    random = np.random.default_rng(seed)
    times_s = np.cumsum(random.uniform(0.9, 1.1, int(2100 / pace_s)) * pace_s)
    powers_kw = random.normal(200, 300, len(times_s))
    meter = WindowMeter(rolling=False)
    closed = [
        window
        for time_s, kw in zip(times_s, powers_kw, strict=True)
        if (window := meter.add(time_s, Powers(kw, kw)))
    ]
    imported_kws = np.cumsum(np.maximum(powers_kw, 0) * np.diff(times_s, prepend=0))
    expected_kw = np.diff(np.interp([0, 900, 1800], [0, *times_s], [0, *imported_kws])) / 900
    assert [window.demand_kw for window in closed] == pytest.approx(expected_kw)


@pytest.mark.parametrize("rolling", [False, True])
@pytest.mark.parametrize("minutes", [5, 10, 15, 30, 60])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kathmandu"])
def test_the_live_meter_and_the_bill_find_the_same_demand_in_every_quarter_hour(zone, minutes, rolling):
    times = pd.date_range("2025-10-26", periods=300, freq="1min", tz=zone)  # Berlin's clocks go back
    grid_kw = pd.Series(np.random.default_rng(minutes).normal(200, 300, len(times)), times)
    meter = WindowMeter(rolling, 60 * minutes, ZoneInfo(zone))
    meter.resume(Tally(times[0].timestamp()))
    closed = [meter.hold(time.timestamp() + 60, Powers(kw, kw)) for time, kw in grid_kw.items()]
    billed_kw = to_windows(grid_kw, rolling=rolling, minutes=minutes).demand_kw
    assert [each.demand_kw for each in closed if each][4:] == pytest.approx(billed_kw[4:])
    if minutes > 15:
        means_kw = np.maximum(grid_kw, 0).to_numpy().reshape(-1, 15).mean(axis=1)
        tariff = SimpleNamespace(window_minutes=minutes, window="rolling" if rolling else "fixed")
        from_books_kw = demand_by_quarter_kw(tariff, means_kw, billed_kw)
        assert from_books_kw[billed_kw > 0] == pytest.approx(billed_kw[billed_kw > 0])


@pytest.mark.parametrize(("gap_s", "trusted"), [(60, True), (200, False)])
def test_a_gap_is_bridged_and_never_counted_as_no_load(gap_s, trusted):
    meter = WindowMeter(rolling=False)
    for time_s in (*range(1, 300), *range(300 + gap_s, 901)):
        closed = meter.add(time_s, Powers(800, 800))
    assert (closed.demand_kw, closed.trusted) == (800, trusted)


@seeded
@given(st.integers(0, 2**32), st.integers(0, int(HIDDEN_DELAY_S)))
def test_no_move_of_the_battery_disturbs_the_net_load_behind_a_late_grid_meter(seed, delay_s):
    battery_kw = np.append(np.zeros(40), np.random.default_rng(seed).uniform(-1000, 1000, 100))
    trail = Trail(60)
    observer = GridObserver(trail, trail)
    for time_s in range(20, len(battery_kw)):
        trail.add(time_s, battery_kw[time_s])
        grid_kw = 500 - battery_kw[time_s - delay_s]
        net_kw, lowest_kw = observer.update(grid_kw, grid_kw, time_s, time_s)
        assert net_kw == pytest.approx(500)
        assert lowest_kw < 500.001


def test_a_raised_level_counts_from_then_on_and_a_lowered_one_for_the_whole_window():
    level, meter = WindowLevel(), WindowMeter(rolling=False)
    meter.resume(Tally(0))
    for time_s, planned_kw, held_kw in ((0, 700, 700), (600, 1000, 800), (700, 650, 650), (900, 1000, 1000)):
        meter.hold(time_s, Powers(0, 0))
        assert level.update(meter, planned_kw) == pytest.approx(held_kw)


def test_a_fault_that_comes_and_goes_all_day_raises_a_handful_of_alarms():
    book = AlarmBook()
    changes = [
        alarm
        for time_s in range(0, 86400, 5)
        for alarm in book.update(time_s, {Fault.READING_STALE: "."} if time_s % 120 < 20 else {})
    ]
    assert len(changes) < 15
    [ended] = book.update(88000, {})
    assert (ended.start_s, ended.end_s) == (changes[-1].start_s, 88000)


@pytest.mark.parametrize(
    ("faults", "paused", "overridden", "mode"),
    [
        ([Fault.READING_STALE], False, True, Mode.IDLE),
        ([Fault.BROKER_DOWN], True, True, Mode.PAUSED),
        ([Fault.BROKER_DOWN], False, True, Mode.MANUAL),
        ([Fault.BROKER_DOWN, Fault.CLOCK_SKEW], False, False, Mode.DEGRADED),
        ([Fault.CLOCK_SKEW], False, False, Mode.NORMAL),
    ],
)
def test_safety_comes_before_the_operator_and_the_operator_before_the_plan(faults, paused, overridden, mode):
    assert (
        choose_mode(dict.fromkeys(faults, "."), starting=False, paused=paused, overridden=overridden) is mode
    )


def test_the_manual_lists_every_mode_and_every_alarm_with_its_effect_and_advice():
    manual = (Path(__file__).resolve().parents[2] / "docs" / "running" / "safety.md").read_text()
    rows = dict(re.findall(r"^\| `(\w+)` \|(.*)", manual, re.MULTILINE))
    assert [name for name in rows if name in set(Mode)] == list(Mode)
    for fault in Fault:
        assert rows[fault].startswith(f" {fault.effect.name.lower()} |")
        assert fault.advice in rows[fault]


def test_the_suns_height_is_that_of_the_published_example():
    """Reda and Andreas, Solar Position Algorithm (NREL/TP-560-34302): a zenith angle of 50.11 degrees."""
    time_s = datetime.fromisoformat("2003-10-17T12:30:30-07:00").timestamp()
    assert elevation_degrees(39.742476, -105.1786, time_s) == pytest.approx(90 - 50.11, abs=0.05)


def test_windows_follow_the_pulse_but_not_a_stray_one():
    clock, faults = WindowClock(0, now_s=0), {}
    for time_s, offset_s in ((800, -100), (1701, -100), (2000, -100), (2605, -95), (3700, -95), (4600, 100)):
        clock.pulse(time_s)
        assert clock.offset_s == offset_s
    clock.check(4601, faults)
    assert "window_offset_s = 100" in faults[Fault.WINDOW_PULSE]
    clock.check(8000, faults)
    assert "No pulse" in faults[Fault.WINDOW_PULSE]
