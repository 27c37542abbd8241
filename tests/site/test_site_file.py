import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import BaseModel

from ems.errors import InputError
from ems.site import Site, load_site
from ems.site.values import Secret

ROOT = Path(__file__).parents[2]
CAMPUS = ROOT / "config" / "campus.toml"
STUDY = 'zone = "Asia/Taipei"\ntariff = "ncue-2020"\n'
SECRET = "hunter2-s3cret"


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "site.toml").write_text(text)
        return load_site(tmp_path / "site.toml", **options)

    return load


def campus(old, new):
    assert old in CAMPUS.read_text()
    return CAMPUS.read_text().replace(old, new, 1)


def test_the_reference_campus():
    site = load_site(CAMPUS, wired=True)
    plant = site.plant()
    assert (site.name, plant.zone.key, plant.tariff.name) == ("campus", "Asia/Taipei", "ncue-2020")
    assert (plant.contract.regular_kw, site.pv.rating_kw) == (745, 582)
    assert (plant.battery.power_kw, plant.battery.usable_kwh) == (1000, pytest.approx(1008))
    assert (site.modbus.port, site.modbus.unit_id, site.mqtt.port, site.web.port) == (5020, 1, 1883, 8080)
    assert not site.mqtt.commands and not site.mqtt.home_assistant
    assert pickle.loads(pickle.dumps(site)) == site


def test_the_commented_examples_are_valid(load, tmp_path):
    (tmp_path / "academic-calendar.ics").write_text("BEGIN:VCALENDAR\nEND:VCALENDAR\n")
    text = re.sub(r"^# (?=\[|\w+ = )", "", CAMPUS.read_text(), flags=re.MULTILINE)
    text = re.sub(r"^token = \{ env.*", "", text, flags=re.MULTILINE).replace("http://", "https://")
    site = load(text, wired=True)
    assert site.hints and site.prices and site.mqtt.tls and site.influxdb.password


def test_a_study_needs_no_wiring_and_no_protocol_library(load):
    assert load(STUDY).meters == ()
    with pytest.raises(InputError, match=r"needs a \[contract\]"):
        load(STUDY, wired=True)
    code = "import sys, pathlib, ems.site; ems.site.load_site(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", code, CAMPUS], capture_output=True, text=True, check=True
    ).stdout
    assert not {"drivers", "paho", "pymodbus", "influxdb_client"} & set(modules.split())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity_kwh", "capacity_kw", r"line \d+: battery.capacity_kw: unknown key.*'capacity_kwh'"),
        ('{ meter = "pv" }, unit', '{ meter = "pv" }, units', r"meters\[2\].influxdb.units: .*'unit'"),
        ('"Asia/Taipei"', '"Taipei"', "zone: should be an IANA time zone"),
        ('"Asia/Taipei"', '"Asia"', "zone: should be an IANA time zone"),
        ('"ncue-2020"', '"ncue"', "no tariff is named 'ncue'"),
        ("version = 1", "version = 2\nnovelty = 1", "version 2 is newer than this release"),
        ('role = "pv"', 'role = "grid"', "either load meters or grid meters"),
        ('name = "pv"', 'name = "load"', "more than one is named 'load'"),
        ('unit = "kW"', 'unit = "kw"', "should be 'W', 'kW'"),
        ('unit = "kW"', 'unit = "m/s"', 'for the role "wind"'),
        ('host = "127.0.0.1"\nport = 5020', 'host = "tcp://pcs:502"', "modbus.host: should be a host name"),
        ('"http://127.0.0.1:8086"', '"127.0.0.1:8086"', "influxdb.url: should be like"),
        ("port = 1883", "commands = true", "needs a command_token"),
        ("port = 1883", 'ca_file = "ca.pem"', "need tls = true"),
        ("revert_s = 30", "revert_s = 0", "modbus.revert_s"),
        ('profile = "sunspec"', 'profile = "sma"', "path of a register map"),
    ],
)
def test_a_mistake_is_named_with_its_file(load, old, new, message):
    with pytest.raises(InputError, match=rf"site\.toml.*{message}"):
        load(campus(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('database = "campus"', f'database = "campus"\ntoken = "{SECRET}"'),
        ('database = "campus"', f'database = "campus"\ntoken = {{ env = "{SECRET}" }}'),
        ('database = "campus"', f'database = "campus"\npasword = "{SECRET}"'),
        ('database = "campus"', f'database = "campus"\ntoken = {SECRET}'),
        ("http://127", f"http://ems:{SECRET}@127"),
        ("8086", f"8086/?p={SECRET}"),
        ('host = "127.0.0.1"\nport = 1883', f'host = "ems:{SECRET}@broker"'),
    ],
)
def test_a_misplaced_secret_is_refused_without_being_shown(load, old, new):
    with pytest.raises(InputError) as refusal:
        load(campus(old, new))
    assert SECRET not in str(refusal.value)


def test_secrets_are_read_late_and_never_held(load, tmp_path, monkeypatch):
    site = load(STUDY + '[web]\ntoken = { env = "EMS_TEST_TOKEN" }')
    with pytest.raises(InputError, match="EMS_TEST_TOKEN"):
        site.web.token.reveal()
    monkeypatch.setenv("EMS_TEST_TOKEN", SECRET)
    assert site.web.token.reveal() == SECRET
    assert SECRET not in repr(site) + site.model_dump_json()

    (tmp_path / "token").write_bytes(b"\xef\xbb\xbf" + SECRET.encode() + b"\r\n")
    assert load(STUDY + '[web]\ntoken = { file = "token" }').web.token.reveal() == SECRET


@pytest.mark.parametrize("name", ["mqtt", "secrets_mqtt"])
def test_a_systemd_credential_stands_in_for_the_file(tmp_path, monkeypatch, name):
    (tmp_path / name).write_text(SECRET)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert Secret(file=tmp_path / "etc" / "secrets" / "mqtt").reveal() == SECRET


def test_paths_start_at_the_site_file(load, tmp_path):
    (tmp_path / "flat.toml").write_text("[[rates]]\nbuy_per_kwh = 4")
    site = load('zone = "UTC"\ntariff = "flat.toml"\n[prices]\nfile = "prices.csv"')
    assert (site.plant().tariff.name, site.prices.file) == ("flat", tmp_path / "prices.csv")


def test_a_name_stays_one_level_of_a_topic_or_a_path(load, tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    site = load('name = "../寶山 #1+"\n' + STUDY)
    assert (site.slug, site.state_dir) == ("___寶山__1_", tmp_path / "___寶山__1_")


def test_every_key_of_the_wiring_is_documented():
    page = "".join(path.read_text() for path in (ROOT / "docs").rglob("*.md"))
    modules = [module for name, module in sys.modules.items() if name.startswith("ems.site.")]
    kinds = [kind for module in modules for kind in vars(module).values() if isinstance(kind, type)]
    keys = {key for kind in kinds if issubclass(kind, BaseModel) for key in kind.model_fields}
    assert keys > set(Site.model_fields)
    assert not {key for key in keys if not re.search(rf"[`\[ \n]{key}[`\] ]", page)}
