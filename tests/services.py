"""Fixtures for the real servers. A missing program skips the test, or fails it when CI=true."""

import subprocess
from contextlib import ExitStack
from itertools import count
from types import SimpleNamespace

import pytest

from harness.influx import new_database
from harness.programs import require
from simulators.servers import Influxd, Mosquitto


@pytest.fixture(scope="session")
def influxd(tmp_path_factory):
    """Shared, so never stop it: `start_influxd` gives a test its own."""
    require("influxd")
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        yield server


@pytest.fixture
def database(influxd):
    """The name of a new database on the shared influxd."""
    return new_database(influxd.url)


@pytest.fixture
def mosquitto(start_mosquitto):
    """The test's own broker, to stop and start at will."""
    return start_mosquitto()


@pytest.fixture
def start_influxd(tmp_path):
    yield from _starter(Influxd, tmp_path)


@pytest.fixture
def start_mosquitto(tmp_path):
    yield from _starter(Mosquitto, tmp_path)


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    """Paths of a self-signed certificate for 127.0.0.1 and localhost, which is its own CA, and its key."""
    folder = tmp_path_factory.mktemp("tls")
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=localhost"
        " -addext subjectAltName=IP:127.0.0.1,DNS:localhost -keyout key.pem -out cert.pem"
    )
    subprocess.run([require("openssl"), *request.split()], cwd=folder, check=True, capture_output=True)
    return SimpleNamespace(cert=folder / "cert.pem", key=folder / "key.pem")


def _starter(kind, folder):
    require(kind.program)
    numbers = count(1)
    with ExitStack() as servers:
        yield lambda **options: servers.enter_context(
            kind(folder / f"{kind.program}-{next(numbers)}", **options)
        )
