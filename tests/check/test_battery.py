"""What `ems check` says of batteries as sites have them, through the simulators of `ems simulate`."""

from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from drivers.modbus.profile import SUNSPEC_BATTERY
from ems.check.battery import check_battery
from ems.check.survey import survey
from ems.simulation import SimulatedSite
from harness.rig import WEEKDAY_MORNING
from harness.sites import loads, plain_site
from simulators.faults import Fault, Kind
from simulators.servers import free_port


class Bench:
    """A simulated site, which is also the check's clock."""

    def __init__(self, exits, kind=None, device="battery", soc=0.5, load_kw=500, **modbus):
        place = {"host": "127.0.0.1", "port": free_port(), "timeout_s": 20}
        meters = [{"name": "grid", "role": "grid", "modbus": place | {"unit_id": 9}}]
        wiring = {"influxdb": None, "mqtt": None, "battery_readings": None, "meters": meters}
        self.site = plain_site(**wiring, modbus=place | {"revert_s": 5} | modbus)
        simulated = SimulatedSite(self.site, loads({"2025-06-03": load_kw}), WEEKDAY_MORNING, soc)
        self.campus = exits.enter_context(simulated).campus
        if kind:
            self.campus.inject(Fault(kind, device, self.campus.now))
        self.sleep(1)

    def now(self):
        return datetime.fromtimestamp(self.campus.now, UTC)

    def sleep(self, seconds):
        self.campus.step_to(self.campus.now + seconds)

    def check(self):
        return "\n".join(
            f"{each.result} {each.message}" for each in check_battery(self.site.modbus, self.site.battery)
        )

    def exercise(self):
        findings = survey(self.site, self, watch_s=1, exercise_kw=100)
        return [f"{each.result} {each.message}" for each in findings if each.subject == "exercise"]


@pytest.fixture
def bench():
    with ExitStack() as exits:
        yield lambda *fault, **options: Bench(exits, *fault, **options)


UNITS = [{"name": "east"}, {"name": "west", "unit_id": 2}]


@pytest.mark.parametrize(
    ("kind", "options", "result", "words"),
    [
        (Kind.SWITCHED_OFF, {}, "failed", "switched off or disconnected"),
        (Kind.STANDBY, {}, "warning", "let the daemon with start = true"),
        (Kind.STANDBY, {"start": True}, "warning", "the daemon will start it"),
        (Kind.ZERO_LIMIT, {}, "failed", 'add ignore_limits = ["702 WMax"]'),
        (Kind.ZERO_LIMIT, {"ignore_limits": ["702 WMax"]}, "ok", "answers"),
        (Kind.HYBRID, {}, "failed", "is a hybrid inverter"),
        (Kind.TAPER, {"soc": 0.12}, "ok", "at 12% its power tapers"),
        (Kind.TRIP, {"device": "west", "units": UNITS}, "failed", "'west' (Modbus device"),
        (None, {"profile": "sunspec-124"}, "ok", "answers"),
    ],
)
def test_each_case_is_named_with_what_to_do(bench, kind, options, result, words):
    last = bench(kind, **options).check().splitlines()[-1]
    assert last.startswith(result) and words in last


def test_pv_that_the_inverter_does_not_declare_shows_against_the_batterys_own_power(bench, tmp_path):
    (tmp_path / "map.toml").write_text(SUNSPEC_BATTERY.read_text().replace("[160]", "[1]"))
    assert (
        "(100 kW, with 0 kW at the battery)" in bench(Kind.HYBRID, profile=str(tmp_path / "map.toml")).check()
    )


def test_a_missing_second_device_is_asked_for(bench):
    site = bench(bms={"unit_id": 2})
    assert "bms" not in site.check()
    site.site = site.site.model_copy(update={"modbus": site.site.modbus.model_copy(update={"bms": None})})
    assert "add bms = { unit_id = N }" in site.check()


@pytest.mark.parametrize(
    ("kind", "words"),
    [(Kind.NO_CHARGE, "it did not charge"), (Kind.DEAD_TIMER, "did not idle; do not go live")],
)
def test_the_exercise_finds_a_battery_that_will_not_charge_or_stop(bench, kind, words):
    site = bench(kind)
    last = site.exercise()[-1]
    assert last.startswith("failed") and words in last
    assert site.campus.battery.setpoint_kw == 0


def test_the_exercise_tries_each_unit_and_sets_no_peak(bench):
    lines = bench(units=UNITS, load_kw=700).exercise()
    assert [line.split()[0] for line in lines] == ["ok", "ok", "ok", "warning"] * 2
    assert "'west' followed" in lines[4] and "charging would pass the contract" in lines[3]
