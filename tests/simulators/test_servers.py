import socket
import ssl
import subprocess
import sys
import urllib.error
import urllib.request

import psutil
import pytest

from harness.data import ROOT
from harness.programs import eventually, require
from simulators.servers import ServerError


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_influxd_keeps_its_port_and_data_through_a_kill(start_influxd):
    server = start_influxd()
    urllib.request.urlopen(f"{server.url}/query", b"q=CREATE+DATABASE+kept").read()
    server.kill()
    assert not is_listening(server.port)
    server.start()
    with urllib.request.urlopen(f"{server.url}/query?q=SHOW+DATABASES") as reply:
        assert b"kept" in reply.read()


def test_influxd_takes_tls_and_authentication_and_listens_only_on_loopback(start_influxd, certificate):
    server = start_influxd(
        http_config=f"auth-enabled = true\nhttps-enabled = true\n"
        f"https-certificate = '{certificate.cert}'\nhttps-private-key = '{certificate.key}'"
    )
    trust = ssl.create_default_context(cafile=certificate.cert)
    with pytest.raises(urllib.error.HTTPError, match=r"40[13]"):
        urllib.request.urlopen(f"{server.url}/query?q=SHOW+DATABASES", context=trust)
    (process,) = (
        child for child in psutil.Process().children() if str(server.folder) in str(child.cmdline())
    )
    assert {each.laddr.ip for each in process.net_connections() if each.status == "LISTEN"} == {"127.0.0.1"}
    assert "usage statistics" not in server.log_path.read_text()


def test_a_port_in_use_is_an_error_that_quotes_the_server(mosquitto, start_mosquitto):
    with pytest.raises(ServerError, match="in use"):
        start_mosquitto(port=mosquitto.port)
    assert is_listening(mosquitto.restart().port)


def test_a_server_does_not_outlive_its_parent(tmp_path):
    require("mosquitto")
    script = (
        "import pathlib, sys; from simulators.servers import Mosquitto;"
        "server = Mosquitto(pathlib.Path(sys.argv[1])).start(); print(server.port, flush=True); input()"
    )
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        port = int(parent.stdout.readline())
        assert is_listening(port)
        parent.kill()
    eventually(lambda: not is_listening(port))
