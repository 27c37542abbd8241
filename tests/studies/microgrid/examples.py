"""The shipped example files, as they stand or with some keys changed."""

import json
import tomllib

from click.testing import CliRunner

from ems.cli import ems
from ems.studies.microgrid.scenario import Scenario
from ems.studies.microgrid.studyfile import StudyFile
from harness.data import ROOT

GENERATORS = ROOT / "config" / "generators.toml"
RESPONSE = ROOT / "config" / "demand-response.toml"
QUICK = ("--methods", "csa", "--seeds", 1, "--evaluations", 80, "--samples", 20)


def scenario_of(path, **changes):
    return Scenario.inline(path, StudyFile.model_validate(tomllib.loads(path.read_text()) | changes))


def edited(path, folder, old, new):
    assert old in path.read_text()
    (folder / path.name).write_text(path.read_text().replace(old, new, 1))
    return folder / path.name


def run(*arguments):
    return CliRunner().invoke(ems, list(map(str, arguments)), catch_exceptions=False)


def run_json(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)
