import json
import os
import re
import signal
import socket
import subprocess
import sys
import urllib.request

import psutil
import pytest

from ems.demo import stage
from harness.programs import require

NO_SERVERS = "import simulators.servers as servers; servers.find_program = lambda name: None; "
DEMO = "from ems.cli import main; main()"


@pytest.mark.parametrize("with_servers", [True, False])
def test_the_demo_shaves_a_peak_and_leaves_nothing_behind(tmp_path, with_servers):
    if with_servers:
        require("influxd"), require("mosquitto")
    script = DEMO if with_servers else NO_SERVERS + DEMO
    demo = subprocess.Popen(
        [sys.executable, "-c", script, "demo", "--port", "0", "--speed", "1000"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path), "HOME": str(tmp_path)},
        stdout=subprocess.PIPE,
        text=True,
    )
    try:
        told = ""
        while "peak shaved" not in told:
            told += next(demo.stdout)
        url, token = re.search(r"(http://\S+)/#token=(\S+)", told).groups()
        with urllib.request.urlopen(f"{url}/api/v1/status") as reply:
            month = json.load(reply)["month"]
        signed = {"Authorization": f"Bearer {token}"}
        cancel = urllib.request.Request(f"{url}/api/v1/override", headers=signed, method="DELETE")
        urllib.request.urlopen(cancel).close()
        children = psutil.Process(demo.pid).children()
    finally:
        demo.send_signal(signal.SIGINT)
        told += demo.communicate()[0]

    assert demo.returncode == 0
    assert ("a private InfluxDB" in told) == ("a private Mosquitto" in told) == with_servers
    assert ("the embedded source" in told) != with_servers
    (peak,) = month["peaks"]
    assert peak["grid_kw"] <= 745 < peak["without_battery_kw"] - 20
    assert month["saving"] > 3000
    assert re.search(r"Saved so far: [\d,]+ NTD", told)
    assert not any(child.is_running() for child in children)
    assert not list(tmp_path.iterdir())


def test_the_page_moves_if_its_usual_port_is_taken(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        usual = taken.getsockname()[1]
        monkeypatch.setattr(stage, "USUAL_PORT", usual)
        assert stage._page_port(None) != usual
    assert stage._page_port(None) == usual
