import json

import joblib
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from ems.cli import ems
from ems.studies.sizing.studyfile import SizeFile
from ems.tomlfile import load_toml
from harness.data import ROOT

STUDY = """
[grid_connected]
power_kw = [50, 200]
capacity_kwh = [400]
currency = "NTD"
price_per_kw = 1000
price_per_kwh = 2000
upkeep_percent = 2
years = 10
interest_percent = 5
"""


@pytest.fixture
def run(tmp_path):
    """Two days at 500 kW, each with an hour at 700 kW."""
    times = pd.date_range("2025-03-03", periods=192, freq="15min", name="time")
    pd.Series(np.where(times.hour == 14, 700, 500), times, name="load_kw").to_csv(tmp_path / "load.csv")
    (tmp_path / "study.toml").write_text(STUDY)

    def run(*flags):
        arguments = ["size", tmp_path / "study.toml", tmp_path / "load.csv", "--json", *flags]
        with joblib.parallel_config("sequential"):
            return json.loads(CliRunner().invoke(ems, list(map(str, arguments))).stdout)

    return run


def test_savings_and_payback_by_hand(run, tmp_path):
    tariff = tmp_path / "tariff.toml"
    tariff.write_text(
        'currency = "USD"\n[[demand]]\nname = "all"\n[[rates]]\nbuy_per_kwh = 0\ndemand_per_kw = 100\n'
    )
    answer = run("--tariff", tariff)
    small, large = answer["sizes"]
    assert answer["without_battery"]["annual_bill"] == pytest.approx(12 * 100 * 700)
    assert small["annual_saving"] == pytest.approx(12 * 100 * 50)
    assert small["payback_years"] == pytest.approx(850_000 / (60_000 - 17_000))
    # At 5% over ten years, an annuity table gives 0.129505.
    assert small["annual_gain"] == pytest.approx(60_000 - 17_000 - 850_000 * 0.129505, abs=1)
    assert answer["best"] == large and answer["backtest"]["power_kw"] == 200
    assert any("prices are in NTD, but are taken as the tariff's USD" in note for note in answer["notes"])


def test_the_contract_is_chosen_with_the_battery(run, tmp_path):
    answer = run("--runs", 2, "--report", tmp_path / "page.html")
    small, large = answer["sizes"]
    assert large["contract_kw"] < small["contract_kw"] < answer["without_battery"]["contract_kw"]
    assert answer["backtest"]["annual_saving"] < answer["best"]["annual_saving"]
    assert not any("are taken as" in note for note in answer["notes"])
    assert "in a backtest" in (tmp_path / "page.html").read_text()


def test_the_example_is_valid():
    assert load_toml(ROOT / "config" / "size-campus.toml", SizeFile).sample
