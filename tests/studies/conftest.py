import json

import pytest
from click.testing import CliRunner

from ems.cli import ems as main
from tests.tariff.loads import flat


class Ems:
    def __call__(self, *arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout, parse_constant=pytest.fail)

    def refusal(self, *arguments):
        result = self(*arguments, status=2)
        assert result.stdout == ""
        return result.stderr


@pytest.fixture
def ems(tmp_path, monkeypatch):
    """Runs a command in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    return Ems()


@pytest.fixture
def meter(tmp_path):
    """From Monday 28 July to Friday 1 August: 300 kW, and 900 kW from 13:00 to 14:00."""
    load_kw = flat(300, "2025-07-28", "2025-08-02")
    load_kw[load_kw.index.hour == 13] = 900
    path = tmp_path / "meter.csv"
    load_kw.tz_localize(None).rename("load_kw").to_csv(path, index_label="time", date_format="%Y/%m/%d %H:%M")
    return path
