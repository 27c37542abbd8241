"""Commands in a locale that can't spell the user's text."""

import json
import os
import subprocess
import sys

import pytest

from tests.meterfile.files import KW, STARTS, iso, text


@pytest.mark.parametrize(
    "locale", [{"PYTHONIOENCODING": "cp1252"}, {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}]
)
def test_any_text_is_taken_and_printed(tmp_path, locale):
    (path := tmp_path / "café.csv").write_text(text("time,需量 é😀,Gym kW", iso(STARTS), KW, KW), "utf-8")
    command = [sys.executable, "-m", "ems", "inspect", path, "--column", "需量", "--json"]
    printed = subprocess.run(command, env=os.environ | locale, capture_output=True, check=True).stdout
    facts = json.loads(printed.decode(locale.get("PYTHONIOENCODING", "utf-8")))
    assert "The load is '需量 é😀'." in facts["notes"]
