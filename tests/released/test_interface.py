"""Whatever a release could do, this tree still can. Adding is free: only a lost fact fails."""

from pathlib import Path

import pytest

from drivers.modbus.profile import BatteryProfile
from ems.site import load_site
from ems.tariff import load_tariff
from ems.tomlfile import load_toml
from tests.released import describe
from tests.released.describe_daemon import daemon_outputs

RELEASED = set(Path(__file__).with_name("interface.txt").read_text().splitlines())
DAEMON = ("json status", "json plan", "metric", "record", "route", "topic")


def assert_kept(kinds, facts):
    released = {fact for fact in RELEASED if fact.startswith(kinds)}
    assert released
    assert sorted(released - set(facts)) == []


def test_commands_and_flags():
    assert_kept("command", describe.commands())


def test_python_names_and_their_arguments():
    assert_kept("python", describe.python_names())


def test_keys_of_site_and_tariff_files():
    assert_kept(("site-file", "tariff-file"), describe.file_keys())


def test_what_the_studies_print_and_write():
    assert_kept(("trace", *(f"json {name} " for name in describe.STUDIES)), describe.study_outputs())


def test_routes_topics_metrics_and_records(tmp_path, influxd, database, mosquitto):
    assert_kept(DAEMON, daemon_outputs(tmp_path, influxd, database, mosquitto))


@pytest.mark.parametrize("name", ["campus", "pv-home", "wind-home"])
def test_released_site_files_load(name):
    assert load_site(describe.FILES / f"{name}.toml", wired=True).meters


def test_a_released_tariff_file_loads():
    assert len(load_tariff(str(describe.FILES / "tariffs" / "university.toml")).contract_kinds) == 4


def test_a_released_register_map_loads():
    assert load_toml(describe.FILES / "register-map.toml", BatteryProfile).version == 1
