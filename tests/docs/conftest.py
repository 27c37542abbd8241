import json
import shutil

import pandas as pd
import pytest
from click.testing import CliRunner

from ems.cli import ems as main
from harness.data import ROOT
from harness.fuzz.examples import RATE_RECORD
from tests.docs.manual import blocks


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """What the manual supposes that its reader has."""
    folder = tmp_path_factory.mktemp("reader")
    assert CliRunner().invoke(main, ["sample", str(folder / "meter.csv")]).exit_code == 0
    meter = pd.read_csv(folder / "meter.csv", comment="#", index_col="time")
    meter.index += "+08:00"  # some examples are in another zone
    meter.to_csv(folder / "meter.csv")
    (2 * meter["pv_kw"]).rename("irradiance").to_csv(folder / "weather.csv")
    (folder / "bills.csv").write_text(blocks(ROOT / "docs/studies/bill.md", "csv")[0])
    (folder / "record.json").write_text(json.dumps(RATE_RECORD))
    shutil.copy(ROOT / "config/campus.toml", folder / "site.toml")
    shutil.copytree(ROOT / "config", folder / "config")
    return folder


@pytest.fixture
def readers_folder(readers_files, monkeypatch):
    monkeypatch.chdir(readers_files)
    return readers_files
