import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from drivers.errors import DriverError
from ems.telemetry.samples import Sample
from ems.telemetry.stores import open_history
from tests.telemetry.sites import make_site

START = datetime(2024, 7, 1, tzinfo=UTC)
SITE = make_site(meters=[{"name": "load", "role": "load", "sunspec": {"host": "127.0.0.1"}}])


@pytest.fixture
def history(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    return open_history(SITE)


def feed(history, power_kw, seconds, start=START):
    history.record(Sample("load", "load", power_kw, start + timedelta(seconds=each)) for each in seconds)


def first_window(history, start=START):
    return history.windows(start, start + timedelta(minutes=15)).iloc[0]


def test_a_restart_in_mid_minute_loses_only_the_time_away(history):
    feed(history, 300, range(451))
    history.flush(START)
    again = open_history(SITE)
    feed(again, None, range(451, 460))
    feed(again, 600, [*range(460, 901), 900, 899])
    window = first_window(again)
    assert (window["load_kw"], window["coverage"]) == pytest.approx(
        ((300 * 450 + 600 * 440) / 890, 890 / 900)
    )


def test_a_damaged_file_is_kept_and_nothing_waiting_is_lost(history):
    history.flush(START)
    history.path.write_bytes(b"not a database" * 100)
    feed(history, 300, range(901))
    with pytest.raises(DriverError, match=r"kept as history\.sqlite\.damaged-1"):
        history.flush(START)
    assert first_window(history)["load_kw"] == 300
    assert history.path.with_name("history.sqlite.damaged-1").read_bytes() == b"not a database" * 100


def test_samples_wait_while_the_file_cannot_be_written(history):
    history.path.mkdir(parents=True)
    feed(history, 300, range(901))
    with pytest.raises(DriverError, match="unable to open"):
        history.flush(START)
    history.path.rmdir()
    assert first_window(history)["coverage"] == 1


def test_a_newer_file_is_left_alone(history):
    history.flush(START)
    with closing(sqlite3.connect(history.path)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(DriverError, match="needs a newer campus-ems"):
        history.flush(START)
    assert history.path.exists()


def test_old_minutes_are_pruned_but_not_by_a_jump_of_the_clock(history):
    later = START + timedelta(days=500)
    feed(history, 300, range(0, 2 * 86400, 60))
    history.flush(START)
    feed(history, 400, range(901), later)
    history.flush(later)
    feed(history, 500, range(901), START + timedelta(days=3))  # the clock is put right
    assert first_window(history)["load_kw"] == 300
    assert first_window(history, START + timedelta(days=3))["load_kw"] == 500

    feed(history, 400, range(0, 2 * 86400, 60), later + timedelta(days=1))
    history.flush(later + timedelta(days=3))
    assert first_window(history)["coverage"] == 0
