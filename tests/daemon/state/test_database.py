"""What survives a restart, a damaged file and a full disk."""

import random
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pandas as pd
import pytest

from ems.daemon.state import database
from ems.daemon.state.database import StateDatabase, read_audit
from ems.daemon.state.rows import AuditEntry, WindowRow
from ems.daemon.state.schema import TABLES
from ems.errors import EmsError, InputError
from ems.tariff import bill
from harness.rig import WEEKDAY_MORNING, Rig
from harness.sites import TAIPEI, at, loads, plain_site

WEAR = {"model": "linear", "price_per_kwh": 8000, "health_loss_per_cycle": 0.001}


def with_a_peak(peak_kw=900, **site):
    """A first window at the peak, with the battery paused."""
    rig = Rig(peak_kw, site=plain_site(**site), noise=0.001).start()
    rig.daemon.set_override(None, 900)
    rig.finish_window()
    return rig


@pytest.mark.parametrize("influx_is_down", [False, True])
def test_the_peak_and_the_open_window_survive_a_kill(influx_is_down):
    rig = with_a_peak(direct_meters=True)
    rig.campus.extra_load_kw = -500
    rig.run(400)
    rig.campus.extra_load_kw = 600
    rig.run(30)
    rig.kill()
    rig.influx.is_down = influx_is_down
    rig.run(20)
    rig.start().run(20)
    used_kwh = sum(second.grid_kw for second in rig.seconds if second.time_s > WEEKDAY_MORNING + 900) / 3600
    assert rig.live.window.import_kwh == pytest.approx(used_kwh, rel=0.02)
    assert rig.month_peak_kw == pytest.approx(900, abs=1)
    assert 880 < rig.finish_window().demand_kw < 902


def test_a_peak_set_while_the_daemon_was_off_is_taken_from_history():
    rig = with_a_peak()
    rig.kill()
    rig.campus.extra_load_kw = 200
    rig.run(2000)
    rig.start().run(15)
    assert rig.month_peak_kw == pytest.approx(1100, abs=1)
    assert rig.live.window.level_kw == pytest.approx(1100, abs=1)


def test_an_override_survives_a_kill_and_still_expires(log):
    rig = Rig(500).start()
    rig.daemon.set_override(200, 100)
    rig.kill()
    rig.run(30)
    rig.start().run(69)
    assert (rig.live.mode, rig.live.setpoint_kw) == ("manual", 200)
    rig.run(2)
    assert (rig.live.mode, rig.view.override) == ("normal", None)
    assert log("override ended")[0]["reason"] == "expired"


def test_an_override_tried_in_a_dry_run_does_not_go_live():
    rig = Rig(500).start(dry_run=True)
    rig.daemon.set_override(200, 600)
    rig.daemon.stop()
    assert rig.start().run(10)[-1].setpoint_kw == 0


@pytest.mark.parametrize(("power_kw", "duration_s"), [(1001, 60), (float("nan"), 60), (1, 86401), (1, 0)])
def test_an_override_beyond_its_bounds_is_refused(power_kw, duration_s):
    with pytest.raises(InputError):
        Rig(500).start().daemon.set_override(power_kw, duration_s)


@pytest.mark.parametrize(("power_kw", "soc", "limit"), [(1000, 0.11, 0.1), (-1000, 0.89, 0.9)])
def test_an_override_stops_at_the_state_of_charge_limit(power_kw, soc, limit):
    rig = Rig(1200, soc=soc).start()
    rig.daemon.set_override(power_kw, 900)
    rig.run(400)
    assert rig.live.reason == "soc_limit"
    assert rig.battery.soc == pytest.approx(limit, abs=0.0002)


@pytest.mark.parametrize(
    "damage",
    [lambda old: b"\0" * 50 + old[50:], lambda old: old[:5000], lambda old: old[:4096] + b"x" * 9000],
)
def test_a_damaged_file_is_kept_and_the_peak_rebuilt_from_history(damage, state_folder):
    rig = with_a_peak()
    rig.daemon.stop()
    path = state_folder / "state.sqlite"
    path.write_bytes(damaged := damage(path.read_bytes()))
    rig.start().run(15)
    assert (state_folder / "state.sqlite.damaged-1").read_bytes() == damaged
    assert "damaged-1" in rig.alarms["state_rebuilt"]
    assert (rig.live.mode, rig.month_peak_kw) == ("normal", pytest.approx(900, abs=1))


def test_a_stored_fact_of_the_wrong_shape_counts_as_damage(state_folder):
    rig = with_a_peak()
    rig.daemon.stop()
    with closing(sqlite3.connect(state_folder / "state.sqlite")) as connection, connection:
        connection.execute("""UPDATE facts SET json = '{"start_z": "x"}'""")
    rig.start().run(15)
    assert (rig.live.mode, "state_rebuilt" in rig.alarms) == ("normal", True)


def test_a_full_disk_stops_nothing_and_loses_nothing_once_there_is_room(state_folder):
    rig = Rig(850).start()
    rig.run(20)
    connection = rig.daemon._books._database._connection
    connection.execute("PRAGMA query_only = ON")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database.sqlite3, "connect", full_disk)
        assert rig.finish_window().demand_kw == pytest.approx(745, abs=2)
        assert (rig.live.mode, "storage_failed" in rig.alarms) == ("degraded", True)
    rig.run(30)
    assert rig.live.mode == "normal"
    assert list(database.read_windows(state_folder)) == [WEEKDAY_MORNING]


def test_the_daemon_starts_on_a_full_disk(monkeypatch):
    monkeypatch.setattr(database.sqlite3, "connect", full_disk)
    rig = Rig(850).start()
    rig.daemon.set_override(50, 60)
    rig.run(20)
    assert (rig.live.setpoint_kw, "storage_failed" in rig.alarms) == (50, True)


FULL_DISK_READER = """
import pathlib, resource, sys
from ems.daemon.state.database import StateDatabase
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(StateDatabase(pathlib.Path(sys.argv[1])).load().lost_before_s)
"""


def test_state_is_still_read_where_not_a_byte_can_be_written(tmp_path):
    kept = StateDatabase(tmp_path)
    kept.put_fact("lost_before_s", 7)
    kept.flush()
    kept.close()
    assert subprocess.check_output([sys.executable, "-c", FULL_DISK_READER, tmp_path]) == b"7.0\n"


def full_disk(*arguments, **options):
    raise sqlite3.OperationalError("database or disk is full")


def test_a_file_from_a_newer_version_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "state.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 3")
    with pytest.raises(EmsError, match="version 3 needs a newer"):
        StateDatabase(tmp_path).load()
    assert [path.name for path in tmp_path.iterdir()] == ["state.sqlite"]


def test_the_audit_trail_and_the_windows_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "MAX_AUDIT_ENTRIES", 50)
    monkeypatch.setitem(TABLES, WindowRow, TABLES[WindowRow]._replace(kept=20))
    kept = StateDatabase(tmp_path)
    for number in range(120):
        kept.put_audit(AuditEntry(number, "setpoint", 1.0, "plan"))
        kept.put(WindowRow(900 * number, "metered"))
        kept.flush()
    assert [entry.time_s for entry in read_audit(tmp_path, 1000)] == list(range(70, 120))
    assert sorted(kept.load().windows) == [900 * number for number in range(100, 120)]


WRITER = """
import itertools, pathlib, sys
from ems.daemon.state.database import *
database = StateDatabase(pathlib.Path(sys.argv[1]))
for number in itertools.count(max(database.load().windows, default=0) + 1):
    database.put(WindowRow(number, "metered"))
    database.put_fact("lost_before_s", number)
    database.flush()
    print(number, flush=True)
"""


def test_a_kill_in_mid_write_leaves_a_whole_file(tmp_path):
    moments = random.Random(0)
    for _ in range(4):
        with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path], stdout=subprocess.PIPE) as writer:
            saved = int(writer.stdout.readline())
            time.sleep(moments.uniform(0, 0.03))
            writer.kill()
        survivor = StateDatabase(tmp_path)
        contents = survivor.load()
        survivor.close()
        assert survivor.damaged_copy is None
        assert contents.lost_before_s == max(contents.windows) >= saved


def test_cycles_and_state_of_health_add_up_across_a_restart():
    rig = Rig(1100, soc=0.9, site=plain_site(battery={"wear": WEAR})).start()
    rig.tick_s = 5
    rig.run(1810)
    rig.kill()
    rig.start().run(1795)
    assert rig.live.cycles == pytest.approx(0.9 - rig.battery.soc, abs=0.003)
    assert rig.live.state_of_health == pytest.approx(1 - 0.001 * rig.live.cycles)


def test_the_months_figures_are_those_of_the_bill():
    frame = loads({"2025-06-03": 500, "2025-06-03 10:00": 850})
    rig = Rig(frame, at("2025-06-03 09:45"), history_days=7).start()
    rig.run(2710)
    before_kw = frame["load_kw"]["2025-06-01":"2025-06-03 09:30"]
    times = pd.date_range("2025-06-03 09:45", periods=3, freq="15min", tz=TAIPEI)
    plant, month = rig.site.plant(), rig.view.month
    actual, unaided = (
        bill(pd.concat([before_kw, pd.Series(kw, times)]), plant.tariff, plant.contract).total
        for kw in zip(*((each.grid_kw, each.net_kw) for each in rig.utility.windows), strict=True)
    )
    assert month.bill_so_far == pytest.approx(actual, abs=20)
    assert month.saving == pytest.approx(unaided - actual, rel=0.01)
    assert month.bill_projected == pytest.approx(745 * 223.6 + 500 * 720 * 2.7, rel=0.15)
