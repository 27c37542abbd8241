"""state-1 is as the release of version 1 left it, and shown.json is what that daemon last showed."""

import json
import re
import shutil
import urllib.request
from datetime import datetime
from pathlib import Path

import pytest
from click.testing import CliRunner

from ems.cli import ems
from ems.site import load_site
from harness.sites import loads
from harness.wired import wired
from simulators.servers import free_port

WRITTEN = Path(__file__).with_name("state-1")
SHOWN = json.loads((WRITTEN / "shown.json").read_text())


@pytest.fixture
def config(tmp_path, monkeypatch):
    shutil.copytree(WRITTEN, tmp_path, dirs_exist_ok=True)
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    path = tmp_path / "site.toml"
    path.write_text(re.sub(r"502\d", lambda _: str(free_port()), path.read_text()))
    return path


def printed(line, config):
    return json.loads(CliRunner().invoke(ems, [*line.split(), "--config", str(config), "--json"]).stdout)


def assert_holds(now, then):
    """Each row has what it had, and perhaps more."""
    assert [{key: row[key] for key in old} for row, old in zip(now, then, strict=True)] == then


def test_the_daemon_carries_on_where_the_release_stopped(config):
    (config.parent / "campus" / "history.sqlite").unlink()  # or a lost peak could be rebuilt from it
    start_s = datetime.fromisoformat(SHOWN["stopped_at"]).timestamp() + 5
    with wired(load_site(config), loads({"2025-06-03": 700}), start_s, soc=0.72) as running:
        running.run(20)
        status, timeline = (
            json.load(urllib.request.urlopen(f"{running.daemon.url}/api/v1/{name}"))
            for name in ("status", "timeline")
        )
    assert_holds(status["month"]["peaks"], SHOWN["peaks"])
    assert_holds(timeline["past"][-len(SHOWN["past"]) :], SHOWN["past"])
    assert_holds([status["override"]], [SHOWN["override"]])
    assert status["live"]["cycles"] == pytest.approx(SHOWN["cycles"], abs=0.005)
    since_kwh = 25 * 600 / 3600
    assert status["live"]["window"]["import_kwh"] == pytest.approx(
        SHOWN["window"]["import_kwh"] + since_kwh, abs=1
    )
    assert_holds(printed("status --audit 1000", config)["audit"][: len(SHOWN["audit"])], SHOWN["audit"])
    assert (config.parent / "campus" / "token").read_text() == (WRITTEN / "campus" / "token").read_text()


def test_the_audit_trail_is_read_before_any_daemon_has_migrated_it(config):
    assert_holds(printed("status --audit 1000", config)["audit"], SHOWN["audit"])


def test_the_embedded_history_gives_the_same_energy(config):
    (month,) = printed("bill --from 2025-06-03 --to 2025-06-03", config)["months"]
    assert month["import_kwh"] == pytest.approx(SHOWN["import_kwh"])
