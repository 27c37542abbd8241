"""`ems check` against real InfluxDB and Modbus, on a simulated clock."""

import json
from contextlib import ExitStack
from datetime import UTC, date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from click.testing import CliRunner

from drivers.modbus.profile import SUNSPEC_BATTERY
from ems.check.survey import survey
from ems.cli import ems
from ems.daemon.state.lock_and_token import sole_owner
from simulators.campus import Campus
from simulators.faults import Fault, Kind
from simulators.influx import Database, InfluxFeed, Series
from simulators.logger import Layout
from simulators.modbus.server import ModbusServer
from simulators.modbus.sunspec import SunSpecMeter
from simulators.modbus.sunspec_battery import SunSpecBattery
from simulators.profile import Profile
from simulators.servers import free_port
from simulators.synthetic import synthetic
from tests.telemetry.sites import make_site, meter, series

CAMPUS = Path(__file__).parents[2] / "config" / "campus.toml"
ZONE = ZoneInfo("Asia/Taipei")
PROFILE = Profile(synthetic("campus", date(2024, 7, 1), date(2024, 7, 4), ZONE))
NOON, MIDNIGHT = (datetime(2024, 7, 3, hour, tzinfo=ZONE).timestamp() for hour in (12, 0))
TRUE_FACTORS = {"load": 1, "pv": 1, "grid": 1, "battery": 1, "soc": 100}


class Rig:
    """A simulated site, which is also the check's clock."""

    def __init__(self, exits, database, start=NOON, history_s=0, **factors):
        self.campus = campus = Campus(PROFILE, start)
        self.database = database
        names = {"battery": "battery_power", "soc": "battery_soc"}
        stored = [
            Series(
                names.get(name, name),
                "meter",
                Layout(("value",), factor=factor * factors.get(name, 1)),
                {"id": name},
            )
            for name, factor in TRUE_FACTORS.items()
        ]
        self.feed = InfluxFeed(campus, database, stored)
        self.feed.write_history(start - history_s, start)
        units = {1: SunSpecBattery(campus.battery), 2: SunSpecMeter(campus.meters["load"], 203)}
        self.address = {
            "host": "127.0.0.1",
            "port": exits.enter_context(ModbusServer(units)).port,
            "timeout_s": 30,
        }
        self.sleep(1)

    def now(self):
        return datetime.fromtimestamp(self.campus.now, UTC)

    def sleep(self, seconds):
        self.campus.step_to(self.campus.now + seconds)
        self.feed.flush()

    def check(self, *meters, exercise_kw=None, **tables):
        """The findings, as lines of text."""
        wiring = {
            "influxdb": {"url": self.database.url, "database": self.database.name, "timeout_s": 30},
            "meters": meters or [meter("load"), meter("pv")],
            "battery_readings": {"power": series("battery"), "soc": series("soc", "%")},
            "modbus": self.address | {"revert_s": 5},
            "pv": {"rating_kw": 582},
        }
        findings = survey(make_site(**wiring | tables), self, watch_s=1, exercise_kw=exercise_kw)
        return [f"{each.result} {each.subject}: {each.message}" for each in findings]


@pytest.fixture
def rig(influxd, database):
    with ExitStack() as exits:
        yield lambda **options: Rig(exits, Database(influxd.url, database), **options)


def failures(lines):
    return [line for line in lines if line.startswith("failed")]


def assert_one_failure(lines, *parts):
    assert len(failures(lines)) == 1 and all(part in failures(lines)[0] for part in parts), lines


@pytest.mark.parametrize("start", [NOON, MIDNIGHT])
def test_a_sound_site_passes_and_nothing_is_commanded(rig, start):
    site = rig(start=start, history_s=86400)
    site.campus.battery.command(30, revert_s=1000)
    site.sleep(3)
    for meters in (["load", "pv"], ["grid", "pv"], ["grid"]):
        lines = site.check(*map(meter, meters))
        assert not failures(lines) and sum(line.startswith("ok") for line in lines) >= 7
    assert site.campus.battery.setpoint_kw == 30
    assert not [
        row
        for row in site.database.query("SHOW MEASUREMENTS")
        if row[0] not in ("meter", "ems_simulator", "ems_primer")
    ]


@pytest.mark.parametrize(
    ("factors", "roles", "subject", "advice"),
    [
        ({"load": -1}, "load pv", "load", "reversed; set sign = -1"),
        ({"pv": -1}, "load pv", "pv", "reversed; set sign = -1"),
        ({"load": 1000}, "load pv", "load", 'W where kW is configured; set unit = "W"'),
        ({"pv": 1000}, "load pv", "pv", 'set unit = "W"'),
        ({"grid": 1000}, "grid", "grid", 'set unit = "W"'),
        ({"load": 0.001}, "load pv", "load", 'set unit = "MW"'),
        ({"soc": 0.01}, "load pv", "soc", 'set unit = "fraction"'),
    ],
)
def test_a_wrong_sign_or_unit_is_named_from_live_readings(rig, factors, roles, subject, advice):
    assert_one_failure(rig(**factors).check(*map(meter, roles.split())), f"failed {subject} ", advice)


@pytest.mark.parametrize(("factor", "advice"), [(-1, "set sign = -1"), (1000, '"W"'), (0.001, '"MW"')])
def test_pv_is_judged_at_night_by_the_day_before(rig, factor, advice):
    assert_one_failure(rig(start=MIDNIGHT, history_s=86400, pv=factor).check(), "failed pv ", advice)


def test_pv_that_cannot_be_judged_is_not_passed(rig):
    assert any("warning pv" in line and "too little to tell" in line for line in rig(start=MIDNIGHT).check())


@pytest.mark.parametrize("roles", [["grid"], ["grid", "pv"]])
@pytest.mark.parametrize(("start", "history_s"), [(MIDNIGHT, 0), (NOON, 86400)])
def test_a_reversed_grid_meter_is_named_by_the_night(rig, roles, start, history_s):
    lines = rig(start=start, history_s=history_s, grid=-1).check(*map(meter, roles))
    assert_one_failure(lines, "failed grid ", "reversed; set sign = -1")


def test_export_at_noon_with_no_history_is_doubted(rig):
    lines = rig(grid=-1).check(meter("grid"), meter("pv"))
    assert any(line.startswith("warning grid") and "its sign is reversed" in line for line in lines)


@pytest.mark.parametrize(("factor", "verdict"), [(1, "ok battery: its power"), (-1, "set sign = -1")])
def test_the_battery_sign_is_told_from_its_charge(rig, factor, verdict):
    site = rig(battery=factor)
    site.campus.battery.command(400, revert_s=1900)
    site.sleep(2000)
    assert any(verdict in line for line in site.check(modbus=None))


def test_a_faded_battery_is_told_from_its_charge(rig):
    site = rig()
    site.campus.inject(Fault(Kind.FADE, "battery", site.campus.now, amount=0.7))
    site.campus.battery.command(400, revert_s=1900)
    site.sleep(1800)
    (advice,) = (line for line in site.check(modbus=None) if "set capacity_kwh" in line)
    assert float(advice.split()[-1]) == pytest.approx(0.7 * 1260, rel=0.05)


def test_two_routes_to_one_meter_must_agree(rig):
    site = rig(battery=-1)
    site.campus.battery.command(200, revert_s=100)
    site.sleep(5)
    lines = site.check(meter("load") | {"sunspec": site.address | {"unit_id": 2}})
    assert_one_failure(lines, "InfluxDB says -200 kW, but Modbus says 200 kW", "reversed")


@pytest.mark.parametrize(
    ("kind", "device", "words"),
    [
        (Kind.STALL, "load", "s old"),
        (Kind.LOCAL_MODE, "battery", "local mode"),
        (Kind.TRIP, "battery", "reports a fault"),
    ],
)
def test_a_device_in_trouble(rig, kind, device, words):
    site = rig()
    site.campus.inject(Fault(kind, device, start=site.campus.now, duration_s=1000))
    site.sleep(30)
    assert_one_failure(site.check(), words)


def test_a_misspelt_tag(rig):
    assert_one_failure(rig().check(meter("lod", "load")), "check the measurement, the field and the tags")


def test_the_exercise_proves_the_setpoint_the_grid_meter_and_the_revert_timer(rig):
    site = rig()
    lines = [line for line in site.check(meter("grid"), exercise_kw=100) if "exercise" in line.split(":")[0]]
    assert [line.split()[0] for line in lines] == ["ok"] * 6 and "idled by itself" in lines[2]
    assert site.campus.battery.setpoint_kw == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("scale_factor = 55,", "scale_factor = 55, sign = -1,", "is reversed"),
        ("scale_factor = 55,", "scale_factor = 55, scale = 0.1,", "stopped: it gave over twice"),
        ("address = 31,", "address = 31, scale = 0.001,", "did not idle; do not go live"),
    ],
)
def test_the_exercise_finds_a_wrong_profile(rig, tmp_path, old, new, words):
    (tmp_path / "map.toml").write_text(SUNSPEC_BATTERY.read_text().replace(old, new))
    site = rig()
    lines = site.check(
        exercise_kw=100, modbus=site.address | {"profile": str(tmp_path / "map.toml"), "revert_s": 5}
    )
    assert words in failures(lines)[0]
    assert site.campus.battery.setpoint_kw == 0


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command on the reference campus, with every service moved to a closed port."""
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    text = CAMPUS.read_text().replace("# username", "username").replace("# password", "password")
    for port in ("8086", "1883", "5020", "5021", "5022"):
        text = text.replace(port, str(free_port()))
    (tmp_path / "site.toml").write_text(text)
    (tmp_path / "secrets").mkdir()
    for name in ("influxdb", "mqtt"):
        (tmp_path / "secrets" / name).write_text("correct-horse-battery")
    return lambda *flags: CliRunner().invoke(ems, ["check", "--config", str(tmp_path / "site.toml"), *flags])


def test_each_service_that_is_down_is_named_once(run):
    result = run("--seconds", "0", "--json")
    document = json.loads(result.stdout)
    down = [each["subject"] for each in document["findings"] if "connection refused" in each["message"]]
    assert down == ["influxdb", "mqtt", "modbus", "load (Modbus)", "pv (Modbus)"]
    assert (result.exit_code, document["ok"]) == (1, False)
    assert "correct-horse" not in result.output


def test_offline_checks_files_and_secrets(run, tmp_path):
    (tmp_path / "secrets" / "mqtt").chmod(0o644)
    result = run("--offline")
    assert result.exit_code == 0 and "chmod it to 600" in result.stdout
    (tmp_path / "secrets" / "mqtt").unlink()
    result = run("--offline")
    assert result.exit_code == 2 and "secrets/mqtt: cannot read the secret" in result.stderr


def test_the_exercise_is_small_and_never_beside_the_daemon(run, tmp_path):
    for power in ("500", "0", "nan"):
        assert run("--exercise-kw", power).exit_code == 2
    with sole_owner(tmp_path / "campus"):
        assert "already running" in run("--exercise-kw", "50").stderr
