"""A runaway stop lasts until a person clears it."""

import pytest
from click.testing import CliRunner

from ems.cli import ems
from ems.daemon.state.database import read_audit
from ems.daemon.state.lock_and_token import operator_token
from ems.web.server import WebServer
from harness.rig import Rig
from harness.sites import CAMPUS, at
from simulators.faults import Kind
from tests.web.scene import ask

REVERSED_S = 70


@pytest.fixture
def rig():
    """Stopped a moment ago, by a sign that has since been put right."""
    rig = Rig(300, at("2025-06-03 23:00"), soc=0.3)
    rig.inject(Kind.REVERSED_SIGN, "battery_power", REVERSED_S)
    rig.start()
    for _ in range(REVERSED_S):
        rig.step()
        if "runaway" in rig.alarms:
            return rig
    pytest.fail("it was not stopped")


def stays_stopped(rig):
    return not any(second.setpoint_kw for second in rig.run(40)) and rig.live.reason == "runaway"


def test_through_a_kill_a_restart_an_override_and_two_days(rig):
    rig.kill()
    assert stays_stopped(rig.start())
    rig.daemon.stop()
    rig.start().daemon.set_override(-200, 600)
    assert stays_stopped(rig)
    rig.kill()
    rig.clock.wrong_by_s = 2 * 86400
    rig.start().run(40)
    assert "runs against" in rig.alarms["runaway"]


def test_only_the_operator_clears_it_and_that_lasts_too(rig, tmp_path):
    rig.run(REVERSED_S)
    with WebServer(rig.daemon, token=operator_token(rig.site)) as server:
        assert ask(f"{server.url}/api/v1/stop", "DELETE", token="wrong")[0] == 401 and stays_stopped(rig)
        (tmp_path / "site.toml").write_text(
            CAMPUS.read_text().replace("port = 8080", f"port = {server.port}")
        )
        command = ["override", "--config", tmp_path / "site.toml", "--clear-stop"]
        first, second = (CliRunner().invoke(ems, command).stdout for _ in range(2))
    assert "is cleared" in first and "no stop" in second
    assert [each.event for each in read_audit(rig.site.state_dir, 50)].count("stop cleared") == 1
    rig.kill()
    assert rig.start().run(40)[-1].setpoint_kw < -100 and "runaway" not in rig.alarms
