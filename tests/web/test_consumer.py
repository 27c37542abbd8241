import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from paho.mqtt.publish import single

from examples.consumer import read_setpoint
from harness.data import ROOT
from harness.programs import eventually


def setpoint(power_kw, issued_s=0, valid_s=600, version=1):
    issued_at = datetime.now(UTC) + timedelta(seconds=issued_s)
    times = {"issued_at": issued_at, "valid_until": issued_at + timedelta(seconds=valid_s)}
    return json.dumps({"version": version, "power_kw": power_kw, **times}, default=datetime.isoformat)


def test_consumer_follows_only_setpoints_that_still_hold(mosquitto, tmp_path):
    output = tmp_path / "commands"

    def commands():
        return output.read_text().splitlines()

    def send(payload):
        single("ems/campus/setpoint", payload, qos=1, hostname=mosquitto.host, port=mosquitto.port)

    def obeys(power_kw, **times):
        send(setpoint(power_kw, **times))
        return f"{power_kw} kW" in commands()

    program = [sys.executable, ROOT / "examples" / "consumer.py", "--port", str(mosquitto.port)]
    with output.open("w") as file, subprocess.Popen(program, stdout=file) as consumer:
        try:
            eventually(lambda: obeys(100))
            send(setpoint(999, issued_s=-60, valid_s=30))
            eventually(lambda: commands()[-1] == "0 kW")
            eventually(lambda: obeys(-50, valid_s=0.5))
            eventually(lambda: commands()[-1] == "0 kW")
            mosquitto.restart()
            eventually(lambda: obeys(70))
        finally:
            consumer.terminate()
    assert commands()[-1] == "0 kW"
    assert "999 kW" not in commands()


def test_a_slow_clock_does_not_lengthen_a_setpoint():
    assert read_setpoint(setpoint(100, issued_s=3600, valid_s=30)) == (100, 30)


@pytest.mark.parametrize(
    "payload", [b"\xff", "[]", "{}", setpoint(float("nan")), setpoint(5, version=2)], ids=range(5)
)
def test_what_is_not_understood_means_idle(payload):
    assert read_setpoint(payload) == (0, 0)
