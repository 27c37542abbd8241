import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from ems.cli import ems
from ems.studies.sizing.island import Island
from ems.studies.sizing.stand_alone import Range, scan
from ems.studies.sizing.studyfile import BatteryUnit, SizeFile, StandAlone
from ems.tomlfile import load_toml
from harness.data import ROOT

EXAMPLE = ROOT / "config" / "size-stand-alone.toml"
MONTH = pd.read_csv(ROOT / "config" / "stand-alone.csv", comment="#", index_col="time", parse_dates=True)
LOAD_KW, IRRADIANCE = MONTH["load_kw"], MONTH["irradiance_w_per_m2"]


def size(*arguments):
    return CliRunner().invoke(ems, ["size", *map(str, arguments)])


def study(tmp_path, text):
    path = tmp_path / "study.toml"
    path.write_text(f"data = '{ROOT}/config/stand-alone.csv'\n{text}")
    return path


@pytest.mark.parametrize(
    ("panels", "batteries", "cost"),
    [(180, 32, 1850.576), (172, 30, 1759.992), (995, 178, 9437.104), (953, 166, 8918.896)],
)
def test_published_annual_costs(panels, batteries, cost):
    for spec in (StandAlone(), load_toml(EXAMPLE, SizeFile).stand_alone):
        assert spec.annual_cost(panels, batteries) == pytest.approx(cost, abs=1e-9)


def plain_lpsp(panels, batteries, hours):
    full_kwh = batteries * 0.9 * 0.87
    stored_kwh, short = full_kwh / 2, 0
    for load_kw, irradiance in MONTH[:hours].to_numpy().tolist():
        spare_kwh = panels * 0.2 * irradiance / 1000 - load_kw / 0.92
        if spare_kwh >= 0:
            stored_kwh = min(stored_kwh + 0.85 * spare_kwh, full_kwh)
        elif stored_kwh >= -spare_kwh:
            stored_kwh += spare_kwh
        else:
            stored_kwh, short = 0, short + 1
    return short / hours


def test_the_scan_against_a_plain_loop():
    spec = StandAlone(lpsp_percent=10, battery=BatteryUnit(charge_efficiency_percent=85, start_percent=50))
    found = scan(Island.of(spec, LOAD_KW[:72], IRRADIANCE[:72]), Range(70, 14), lambda share: None)
    sizes = [(panels, batteries) for panels in range(71) for batteries in range(0, 29, 2)]
    cheapest = min(
        (each for each in sizes if plain_lpsp(*each, 72) <= 0.1), key=lambda each: spec.annual_cost(*each)
    )
    assert (found.best.panels, found.best.batteries) == cheapest
    assert [each.lpsp for each in found.front] == [
        plain_lpsp(each.panels, each.batteries, 72) for each in found.front
    ]
    assert (np.diff([each.annual_cost for each in found.front]) < 0).all()


def test_the_example_runs_and_the_swarm_comes_near_the_scan(tmp_path):
    answer = json.loads(size(EXAMPLE, "--json", "--report", tmp_path / "page.html").stdout)
    swarm = answer["methods"]["pso"]
    assert max(answer["lpsp_percent"], swarm["lpsp_percent"]) <= 1 and answer["batteries"] % 2 == 0
    assert answer["annual_cost"] <= swarm["annual_cost"] <= 1.01 * answer["annual_cost"]
    assert f"{answer['panels']} panels" in (tmp_path / "page.html").read_text()


def test_measured_pv_and_another_years_sun_give_the_same_answer(tmp_path):
    measured, older = tmp_path / "measured.csv", tmp_path / "older.csv"
    pd.DataFrame({"load_kw": LOAD_KW, "pv_kw": 5 * IRRADIANCE / 1000}).to_csv(measured)
    IRRADIANCE.set_axis(MONTH.index - pd.DateOffset(years=4)).to_csv(older)
    runs = [
        [EXAMPLE],
        [study(tmp_path, "[stand_alone]\nmeasured_array_kw = 5"), measured],
        [EXAMPLE, "--sun", older],
    ]
    costs = [json.loads(size(*run, "--method", "scan", "--json").stdout)["annual_cost"] for run in runs]
    assert len(set(costs)) == 1


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (
            "[stand_alone]\npanel.most = 100000\nbattery.most = 100000",
            ["--method", "scan"],
            "solver (--method pso)",
        ),
        ("[stand_alone]\npanel.most = 3", [], "Raise `most`"),
        ("[stand_alone]\nmeasured_array_kw = 5", [], "peaks at 0"),
        ("[stand_alone]\nsun_column = 'ghi'", [], "no column is named 'ghi'"),
        ("[stand_alone]", ["--foresight"], "--foresight doesn't apply"),
        ("", [], "either a [stand_alone]"),
    ],
)
def test_refusals(tmp_path, text, flags, cause):
    result = size(study(tmp_path, text), *flags)
    assert result.exit_code == 2 and cause in result.stderr
