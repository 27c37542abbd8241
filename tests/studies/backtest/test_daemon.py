"""`ems backtest --daemon`."""

import os
import socket
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ems.events import Maintenance, Reserve
from ems.forecast import History
from ems.meterfile import Meter
from ems.plant import Planning, Plant
from ems.simulation.rig import Rig
from ems.studies.backtest.daemon_run import run_daemon
from ems.studies.backtest.study import replayed
from ems.studies.load import Load
from ems.tariff import Contract, load_tariff
from harness.sites import CAMPUS, TAIPEI

PLANT = Plant(
    TAIPEI, load_tariff("ncue-2020"), Contract(regular_kw=600), planning=Planning(dispatcher="rule")
)
NOON = pd.Timestamp("2025-07-31 12:00", tz=TAIPEI)
HOUR = pd.Timedelta(hours=1)


def afternoon(loads_kw, history_kw=400.0, history_days=1):
    """A quarter hour for each load, from noon."""
    load_kw = np.append(np.full(96 * history_days, history_kw), loads_kw)
    times = pd.date_range(NOON - pd.Timedelta(days=history_days), periods=len(load_kw), freq="15min")
    frame = pd.DataFrame({"load_kw": load_kw, "pv_kw": 0.0}, times)
    return Load.of("site", Meter.from_frame(frame)).between(NOON, None)


def test_it_writes_the_same_trace_and_touches_nothing_of_the_real_site(ems, meter, tmp_path, monkeypatch):
    recipient = '\n[[notifications]]\nname = "desk"\nurl = { env = "DESK" }\n[weather]\n'
    position = "[position]\nlatitude = 24\nlongitude = 120\n"
    (tmp_path / "site.toml").write_text(CAMPUS.read_text() + recipient + position)
    monkeypatch.setenv("DESK", "json://127.0.0.1:9")
    monkeypatch.setattr(socket.socket, "__init__", lambda *_, **__: pytest.fail("a socket was opened"))
    span = ("--from", "2025-07-31 12:00", "--to", "2025-07-31 15:00")
    flags = (meter, "--config", "site.toml", "--contract-kw", 700, "--dispatcher", "rule", *span)

    result = ems.json("backtest", *flags, "--daemon", "--out", "daemon.csv", "--report", "daemon.html")
    assert ems.json("backtest", *flags, "--out", "replay.csv")["method"] == "replay"
    daemon, replay = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("daemon", "replay"))
    assert list(daemon) == list(replay)
    assert daemon[["time", "net_kw"]].equals(replay[["time", "net_kw"]])
    assert daemon["grid_kw"].max() == pytest.approx(700, abs=2)
    billed = ems.json("bill", "daemon.csv", "--contract-kw", 700)["total"]
    assert (result["method"], result["with_battery"]["total"]) == ("daemon", pytest.approx(billed))
    assert "The whole daemon ran against a simulated site" in (tmp_path / "daemon.html").read_text()
    assert not Path(os.environ["STATE_DIRECTORY"]).exists()


def test_an_hourly_file_passes_a_clock_change(ems, tmp_path):
    times = pd.date_range("2025-10-25", "2025-10-26 04:00", freq="h", tz="Europe/Rome", name="time")
    pd.DataFrame({"load_kw": 400 + 10.0 * np.arange(len(times))}, times).to_csv(tmp_path / "hours.csv")
    flags = ("--zone", "Europe/Rome", "--contract-kw", 700, "--dispatcher", "rule", "--from", "2025-10-26")
    result = ems.json("backtest", "hours.csv", *flags, "--daemon", "--out", "trace.csv")
    assert list(pd.read_csv(tmp_path / "trace.csv")["grid_kw"]) == pytest.approx([700] * 6, abs=2)
    assert not any("alarms" in note for note in result["notes"])


def test_long_ticks_give_what_one_a_second_does():
    load = afternoon([560, 700, 820, 760])
    each_second, strides = (run_daemon(load, PLANT, longest_tick_s=tick_s)[0] for tick_s in (1, 60))
    assert list(strides["grid_kw"])[1:] == pytest.approx(list(each_second["grid_kw"])[1:], abs=1)
    assert list(strides["soc"]) == pytest.approx(list(each_second["soc"]), abs=0.002)


def test_it_repeats_whether_watched_or_not_and_sees_no_later_row(monkeypatch):
    plant = replace(PLANT, planning=Planning())
    first, _ = run_daemon(afternoon([560, 700, 820, 800, 900], history_days=8), plant)
    start = Rig.start
    monkeypatch.setattr(Rig, "start", lambda rig, watched: start(rig))
    second, _ = run_daemon(afternoon([560, 700, 820, 800, 300], history_days=8), plant)
    # The load runs smoothly, so the row before the last already bends toward it.
    assert first.iloc[:3].equals(second.iloc[:3])
    assert first["battery_kw"].iloc[:3].any()


def test_history_sets_no_peak_and_the_battery_idles_in_a_gap():
    trace, notes = run_daemon(afternoon([700, np.nan, np.nan, 700, 700, 700], history_kw=950), PLANT)
    assert trace["grid_kw"].iloc[[0, -1]].tolist() == pytest.approx([600, 600], abs=2)
    assert trace["battery_kw"].iloc[2] == 0
    assert np.isnan(trace["grid_kw"].iloc[2])
    assert "reading_stale" in notes[-1]


def test_events_and_prices_reach_the_daemon():
    events = (Maintenance(NOON, NOON + HOUR / 2), Reserve(NOON + 2 * HOUR, NOON + 3 * HOUR, 0.95))
    prices = pd.DataFrame({"buy_per_kwh": [9.0, 0.1] + [9.0] * 46}, pd.date_range(NOON, periods=48, freq="h"))
    load = replace(afternoon([700] * 2 + [100] * 10), events=events, prices=prices)
    plant = replace(PLANT, planning=Planning(dispatcher="lp"))
    daemon, replay = run_daemon(load, plant)[0], replayed(load, plant)
    assert list(daemon["battery_kw"].iloc[:2]) == [0, 0]
    assert list(daemon["grid_kw"].iloc[4:7]) == pytest.approx(list(replay["grid_kw"].iloc[4:7]), abs=30)
    assert daemon["soc"].iloc[-2] == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize("are_forecast", [False, True])
def test_a_hint_is_known_afterwards_unless_it_is_a_forecast(monkeypatch, are_forecast):
    histories, init = [], History.__init__
    monkeypatch.setattr(History, "__init__", lambda self, zone: histories.append(self) or init(self, zone))
    hints = pd.DataFrame({"heat": np.arange(48.0)}, pd.date_range(NOON - 12 * HOUR, periods=48, freq="h"))
    run_daemon(replace(afternoon([400] * 6), hints=hints, hints_are_forecast=are_forecast), PLANT)
    (history,) = histories
    known = (history.hints if are_forecast else history.measured)["heat"].day(NOON.toordinal())
    assert not (history.measured if are_forecast else history.hints)
    assert np.nanmax(known) == (23.75 if are_forecast else 12)


def test_a_daily_demand_charge_starts_afresh_at_midnight(tmp_path):
    (path := tmp_path / "daily.toml").write_text(
        'currency = "EUR"\ndemand = [{ name = "all", per = "day", minimum_kw = 600 }]\n'
        "[[rates]]\nbuy_per_kwh = 0.1\ndemand_per_kw = { all = 1 }\n"
    )
    plant = replace(PLANT, tariff=load_tariff(str(path)), contract=Contract())
    load = afternoon([800] * 50).between(NOON + 11.5 * HOUR, None)
    trace, _ = run_daemon(replace(load, events=(Maintenance(load.start, load.start + HOUR / 4),)), plant)
    assert list(trace["grid_kw"]) == pytest.approx([800, 800, 600, 600], abs=3)
