import resource
import sqlite3
import threading
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from drivers.errors import DriverError, Refused
from ems.control.law import Reason
from ems.plan import Plan
from ems.telemetry import records
from ems.telemetry.records import PLAN_FIELDS, Recorder
from simulators.influx import Database
from tests.telemetry.sites import make_site

NOW = datetime(2024, 7, 1, tzinfo=UTC)
NOW_S = NOW.timestamp()


@pytest.fixture(autouse=True)
def state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    return make_site().state_dir


class Flaky:
    """Takes `batches` writes, then is down."""

    def __init__(self, batches=10**6):
        self.batches, self.powers_kw = batches, []

    def write(self, batch):
        self.batches -= 1
        if self.batches < 0:
            raise DriverError("down")
        self.powers_kw += [record.fields["power_kw"] for record in batch]

    def close(self):
        pass


def add_setpoints(recorder, seconds):
    for second in seconds:
        recorder.setpoint(NOW + timedelta(seconds=second), power_kw=second)


def plan(value, start=NOW):
    return Plan(
        start=start, dispatcher="ssa", cost=value, **{name: np.full(4, value) for name in PLAN_FIELDS}
    )


def test_what_is_written(store):
    recorder = Recorder(store.site(name='Main "campus", east'))
    recorder.setpoint(NOW, power_kw=100, reason=Reason.PLAN, soc=None, net_kw=float("nan"))
    recorder.setpoint(NOW + timedelta(seconds=1), power_kw=np.float64(0.5), reason="ramp")
    recorder.plan(NOW, plan(1.0))
    recorder.plan(NOW + timedelta(minutes=15), plan(2.0, NOW + timedelta(minutes=15)))
    recorder.hours(
        pd.DataFrame({"net_kw": [500, np.nan], "coverage": [1, 0]}, pd.date_range(NOW, periods=2, freq="h"))
    )
    recorder.flush()
    query = store.database.query
    assert query("SELECT * FROM ems_setpoint")[0] == [NOW_S, 100, "plan", 'Main "campus", east', 1]
    assert [row[1] for row in query("SELECT level_kw FROM ems_plan")] == [1, 2, 2, 2, 2]
    assert query("SELECT net_kw, coverage FROM ems_hour") == [[NOW_S, 500, 1]]
    assert query("SELECT dispatcher, cost FROM ems_dispatch")[1] == [NOW_S + 900, "ssa", 2]


def test_records_wait_out_an_outage_and_a_restart_within_bounds(start_influxd, monkeypatch):
    monkeypatch.setitem(records.MAX_WAITING, "ems_setpoint", 1500)
    server = start_influxd()
    database = Database(server.url, "records")
    database.create()
    site = make_site(influxdb={"url": server.url, "database": "meters", "records_database": "records"})
    recorder = Recorder(site)
    server.kill()
    recorder.window(NOW, grid_kw=740)
    add_setpoints(recorder, range(2000))
    with pytest.raises(DriverError):
        recorder.flush()
    assert (recorder.pending, recorder.dropped) == (1501, 500)
    server.start()
    recorder = Recorder(site)
    recorder.flush()
    assert database.query("SELECT count(power_kw), min(power_kw) FROM ems_setpoint")[0][1:] == [1500, 500]
    assert (database.query("SELECT grid_kw FROM ems_window"), recorder.pending) == ([[NOW_S, 740]], 0)


def test_each_is_sent_once_and_in_order_however_often_the_daemon_is_killed(monkeypatch):
    monkeypatch.setattr(records, "BATCH", 7)
    influx, random = Flaky(), np.random.default_rng(0)
    for first in range(0, 600, 20):
        recorder, influx.batches = Recorder(make_site(), influx), random.integers(5)
        add_setpoints(recorder, range(first, first + 20))
        with suppress(DriverError):
            recorder.flush()
    assert 0 < len(influx.powers_kw) < 600
    influx.batches = 100
    Recorder(make_site(), influx).flush()
    assert influx.powers_kw == list(range(600))


def test_records_are_saved_while_a_write_hangs():
    hanging, entered, released = Flaky(), threading.Event(), threading.Event()
    hanging.write = lambda _: (entered.set(), released.wait(60))
    recorder = Recorder(make_site(), hanging)
    add_setpoints(recorder, [0])
    threading.Thread(target=recorder.flush).start()
    assert entered.wait(60)
    add_setpoints(recorder, [1])
    recorder.save()
    assert Recorder(make_site(), Flaky()).pending == 2
    released.set()


@pytest.mark.parametrize("spoil", ["damaged", "a folder", "newer"])
def test_a_file_that_cannot_be_used_is_reported_and_holds_nothing_up(state_folder, spoil):
    state_folder.mkdir()
    path = state_folder / "records.sqlite"
    if spoil == "damaged":
        path.write_bytes(b"rubbish" * 100)
    elif spoil == "a folder":
        path.mkdir()
    else:
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA user_version = 99")
    recorder = Recorder(make_site(), influx := Flaky())
    add_setpoints(recorder, range(3))
    with pytest.raises(DriverError, match=r"records\.sqlite"):
        recorder.save()
    recorder.flush()
    recorder.flush()
    assert influx.powers_kw == [0, 1, 2]


def test_a_disk_that_fills_up_neither_repeats_records_nor_stops_them():
    recorder = Recorder(make_site(), influx := Flaky())
    add_setpoints(recorder, range(3))
    recorder.save()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    try:
        for second in range(3, 6):
            add_setpoints(recorder, [second])
            recorder.flush()
        while_full = list(influx.powers_kw)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    recorder.flush()
    assert {3, 4, 5} <= set(while_full) and sorted(influx.powers_kw) == list(range(6))


def test_a_site_reads_back_its_own_windows(store):
    for name, grid_kw in (("north", 740), ("south", 300)):
        recorder = Recorder(store.site(name=name))
        for days in range(3):
            recorder.window(NOW + timedelta(days=days), grid_kw=grid_kw + days)
        recorder.flush()
    assert recorder.read_windows(NOW, NOW + timedelta(days=2)) == {NOW_S: 300, NOW_S + 86400: 301}


def test_a_refused_record_does_not_block_the_rest(store):
    store.database.write([f'ems_window grid_kw="text" {NOW_S:.0f}'])
    recorder = Recorder(store.site())
    recorder.window(NOW, grid_kw=740)
    recorder.setpoint(NOW, power_kw=1)
    with pytest.raises(Refused):
        recorder.flush()
    assert (recorder.pending, recorder.dropped) == (0, 1)
    assert store.database.query("SELECT power_kw FROM ems_setpoint") == [[NOW_S, 1]]


def test_without_influxdb_nothing_piles_up():
    recorder = Recorder(make_site())
    recorder.plan(NOW, plan(1.0))
    recorder.flush()
    assert recorder.pending == 0
