"""History through an upgrade, damage, a kill and a deleted state."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from ems.daemon.history.documents import history_document
from ems.daemon.history.months import MonthReader
from ems.daemon.state.database import StateDatabase, read_audit
from ems.daemon.state.reading import read_state
from ems.daemon.state.rows import WindowRow
from ems.steps import STEPS_PER_DAY
from harness.data import ROOT
from harness.rig import Rig
from harness.sites import plain_site
from simulators.faults import Kind

RELEASED = ROOT / "tests" / "released" / "state-1" / "campus"


def tables(path):
    with closing(sqlite3.connect(path)) as connection:
        return [
            connection.execute(f"SELECT * FROM {name}").fetchall() for name in ("windows", "facts", "audit")
        ]


def test_a_released_file_is_upgraded_whole_and_a_copy_is_kept(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "campus")
    old, reader = tables(folder / "state.sqlite"), MonthReader(folder, plain_site().plant())
    shown = history_document(reader, "2025-06")
    database = StateDatabase(folder)
    database.load()
    database.close()
    windows, *rest = tables(folder / "state.sqlite")
    assert [[row[:7] for row in windows], *rest] == old == tables(folder / "state.sqlite.v1")
    assert history_document(reader, "2025-06") == shown
    audited = [
        each.event for each in read_audit(folder, 1000) if each.event in ("alarm", "override", "pause")
    ]
    assert [entry["kind"] for entry in shown["log"]] == audited != []


def test_five_years_are_kept_and_one_bad_page_costs_only_its_own_rows(tmp_path):
    count, database = 5 * 366 * STEPS_PER_DAY, StateDatabase(tmp_path)
    database.put(WindowRow(0, "metered"))
    database.flush(if_absent=(WindowRow(900 * number, "metered", 500.0) for number in range(count)))
    database.close()
    with (tmp_path / "state.sqlite").open("r+b") as file:
        file.seek(4096 * 500)
        file.write(b"x" * 4096)
    survivor = StateDatabase(tmp_path)
    survivor.load()
    assert survivor.damaged_copy
    with read_state(tmp_path) as state:
        assert state.extent_s() == (0, 900 * (count - 1))
        assert count - 300 < len(state.windows(0, 900 * count)) < count


def test_alarms_and_overrides_keep_their_spans_and_both_languages():
    rig = Rig(500, step_s=10).start()
    rig.run(30)
    rig.daemon.set_override(None, 3600)
    rig.run(60)
    rig.daemon.cancel_override()
    rig.inject(Kind.TRIP, "battery", 100)
    rig.run(60)
    rig.kill()
    rig.run(600)
    rig.start().run(30)
    pause, alarm = history_document(rig.daemon.months, "2025-06-03")["log"]
    assert (pause["start"][11:19], pause["end"][11:19]) == ("10:00:30", "10:01:30")
    assert alarm["end"][11:19] == "10:02:30"
    assert alarm["words"]["detail"]["zh-TW"] == "電池回報故障。"


@pytest.mark.parametrize("records_are_readable", [True, False])
def test_a_deleted_state_does_not_raise_the_peak_when_history_lacks_the_battery(
    records_are_readable, state_folder
):
    rig = Rig(900, site=plain_site(battery_readings=None), noise=0.001, step_s=10).start()
    rig.influx.limits["battery"] = type(rig.influx.limits["battery"])(-1, -1)  # so none of its points is kept
    rig.run(1830)
    rig.daemon.stop()
    shutil.rmtree(state_folder)
    if not records_are_readable:
        rig.influx.query = lambda statements: rig.influx._require_up() or 1 / 0
    rig.start().run(60)
    assert rig.view.month.peaks[0].without_battery_kw == pytest.approx(900, abs=2)
    assert rig.month_peak_kw == pytest.approx(745 if records_are_readable else 0, abs=3)
    assert rig.live.window.level_kw == pytest.approx(745, abs=1)


@pytest.mark.parametrize(("ran_before", "peak_kw"), [(True, 745), (False, 820)])
def test_the_open_window_counts_as_unshaved_only_on_a_first_start(ran_before, peak_kw, state_folder):
    rig = Rig(900, site=plain_site(battery_readings=None), noise=0.001, step_s=10)
    rig.influx.limits["battery"] = type(rig.influx.limits["battery"])(-1, -1)
    if ran_before:
        rig.start().run(900)
    rig.run(800)
    if ran_before:
        rig.kill()
        shutil.rmtree(state_folder)
    rig.start().run(200)
    assert rig.month_peak_kw == pytest.approx(peak_kw, abs=3)


def test_a_first_start_takes_the_peak_from_history():
    rig = Rig(900, site=plain_site(battery_readings=None), noise=0.001, step_s=10)
    rig.influx.limits["battery"] = type(rig.influx.limits["battery"])(-1, -1)
    rig.run(1830)
    rig.start().run(60)
    assert rig.month_peak_kw == pytest.approx(900, abs=2)


def test_months_before_the_daemon_are_shown_but_claim_no_saving():
    rig = Rig(600, history_days=8, step_s=10).start()
    rig.run(60)
    (may,) = history_document(rig.daemon.months, "2025-05")["months"]
    assert (may["peaks"][0]["peak_kw"], may["net_saving"]) == (pytest.approx(600), None)
