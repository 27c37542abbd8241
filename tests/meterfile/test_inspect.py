"""`ems inspect` on real exports, against figures worked out apart from the reader."""

import csv
import json

import pytest

from harness.data import data_file
from tests.meterfile.files import KW, PLAIN, inspect


@pytest.mark.parametrize(
    "name",
    ["pge", "pge-solar", "homewizard", "shelly", "chronograf", "utilityapi", "fluvius", "enel", "dsmr"],
)
def test_real_exports(name):
    with data_file("exports/expected.csv").open() as file:
        expected = next(row for row in csv.DictReader(file) if row.pop("file") == f"{name}.csv")
    path = data_file(f"exports/{name}.csv")
    result = inspect(path, "--json")
    if name in ("enel", "dsmr"):
        assert result.exit_code == 2 and "--unit" in result.stderr
        result = inspect(path, "--json", "--unit", "kwh")
    facts = json.loads(result.stdout)
    assert {key: facts[key] for key in expected} == pytest.approx(
        {k: float(v) for k, v in expected.items()}, abs=6e-4
    )


def test_files_in_the_layouts_of_real_exports():
    with data_file("misread/expected.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    keys, found, expected = ("interval_minutes", "import_kwh", "peak_kw"), {}, {}
    for row in rows:
        result = inspect(data_file(f"misread/{row['file']}"), "--json")
        found[row["file"]] = result.stderr or [json.loads(result.stdout)[key] for key in keys]
        expected[row["file"]] = pytest.approx([float(row[key]) for key in keys])
    assert found == expected


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("sce.csv", "second table"),
        ("nem12.csv", "no plain table"),
        ("greenbutton.xml", "XML"),
        ("sma.csv", "--column"),
    ],
)
def test_what_is_no_plain_table_is_refused(name, cause):
    result = inspect(data_file(f"exports/{name}"))
    assert result.exit_code == 2 and cause in result.stderr


def test_the_account_for_people(save):
    result = inspect(save(PLAIN), "--zone", "Europe/Rome")
    assert "2025-03-01 00:00:00+01:00" in result.stdout
    assert f"{KW.max():,.3f} kW" in result.stdout and "The load is 'load_kw'." in result.stdout


@pytest.mark.parametrize(
    "flags", [["--file-zone", "Mars"], ["--multiplier", "nan"], ["--encoding", "klingon"], ["--column", "x"]]
)
def test_bad_flags(save, flags):
    result = inspect(save(PLAIN), *flags)
    assert result.exit_code == 2 and "Error" in result.stderr
