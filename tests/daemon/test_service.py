"""`ems run` as systemd sees it, and the commands that talk to it."""

import json
import signal
import socket
import stat
import time
from datetime import timedelta

import psutil
import pytest
from click.testing import CliRunner

from ems.cli import ems
from ems.daemon import service
from ems.errors import EmsError
from ems.simulation import SimulatedSite
from harness.listener import Listener
from harness.processes import LiveSite
from harness.programs import eventually
from harness.rig import Rig
from harness.sites import CAMPUS, campus_text, loads
from simulators.faults import Fault, Kind

PATIENCE_S = 90


class Systemd:
    def __init__(self, path):
        self.path, self.lines = str(path), []
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(self.path)
        self._socket.setblocking(False)

    def count(self, line):
        try:
            while True:
                self.lines += self._socket.recv(4096).decode().split("\n")
        except BlockingIOError:
            return self.lines.count(line)


@pytest.fixture
def systemd(tmp_path_factory):
    listening = Systemd(tmp_path_factory.mktemp("sd") / "notify")
    with listening._socket:
        yield listening


def invoke(name, config, *arguments):
    return CliRunner().invoke(ems, [name, "--config", str(config), *arguments])


def test_a_day_in_the_life_of_the_service(tmp_path, influxd, database, mosquitto, systemd, state_folder):
    live = LiveSite(
        tmp_path, campus_text(influxd.port, mosquitto.port, database), env={"NOTIFY_SOCKET": systemd.path}
    )
    config, frame = live.config, loads({time.strftime("%Y-%m-%d"): 500})
    with (
        SimulatedSite(live.site, frame, time.time()) as site,
        Listener(mosquitto.port) as listener,
        live.daemon,
    ):
        site.write_history(timedelta(0))
        battery = site.campus.battery

        def until(condition):
            return eventually(
                lambda: site.step_to(time.time()) or systemd.count("") or condition(), PATIENCE_S
            )

        until(lambda: live.mode() == "normal" and systemd.count("READY=1") == 1)
        token = (state_folder / "token").read_text().strip()
        assert stat.S_IMODE((state_folder / "token").stat().st_mode) == 0o600

        told = invoke("override", config, "--power-kw", "120", "--for", "10m").stdout
        assert told.endswith("asked to discharge at 120 kW.\n")
        until(lambda: battery.power_kw == 120)
        assert told in invoke("status", config).stdout
        assert json.loads(invoke("status", config, "--json").stdout)["live"]["mode"] == "manual"
        assert json.loads(invoke("plan", config, "--json").stdout)["source"] == "daemon"
        assert invoke("override", config, "--power-kw", "1001", "--for", "1m").exit_code == 2

        with pytest.raises(EmsError, match="already running"), service.open_daemon(live.site):
            pass

        site.campus.inject(Fault(Kind.HANG, "battery", site.campus.now, 3))
        ticks, began_s = live.status()["tick"]["count"], time.monotonic()
        until(lambda: not battery.faults)
        assert live.status()["tick"]["count"] - ticks >= (time.monotonic() - began_s) // 2

        good = config.read_text()
        config.write_text(good.replace("capacity_kwh", "capacity_kw"))
        live.daemon.popen.send_signal(signal.SIGHUP)
        until(lambda: "site_file_rejected" in str(live.status()["alarms"]))
        assert "nearest valid one is 'capacity_kwh'" in live.daemon.events("reload refused")[0]["reason"]
        assert len(live.daemon.events("started")) == 1

        config.write_text(good.replace("regular_kw = 745", "regular_kw = 800"))
        open_files = psutil.Process(live.daemon.popen.pid).num_fds
        before = open_files()
        live.daemon.popen.send_signal(signal.SIGHUP)
        until(
            lambda: live.daemon.events("reloaded") and live.mode() == "manual" and battery.setpoint_kw == 120
        )
        assert live.status()["live"]["window"]["contract_kw"] == 800
        until(lambda: open_files() <= before)
        assert systemd.count("RELOADING=1") == systemd.count("READY=1") - 1 == 2

        live.daemon.popen.terminate()
        until(lambda: live.daemon.popen.poll() is not None and listener.on("status")[-1] == "offline")
        assert (live.daemon.popen.returncode, battery.setpoint_kw, systemd.count("STOPPING=1")) == (0, 0, 1)

        preview = json.loads(invoke("plan", config, "--json", "--dispatcher", "lp").stdout)
        assert (preview["source"], preview["dispatcher"], len(preview["steps"])) == ("preview", "lp", 96)
    assert "through the API" in invoke("status", config, "--audit", "50").stdout
    assert "the battery was told to idle" in invoke("status", config, "--audit").stdout
    assert "no daemon answers" in invoke("status", config).stderr
    assert token not in live.daemon.log_path.read_text()


def test_only_a_finished_tick_feeds_the_watchdog(systemd, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", systemd.path)
    monkeypatch.setattr(service, "_sleep_until", lambda _: None)
    daemon, fed_on_entry = Rig(500).start().daemon, []
    control = daemon.control

    def hang_in_the_fourth(due_s):
        fed_on_entry.append(systemd.count("WATCHDOG=1"))
        if len(fed_on_entry) == 4:
            raise TimeoutError
        control(due_s)

    daemon.control = hang_in_the_fourth
    with pytest.raises(TimeoutError):
        service.beat(daemon, lambda: False)
    assert (fed_on_entry, systemd.count("WATCHDOG=1")) == ([0, 1, 2, 3], 3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "give one of"),
        (["--power-kw", "5", "--pause", "--for", "1m"], "give one of"),
        (["--power-kw", "5"], "for how long"),
        (["--power-kw", "nan", "--for", "1m"], "should be a number"),
        (["--pause", "--for", "25h"], "24h"),
        (["--pause", "--for", "10"], "not a duration"),
        (["--cancel", "--for", "1m"], "takes no --for"),
    ],
)
def test_a_bad_override_is_refused_before_the_daemon_is_asked(arguments, words):
    result = invoke("override", CAMPUS, *arguments)
    assert (result.exit_code, words in result.stderr) == (2, True)
