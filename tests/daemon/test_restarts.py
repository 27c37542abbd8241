"""Each part is killed and restarted in turn, as a real process in real time."""

import time
from datetime import UTC, datetime, timedelta

import pandas as pd
import psutil
import pytest

from ems.daemon.operator.api_client import ApiClient
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import WindowRow
from harness.listener import Listener
from harness.processes import LiveSite
from harness.programs import eventually
from harness.sites import campus_text

PATIENCE_S = 90


def test_control_resumes_after_each_part_is_killed(tmp_path, start_influxd, mosquitto, state_folder):
    influxd = start_influxd()
    times = pd.date_range(
        datetime.now(UTC).date() - timedelta(days=14), periods=96 * 28, freq="15min", name="time"
    )
    pd.DataFrame({"load_kw": 900.0, "pv_kw": 0.0}, times).to_csv(tmp_path / "load.csv")
    text = campus_text(influxd.port, mosquitto.port).replace("\nsunspec =", "\n# sunspec =")
    text = text.replace('dispatcher = "ssa"', 'dispatcher = "rule"').replace(
        "stale_after_s = 15", "stale_after_s = 3"
    )
    live = LiveSite(tmp_path, text, "--replay", tmp_path / "load.csv", "--history-weeks", "0")

    def is_discharging():
        status = live.status()
        return (
            status
            and status["live"]["mode"] == "manual"
            and status["live"]["battery_kw"] == pytest.approx(200, abs=1)
        )

    def alarms():
        return {alarm["name"] for alarm in live.status()["alarms"]}

    def month_peak_kw():
        return eventually(lambda: live.status()["month"])["peaks"][0]["grid_kw"]

    with Listener(mosquitto.port) as listener, live.simulator:
        eventually(lambda: "Running." in live.simulator.log_path.read_text(), PATIENCE_S)
        earlier_s = int(time.time() // 900 * 900) - 900
        state_folder.mkdir(parents=True)
        store = StateDatabase(state_folder)
        store.put(WindowRow(earlier_s, "metered", 950.0, 950.0, 990.0))
        store.flush()
        store.close()

        with live.daemon:
            eventually(lambda: live.mode() == "normal", PATIENCE_S)
            ApiClient(live.site).command("PUT", "override", power_kw=200, duration_s=900)
            eventually(is_discharging)
            process = psutil.Process(live.daemon.popen.pid)
            held = process.num_fds(), process.num_threads()

            influxd.kill()
            eventually(lambda: "reading_stale" in alarms() and live.status()["live"]["setpoint_kw"] == 0)
            influxd.start()
            eventually(is_discharging, PATIENCE_S)

            mosquitto.kill()
            mosquitto.start()
            restarted_s = time.time()
            eventually(
                lambda: (
                    {"status", "state", "plan", "setpoint"}
                    <= {each.name for each in listener.heard if each.time_s > restarted_s}
                ),
                PATIENCE_S,
            )

            live.simulator.kill()
            eventually(lambda: live.mode() == "idle")
            live.simulator.start()
            eventually(is_discharging, PATIENCE_S)
            eventually(lambda: process.num_fds() <= held[0] + 1 and process.num_threads() <= held[1] + 1)

            live.daemon.kill()
            eventually(lambda: listener.on("status")[-1] == "offline")
            live.daemon.start()
            eventually(is_discharging, PATIENCE_S)
            month = live.status()["month"]["label"]
            if month == f"{datetime.fromtimestamp(earlier_s, live.site.zone):%Y-%m}":
                assert month_peak_kw() == 950

    setpoints = [each for each in listener.heard if each.name == "setpoint"]
    assert len(setpoints) > 10
    assert all(
        each.time_s < datetime.fromisoformat(each.payload["valid_until"]).timestamp() for each in setpoints
    )
    assert not any(each.retained for each in setpoints)
    assert "Traceback" not in live.daemon.log_path.read_text()
