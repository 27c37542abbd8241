"""Whatever can wait for a disk, a pipe or the network must stay off the tick's thread."""

import sys
import threading
import traceback
from contextlib import contextmanager
from pathlib import Path

from ems.daemon.runtime.background import Lanes
from harness.rig import Rig
from harness.sites import at, campus_site
from simulators.faults import Kind

WAITS = ("open", "import", "os.", "socket.", "sqlite3.", "subprocess.", "time.sleep", "shutil.")
watched: dict[int, list[str]] = {}


def note(event, _arguments):
    if (
        watched
        and event.startswith(WAITS)
        and (found := watched.pop(threading.get_ident(), None)) is not None
    ):
        ours = [frame for frame in traceback.extract_stack() if "/ems/" in frame.filename]
        found.append(f"{event} in {' > '.join(frame.name for frame in ours)}")
        watched[threading.get_ident()] = found


sys.addaudithook(note)


@contextmanager
def watching(found):
    watched[threading.get_ident()] = found
    try:
        yield
    finally:
        watched.clear()


def test_through_faults_a_year_s_end_and_a_clock_step(monkeypatch):
    def elsewhere(_lanes, _lane, task):
        """At once, as on a stepped clock, but not on this thread."""
        before = dict(watched)
        watched.clear()
        task()
        watched.update(before)

    monkeypatch.setattr(Lanes, "run", elsewhere)
    site = campus_site(planning={"dispatcher": "rule"})
    rig, found = Rig(850, at("2031-12-31 23:59"), site=site, history_days=2).start(), []
    with watching(found):
        Path(__file__).read_bytes()
    assert found.pop().startswith("open")  # so the watch works

    def run(seconds):
        with watching(found):
            rig.run(seconds)

    run(90)
    rig.daemon.set_override(100, 5)
    rig.inject(Kind.TRIP, "battery", 10)
    rig.influx.is_down, rig.broker.connected = True, False
    run(30)
    rig.influx.is_down, rig.broker.connected = False, True
    rig.clock.wrong_by_s = 5 * 365 * 86400
    run(30)
    assert rig.view.month.label == "2036-12"
    assert not found, "\n".join(dict.fromkeys(found))
