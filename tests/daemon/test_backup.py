"""`ems backup` beside a running daemon, and `ems restore`."""

import shutil
import sqlite3
import stat
import threading
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

from ems.cli import backup, restore
from ems.daemon.state.lock_and_token import operator_token, sole_owner
from ems.errors import EmsError, InputError
from harness.rig import Rig
from harness.sites import CAMPUS, at


def run(module, flag, path, config=CAMPUS):
    arguments = ["--config", str(config), flag, str(path)]
    return CliRunner().invoke(module.command, arguments, catch_exceptions=False).stdout


@pytest.fixture
def copy(tmp_path):
    """Of a daemon that is still running, and has just been paused."""
    rig = Rig(500).start()
    rig.run(2)
    rig.daemon.set_override(None, 3600)
    operator_token(rig.site)
    run(backup, "--out", tmp_path / "copy")
    yield tmp_path / "copy"
    rig.daemon.stop()


def test_a_restored_daemon_has_its_peak_its_pause_and_its_token(tmp_path, state_folder):
    rig = Rig(900, at("2025-06-03 10:14:50"), soc=0.1)
    rig.tick_s = 5
    rig.start().run(925)
    rig.daemon.set_override(None, 3600)
    peak_kw, token = rig.month_peak_kw, operator_token(rig.site)
    assert (state_folder / "state.sqlite-wal").stat().st_size  # which a plain copy would tear or miss
    run(backup, "--out", tmp_path / "copy")
    assert {stat.S_IMODE((tmp_path / "copy" / name).stat().st_mode) for name in ("", "token")} == {
        0o700,
        0o600,
    }
    rig.daemon.stop()
    shutil.rmtree(state_folder.parent)

    run(restore, "--from", tmp_path / "copy")
    later = Rig(300, rig.campus.now + 60).start()
    later.run(5)
    assert peak_kw > 850
    assert (later.month_peak_kw, later.live.mode, operator_token(rig.site)) == (peak_kw, "paused", token)


@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
def test_a_copy_never_holds_half_a_transaction(tmp_path, state_folder, journal):
    state_folder.mkdir(parents=True)
    database = sqlite3.connect(state_folder / "state.sqlite", check_same_thread=False)
    database.executescript(
        f"PRAGMA journal_mode = {journal}; PRAGMA synchronous = OFF; CREATE TABLE t (x, pad)"
    )
    done = threading.Event()

    def write():
        while not done.wait(0.001):
            with database:
                database.executemany("INSERT INTO t VALUES (?, zeroblob(3000))", [[1], [-1]])

    writer = threading.Thread(target=write)
    writer.start()
    try:
        for number in range(5):
            run(backup, "--out", tmp_path / f"{number}")
            with closing(sqlite3.connect(tmp_path / f"{number}" / "state.sqlite")) as copied:
                total, rows = copied.execute("SELECT total(x), count(*) FROM t").fetchone()
            assert total == 0
    finally:
        done.set()
        writer.join()
        database.close()
    assert rows


def test_restoring_keeps_what_was_there_and_waits_for_the_daemon_to_stop(copy, state_folder):
    (state_folder / "note").write_text("newer")
    with sole_owner(state_folder), pytest.raises(EmsError, match="already running"):
        run(restore, "--from", copy)
    assert "campus.replaced-1" in run(restore, "--from", copy)
    assert (state_folder.with_name("campus.replaced-1") / "note").read_text() == "newer"
    assert not (state_folder / "note").exists()


def test_a_bad_place_or_a_bad_copy_is_refused_with_nothing_changed(copy, tmp_path, state_folder):
    before = sorted(tmp_path.rglob("*"))
    for out, words in ((copy, "already exists"), (state_folder / "x", "inside"), (copy / "a/b", "not exist")):
        with pytest.raises(InputError, match=words):
            run(backup, "--out", out)
    with pytest.raises(InputError, match="not a folder made by"):
        run(restore, "--from", tmp_path)
    (copy / "state.sqlite").write_bytes((copy / "state.sqlite").read_bytes()[:5000])
    with pytest.raises(EmsError, match=r"state\.sqlite: cannot be copied"):
        run(restore, "--from", copy)
    assert sorted(tmp_path.rglob("*")) == before
    (copy / "token").unlink()
    with pytest.raises(InputError, match="lacks token"):
        run(restore, "--from", copy)


def test_another_site_s_copy_is_refused(copy, tmp_path):
    other = tmp_path / "other.toml"
    other.write_text(CAMPUS.read_text().replace('name = "campus"', 'name = "annex"'))
    with pytest.raises(InputError, match="'campus', not of 'annex'"):
        run(restore, "--from", copy, other)
    with pytest.raises(EmsError, match="no state to copy"):
        run(backup, "--out", tmp_path / "new", other)


def test_going_back_gives_the_first_release_its_state_as_it_left_it(tmp_path, state_folder):
    def contents():
        with closing(sqlite3.connect(state_folder / "state.sqlite")) as database:
            dump = [line for line in database.iterdump() if "lost_before_s" not in line]
            return database.execute("PRAGMA user_version").fetchone()[0], dump

    shutil.copytree(Path(__file__).parents[1] / "released/state-1/campus", state_folder)
    before = contents()
    run(backup, "--out", tmp_path / "copy")
    Rig(500).start().daemon.stop()
    assert contents()[0] > before[0] == 1
    run(restore, "--from", tmp_path / "copy")
    assert contents() == before
