"""Every study says what its figures rest on."""

import pytest

from harness.data import ROOT

PRICED = [
    ("bill", "--contract-kw", 600),
    ("contract", "--no-battery"),
    ("compare", "--methods", "pso", "--seeds", 1, "--evaluations", 20),
]


@pytest.mark.parametrize("command", PRICED, ids=lambda command: command[0])
def test_old_rates_are_used_silently_only_when_asked_for(ems, meter, command):
    assert "Warning: No --tariff was given" in ems(*command, meter).stderr
    assert "rates of 2020" in ems(*command, meter, "--config", ROOT / "config/campus.toml").stderr
    assert "--tariff was given" not in ems(*command, meter, "--tariff", "ncue-2020").stderr


@pytest.mark.parametrize("start", ["", "\ufeff"])
def test_a_sample_file_is_known_for_one(ems, meter, tmp_path, start):
    assert "synthetic" not in ems("contract", meter, "--no-battery").output
    label = ems("sample", "--profile", "pv-home").stdout.partition("\n")[0]
    meter.write_text(f"{start}{label}\n{meter.read_text()}")
    result = ems("contract", meter, "--no-battery", "--report", "page.html")
    assert "meter.csv (synthetic)" in result.stdout
    assert '<p class="caveat">The load is synthetic' in (tmp_path / "page.html").read_text()
