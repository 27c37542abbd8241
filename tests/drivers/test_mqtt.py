import queue
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest

from drivers.mqtt import MAX_INCOMING_BYTES
from ems.errors import InputError
from ems.telemetry.connect import connect_mqtt
from harness.programs import eventually, require
from tests.telemetry.sites import make_site

PASSWORD = "correct-horse-battery"


@pytest.fixture
def connect():
    with ExitStack() as exits:

        def connect(broker, table=None, **options):
            link = connect_mqtt(make_site(mqtt={"port": broker.port, **(table or {})}).mqtt, **options)
            link.start()
            return exits.enter_context(closing(link))

        yield connect


def listen(link, topic):
    """Returns once the subscription is in force."""
    heard = queue.SimpleQueue()
    link.subscribe(topic, lambda payload, retained: heard.put((payload, retained)))
    round_trip(link)
    return heard


def round_trip(link):
    echoes = []
    link.subscribe(f"echo/{id(echoes)}", lambda *_: echoes.append(1))
    eventually(lambda: link.publish(f"echo/{id(echoes)}", "") and echoes)


def test_after_an_outage_it_resubscribes_and_sends_nothing_old(mosquitto, connect):
    mosquitto.stop()
    greetings = []
    link = connect(mosquitto, on_connect=lambda: greetings.append(1))
    assert "connection refused" in eventually(lambda: link.fault)
    mosquitto.start()
    heard = listen(link, "setpoint")

    mosquitto.kill()
    eventually(lambda: not link.connected)
    assert link.publish("setpoint", "old") is False
    mosquitto.start()
    round_trip(link)
    assert link.publish("setpoint", "new")
    assert heard.get(timeout=30) == (b"new", False)
    assert (len(greetings), link.fault) == (2, None)


def test_a_large_message_or_a_failing_handler_does_no_harm(mosquitto, connect, caplog):
    link = connect(mosquitto)
    link.subscribe("trap", lambda *_: 1 / 0)
    heard = listen(link, "command")
    for topic, payload in (("trap", ""), ("command", "x" * (MAX_INCOMING_BYTES + 1)), ("command", "small")):
        link.publish(topic, payload)
    assert heard.get(timeout=30) == (b"small", False)
    link.close()
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError]


def test_offline_is_said_whether_it_closes_or_dies(mosquitto, connect):
    link = connect(mosquitto)
    eventually(lambda: link.connected)
    link.close(farewell=("status", "closed"))
    heard = listen(connect(mosquitto), "status")
    assert heard.get(timeout=30) == (b"closed", True)

    dying = (
        "import os, time; from drivers.mqtt import MqttLink;"
        f"MqttLink('127.0.0.1', {mosquitto.port}, will=('status', 'died'), on_connect=lambda: os._exit(0))"
        ".start(); time.sleep(60)"
    )
    subprocess.run([sys.executable, "-c", dying], check=True)
    assert heard.get(timeout=30)[0] == b"died"


def test_tls_a_client_certificate_and_a_password(
    start_mosquitto, certificate, connect, tmp_path, monkeypatch
):
    passwords = tmp_path / "passwords"
    subprocess.run([require("mosquitto_passwd"), "-b", "-c", passwords, "ems", PASSWORD], check=True)
    broker = start_mosquitto(
        config=f"password_file {passwords}\ncafile {certificate.cert}\ncertfile {certificate.cert}\n"
        f"keyfile {certificate.key}\nrequire_certificate true"
    )
    monkeypatch.setenv("RIGHT", PASSWORD)
    monkeypatch.setenv("WRONG", PASSWORD + "!")
    good = {"tls": True, "username": "ems", "password": {"env": "RIGHT"}}
    good |= {"ca_file": certificate.cert, "cert_file": certificate.cert, "key_file": certificate.key}
    round_trip(connect(broker, good))

    for change, cause in (
        ({"password": {"env": "WRONG"}}, "not authorized"),
        ({"ca_file": None}, "certificate is not trusted"),
        ({"cert_file": None, "key_file": None}, "check tls"),
        ({"tls": False, "ca_file": None, "cert_file": None, "key_file": None}, "check tls"),
    ):
        link = connect(broker, good | change)
        fault = eventually(lambda link=link: link.fault)
        assert cause in fault and PASSWORD not in fault and not link.connected
    with pytest.raises(InputError, match="passwords: not usable as PEM"):
        connect(broker, good | {"ca_file": passwords})
