"""Every study says what its figures rest on."""

import re
from pathlib import Path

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


def test_the_examples_own_up_to_what_is_made_up_and_name_their_money(ems, meter):
    response = ems("dr", ROOT / "config/demand-response.toml")
    assert all(each in " ".join(response.stderr.split()) for each in ("invented", "the other way round"))
    assert "314.84 USD" in response.stdout
    assert (
        "other way" not in ems("dr", ROOT / "config/demand-response.toml", meter, "--to", "2025-07-28").output
    )

    example = (ROOT / "config/size-campus.toml").read_text()
    Path("size.toml").write_text(example.replace("100, 200, ", "").replace("150, 300, ", ""))
    sized = ems("size", "size.toml", meter, "--foresight")
    assert "not a quotation" in sized.stderr
    assert re.search(r"Each kWh +7,000 NTD", sized.stdout)
    assert re.search(r"pays back in \d+\.\d years", " ".join(sized.stdout.split()))

    shares = ems("share", ROOT / "config/owners.csv", "--method", "solver")
    assert re.match(r"The shares that make the steadiest joint load: \w+ \d+\.\d%", shares.stdout)
    assert "synthetic" in shares.stderr


def test_a_day_that_cannot_tell_the_methods_apart_says_so(ems, meter):
    flags = ("compare", meter, "--methods", "de,pso", "--seeds", 2, "--evaluations", 200)
    result = ems(*flags, "--contract-kw", 1000)
    assert "can't tell the methods apart" in result.stderr
    assert " NTD with the battery idle" in result.stdout


def test_contract_flags_open_optional_kinds_and_change_on_a_date(ems, meter):
    july, august = ems.json("bill", meter, "--contract-kw", 900, "--contract-change", "2025-08-01=1000")[
        "months"
    ]
    assert (july["basic"], august["basic"]) == pytest.approx((900 * 223.6, 1000 * 223.6))
    assert "not a day and kW" in ems.refusal("bill", meter, "--contract-change", "August=nan")
    quiet = ems.json("bill", meter, "--contract-kw", 900, "--saturday-contract-kw", 1000)["months"][0]
    assert quiet["basic"] > july["basic"]
    assert (
        len(
            ems.json("contract", meter, "--no-battery", "--all-contract-kinds")["without_battery"]["contract"]
        )
        == 4
    )
