"""Counters, changes, phases and topics, written to real servers as their loggers write them."""

import json
import time
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from ems.site.window_pulse import WindowPulse
from ems.telemetry.connect import connect_mqtt
from ems.telemetry.counters import Counter
from ems.telemetry.live import InfluxSource, direct_sources
from ems.telemetry.samples import Sample
from ems.telemetry.stores import open_history
from tests.telemetry.sites import BATTERY_READINGS, make_site, meter

START = pd.Timestamp("2024-07-01 10:00", tz="Asia/Taipei")
HOUR = pd.Timedelta(hours=1)
SECONDS = np.arange(0, 4 * 3600 + 1, 10)
POWER_KW = 500 + 300 * np.sin(SECONDS / 1500)
COUNT_KWH = np.append(0, np.cumsum(POWER_KW[:-1]) * 10 / 3600)


def telegraf(store, **fields):
    """Its Modbus input: one line a device, whole registers as integers."""
    lines = [
        "modbus,host=gw,name=MSB\\ 1,type=input_register "
        + ",".join(f"{name}={round(values[row])}i" for name, values in fields.items())
        + f" {int(START.timestamp() + second)}"
        for row, second in enumerate(SECONDS)
    ]
    store.database.write(lines)


def site_of(store, role="load", tables=None, **keys):
    series = {"measurement": "modbus", "tags": {"name": "MSB 1"}} | keys
    meters = [{"name": "main", "role": role, "influxdb": series}]
    return store.site(*meters, battery_readings=BATTERY_READINGS, **tables or {})


def latest(site, now):
    with closing(InfluxSource(site.influxdb, site.metering)) as source:
        return source.latest(now)[0]


def windows_kw(power_kw):
    return power_kw[:-1].reshape(-1, 90).mean(axis=1)


def test_every_layout_of_one_meter_gives_its_power_live_and_in_history(store):
    reset_kwh = np.where(SECONDS < 5000, COUNT_KWH + 9e5, COUNT_KWH - COUNT_KWH[500])
    phases = {f"p{phase}": POWER_KW * 1000 / 120 * part for phase, part in ((1, 0.5), (2, 0.3), (3, 0.2))}
    telegraf(store, wh=COUNT_KWH * 1000 % 2**18, kwh=np.floor(reset_kwh), **phases)
    for keys, tolerance_kw in (
        ({"field": list(phases), "unit": "W", "ratio": 120}, 0.2),
        ({"field": "wh", "unit": "Wh"}, 10),
        ({"field": "kwh", "unit": "kWh"}, 15),
    ):
        site = site_of(store, **keys)
        for hours in (2, 4):  # read in fine slices, and by the minute
            found = open_history(site).windows(START, START + hours * HOUR)["load_kw"]
            assert found.tolist() == pytest.approx(windows_kw(POWER_KW)[: 4 * hours], abs=tolerance_kw)
        sample = latest(site, START + 2 * HOUR)
        assert (sample.value, sample.pace_s) == (pytest.approx(POWER_KW[720], abs=tolerance_kw), 10)


def test_import_and_export_are_netted(store):
    grid_kw = POWER_KW - 400
    ways = {"import": np.maximum(grid_kw, 0) * 1000, "export": np.maximum(-grid_kw, 0) * 1000}
    counts = {f"{way}_wh": np.append(0, np.cumsum(each[:-1]) / 360) for way, each in ways.items()}
    telegraf(store, **ways, **counts)
    for suffix, unit in (("", "W"), ("_wh", "Wh")):
        site = site_of(store, "grid", field=f"import{suffix}", export_field=f"export{suffix}", unit=unit)
        found = open_history(site).windows(START, START + 4 * HOUR)["grid_kw"]
        assert found.tolist() == pytest.approx(windows_kw(grid_kw), abs=0.5)
        assert latest(site, START + 2 * HOUR).value == pytest.approx(grid_kw[720], abs=1)


def test_a_value_written_on_change_stands_until_the_next(store):
    changes = {-3 * 86400: 0, 450: 100, 905: 400, 906: 400.5, 907: 400, 2700: 50}
    store.write("load", pd.Series(changes.values(), START + pd.to_timedelta(list(changes), unit="s")))
    site = store.site(meter("load", on_change=True))
    found = open_history(site).windows(START, START + HOUR)["load_kw"]
    assert found.tolist() == pytest.approx([50, 400 - 300 * 5 / 900, 400, 50], abs=0.01)
    sample = latest(site, START)
    assert (sample.value, sample.time, sample.written) == (0, START, START - 72 * HOUR)


def test_history_follows_the_utilitys_windows(store):
    telegraf(store, w=POWER_KW * 1000)
    site = site_of(store, tables={"window_offset_s": 130}, field="w", unit="W")
    found = open_history(site).windows(START, START + 3 * HOUR)
    assert found.index[0] == START
    assert found["load_kw"].tolist() == pytest.approx(windows_kw(POWER_KW[13 : 13 + 1081]), abs=0.01)


def test_the_daemon_keeps_what_influxdb_lacks(store, tmp_path):
    telegraf(store, w=POWER_KW * 1000)
    main = {"name": "main", "role": "grid", "influxdb": {"measurement": "modbus", "field": "w", "unit": "W"}}
    history = open_history(store.site(main, modbus={"host": "127.0.0.1"}, state_directory=tmp_path))
    times = pd.date_range(START + HOUR / 4, START + HOUR / 2, freq="10s")
    history.record(Sample("battery", "battery", 100, time) for time in times)
    found = history.windows(START, START + HOUR / 2)["net_kw"]
    assert found.tolist() == pytest.approx(windows_kw(POWER_KW)[:2] + np.array([0, 100]), abs=0.01)


@pytest.mark.parametrize(("step_kwh", "pace_s"), [(0.001, 1), (1, 1), (10, 1), (1, 10), (0.1, 60)])
def test_a_counter_gives_its_power_through_a_glitch_and_none_once_it_stops(step_kwh, pace_s):
    counter, powers_kw = Counter(1000, 5000), {}
    for time_s in range(0, 2400, pace_s):
        count_kwh = (7e6 + min(time_s, 1800) * 613 / 3600) // step_kwh * step_kwh
        counter.offer(time_s, 0 if time_s == 900 else count_kwh)
        powers_kw[time_s] = (counter.power(time_s) or [None])[0]
    assert [kw for time_s, kw in powers_kw.items() if 300 < time_s < 1800 and not 570 < kw < 660] == []
    assert powers_kw[2400 - pace_s] == 0


def test_meters_and_the_pulse_by_topic(mosquitto):
    def by_topic(name, topic, **keys):
        return {"name": name, "role": "load", "mqtt": {"topic": topic, "unit": "W"} | keys}

    meters = [
        by_topic("json", "hall", path="em.power"),
        by_topic("phases", "hall", path=["em.phases.0", "em.phases.1"], ratio=10),
        by_topic("bare", "labs", sign=-1),
        by_topic("old", "kept"),
        by_topic("standing", "kept", on_change=True),
    ]
    site = make_site(mqtt={"port": mosquitto.port}, meters=meters)
    sources, device = (
        direct_sources(site.metering, site.mqtt, WindowPulse(topic="eoi")),
        connect_mqtt(site.mqtt),
    )
    device.start()
    expected = {"json": 1.5, "phases": 7, "bare": 2, "old": None, "standing": 9, "window pulse": None}
    found, deadline, is_kept = {}, time.monotonic() + 20, False
    while found != expected and time.monotonic() < deadline:
        if not is_kept:
            is_kept = device.publish("kept", "9000", retain=True)
            time.sleep(0.2)
            continue
        device.publish("hall", json.dumps({"em": {"power": 1500, "phases": ["300", 400]}}))
        for topic, payload in (("hall", '{"wifi": 1}'), ("labs", " -2000\n"), ("eoi", "ON")):
            device.publish(topic, payload)
        time.sleep(0.05)
        found |= {each.name: each.value for one in sources.values() for each in one.latest(START)}
    for each in (device, *sources.values()):
        each.close()
    assert found == expected
