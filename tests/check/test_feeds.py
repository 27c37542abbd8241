"""`ems check` on feeds that the site file describes wrongly, and then as the check advises."""

import re
import tomllib
from datetime import UTC, datetime

import numpy as np
import pytest

from ems.check.survey import survey
from simulators.influx import Database
from tests.telemetry.sites import make_site

NOW_S = 1_720_000_000
RANDOM = np.random.default_rng(0)
STEADY_S = np.arange(-10 * 360, 1, 10)
UNEVEN_S = np.sort(RANDOM.choice(np.arange(-20_000, -200), len(STEADY_S), replace=False))
POWER_KW = RANDOM.normal(400, 10, len(STEADY_S))


class StillClock:
    def now(self):
        return datetime.fromtimestamp(NOW_S + 19, UTC)

    def sleep(self, seconds):
        pass


@pytest.fixture
def check(influxd, database):
    def of(times_s, fields, role):
        rows = zip(NOW_S + times_s, *fields.values(), strict=True)
        lines = [f"m {','.join(map('{}={}'.format, fields, values))} {at}" for at, *values in rows]
        Database(influxd.url, database).write(lines)

        def findings(series):
            meters = [{"name": "main", "role": role, "influxdb": {"measurement": "m"} | series}]
            readings = {
                "power": meters[0]["influxdb"],
                "soc": {"measurement": "n", "field": "n", "unit": "%"},
            }
            table = {"url": influxd.url, "database": database, "timeout_s": 30}
            found = survey(
                make_site(influxdb=table, meters=meters, battery_readings=readings), StillClock(), 0
            )
            return [each for each in found if each.subject == "main (InfluxDB)"]

        return findings

    return of


@pytest.mark.parametrize(
    ("times_s", "fields", "unit", "advice"),
    [
        (STEADY_S, {"p": 5e5 + np.cumsum(POWER_KW) / 360}, "kW", 'unit = "kWh"'),
        (STEADY_S, {"p": 5e8 + np.cumsum(POWER_KW) / 0.36}, "W", 'unit = "Wh"'),
        (STEADY_S, {"p": POWER_KW}, "kWh", 'unit = "kW"'),
        (UNEVEN_S, {"p": POWER_KW}, "kW", "on_change = true"),
        (
            STEADY_S,
            dict.fromkeys(("L1_P", "L2_P", "L3_P"), POWER_KW / 3),
            "kW",
            'field = ["L1_P", "L2_P", "L3_P"]',
        ),
        (STEADY_S, {"P_Import": POWER_KW, "P_Export": 0 * POWER_KW}, "kW", 'export_field = "P_Export"'),
    ],
)
def test_following_the_advice_passes_the_check(check, times_s, fields, unit, advice):
    findings, series = check(times_s, fields, "grid"), {"field": next(iter(fields)), "unit": unit}
    (doubt,) = (each for each in findings(series) if each.result != "ok")
    assert re.search(r"set (\w+ = .*)", doubt.message)[1] == advice
    assert {each.result for each in findings(series | tomllib.loads(advice))} == {"ok"}


def test_a_slow_and_coarse_feed_passes_and_its_margins_are_told(check):
    found = check(STEADY_S * 6, {"p": np.round(POWER_KW / 24) * 24}, "load")({"field": "p", "unit": "kW"})
    assert [each.result for each in found] == ["ok"] * 3
    assert "every 60 s" in found[1].message and "steps of 24 kW" in found[2].message
