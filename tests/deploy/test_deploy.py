import re
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from harness.programs import require

ROOT = Path(__file__).parents[2]
UNIT = ROOT / "deploy" / "campus-ems.service"


def analyze(*arguments):
    return subprocess.run([require("systemd-analyze"), *arguments], capture_output=True, text=True)


def test_systemd_accepts_the_unit(tmp_path):
    installed = tmp_path / UNIT.name
    installed.write_text(re.sub(r"/opt/campus-ems/bin/ems|/bin/kill", sys.executable, UNIT.read_text()))
    result = analyze("verify", "--recursive-errors=no", installed)
    assert result.returncode == 0 and UNIT.name not in result.stderr, result.stderr


def test_the_exposure_is_two_or_less():
    report = analyze("security", "--offline=true", UNIT).stdout
    assert float(re.search(r"Overall exposure level for \S+: ([\d.]+)", report)[1]) <= 2.0


def test_the_gateway_pins_meet_the_project_s_requirements():
    text = (ROOT / "deploy" / "requirements.txt").read_text()
    pins = re.findall(r"^([\w.-]+)==([^\s;]+).*\\\n\s+--hash=sha256:", text, flags=re.MULTILINE)
    assert len(pins) == len(re.findall(r"^\S", text, flags=re.MULTILINE)) and "://" not in text
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for line in (*project["dependencies"], *project["optional-dependencies"]["notify"]):
        needed = Requirement(line)
        versions = [version for name, version in pins if name == canonicalize_name(needed.name)]
        assert versions and all(version in needed.specifier for version in versions), line
