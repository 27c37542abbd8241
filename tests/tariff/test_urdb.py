"""Records of the Utility Rate Database: their bills, their spellings, and `ems tariff`."""

import json
from functools import cache

import pandas as pd
import pytest
from click.testing import CliRunner

from benchmarks.random_records import random_record
from ems.cli import ems
from ems.errors import InputError
from ems.tariff import Contract, bill, load_tariff, shipped_tariffs
from harness.data import data_file
from tests.tariff.loads import TAIPEI, flat

RECORDS = "blocks coned-sc9 entergy-pst fpl-gsld1 half-hour hours-use pge-e19 ratchet sce-tou8"
RECORD = {
    "name": "Test",
    "energyratestructure": [[{"rate": 0.1, "adj": 0.02}], [{"rate": 0.2, "max": 900}, {"rate": 0.3}]],
    "energyweekdayschedule": [[0] * 12 + [1] * 12] * 12,
    "energyweekendschedule": [[0] * 24] * 12,
    "flatdemandstructure": [[{"rate": 10}]],
    "flatdemandmonths": [0] * 12,
    "dgrules": "Net Metering",
}


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        (path := tmp_path / "record.json").write_text(json.dumps(content), encoding)
        return path

    return save


def run(*arguments, status=0):
    result = CliRunner().invoke(ems, ["tariff", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@cache
def faculty_kw():
    frame = pd.read_csv(data_file("sites/faculty.csv"), index_col="time", parse_dates=True)
    return (frame["load_kw"] - frame["pv_kw"]).tz_localize(TAIPEI)["2018":]


@pytest.mark.parametrize("name", RECORDS.split())
def test_every_month_is_within_a_thousandth_of_sams(name):
    expected = pd.read_csv(data_file("urdb/expected-faculty-2018.csv")).query("record == @name")
    months = bill(faculty_kw(), load_tariff(data_file(f"urdb/{name}.json")), Contract()).months
    assert [month.total for month in months] == pytest.approx(list(expected["total"]), rel=0.001)


@pytest.mark.parametrize("seed", range(5))
def test_an_imported_file_is_the_record(saved, tmp_path, seed):
    words = 'Say "a\\b" """ \x1b[2J\r\n= 1 é ' * 20
    record = saved({"items": [random_record(seed) | {"description": words, "utility": words}]})
    run("import", record, "--out", tmp_path / "ours.toml")
    assert load_tariff(tmp_path / "ours.toml").spec == load_tariff(record).spec
    assert run("import", record).stdout == (tmp_path / "ours.toml").read_text()
    shown = run("show", tmp_path / "ours.toml").stdout
    assert 'Description: Say "a\\b"' in shown
    assert "\x1b" not in shown
    assert "exists" in run("import", record, "--out", tmp_path / "ours.toml", status=2).stderr


def test_the_bulk_downloads_spelling_is_the_same_tariff(saved):
    bulk = {
        "rateName": "Test",
        "energyRateStrux": [{"energyRateTiers": tiers} for tiers in RECORD["energyratestructure"]],
        "energyWeekdaySched": RECORD["energyweekdayschedule"],
        "energyWeekendSched": RECORD["energyweekendschedule"],
        "flatDemandStrux": [{"flatDemandTiers": [{"rate": 10}]}],
        "flatDemandMonths": [0] * 12,
        "dgRules": "Net Metering",
        "endDate": {"$date": {"$numberLong": "1561874400000"}},
        "lookbackPercent": None,
    }
    assert (
        load_tariff(saved([bulk], "utf-16")).spec == load_tariff(saved(RECORD | {"enddate": 1561874400})).spec
    )


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("coincidentratestructure", [[{"rate": 3}]]),
        ("demandreactivepowercharge", 0.6),
        ("demandratchetpercentage", [0.8] * 12),
        ("fueladjustmentsmonthly", [0.01] * 12),
        ("surchargeofnextyear", 7),
        ("flatdemandunit", "kVA"),
        ("flatdemandstructure", [[{"max": 50}, {"rate": 10}]]),
        ("demandwindow", 20),
        ("dgrules", "Buy All Sell All"),
    ],
)
def test_what_is_not_billed_as_written_is_named_on_every_bill(saved, field, value):
    assert load_tariff(saved(RECORD | {"fueladjustmentsmonthly": [0] * 12})).spec.notes == ()
    record = saved(RECORD | {field: value})
    assert any(field in note for note in bill(flat(1), load_tariff(record), Contract()).notes)
    imported = run("import", record)
    assert field in imported.stdout
    assert field in imported.stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"items": []}, "holds no record"),
        ({"name": "Bare"}, "no energy or demand rates"),
        ([RECORD | {"label": "a"}, RECORD | {"label": "b"}], "holds 2 records.*--label"),
        (RECORD | {"energyweekendschedule": [[2] * 24] * 12}, "energyweekendschedule names period 2"),
        (RECORD | {"energyweekendschedule": [[0] * 23] * 12}, r"energyweekendschedule\[0]"),
        (RECORD | {"flatdemandstructure": [[{"rate": "ten"}]]}, r"flatdemandstructure\[0]\[0].rate"),
    ],
)
def test_a_fault_is_named(saved, content, message):
    with pytest.raises(InputError, match=rf"record\.json: .*{message}"):
        load_tariff(saved(content))


def schedules(days):
    return {"demandweekdayschedule": days, "demandweekendschedule": days}


SEASONAL = {
    "demandratestructure": [[{"rate": 4}], [{"rate": 9}]],
    "lookbackpercent": 0.9,
    "lookbackrange": 11,
}


@pytest.mark.parametrize(
    ("fields", "demand_charges"),
    [
        ({"flatdemandstructure": [[{"rate": 1, "adj": -3}]]}, [-200, -100]),
        (SEASONAL | schedules([[1] * 24] * 9 + [[0] * 24] * 3), [1900, 90 * 14]),
        (
            SEASONAL | schedules([[0] * 12 + [1] * 12] * 9 + [[0] * 24] * 3) | {"flatdemandstructure": None},
            [1300, 360],
        ),
    ],
    ids=["a credit", "all day, so the ratchet spans the seasons", "no floor out of season"],
)
def test_demand_charges_across_the_end_of_a_season(saved, fields, demand_charges):
    grid_kw = flat(50, "2025-09-01", "2025-11-01")
    grid_kw[:"2025-09-30"] = 100
    record = RECORD | fields | ({} if fields.get("flatdemandstructure", True) else {"flatdemandmonths": None})
    months = bill(grid_kw, load_tariff(saved(record)), Contract()).months
    assert [month.excess for month in months] == pytest.approx(demand_charges)


def test_later_tiers_that_name_no_unit_go_on_in_the_last_one(saved):
    tiers = [{"rate": 0.3, "max": 200, "unit": "kWh/kW"}, {"rate": 0.2, "max": 400}, {"rate": 0.1}]
    tariff = load_tariff(saved(RECORD | {"energyratestructure": [tiers, tiers]}))
    assert bill(flat(1, "2025-09-01", "2025-10-01"), tariff, Contract()).months[0].energy == pytest.approx(
        132
    )


@pytest.mark.parametrize("name", shipped_tariffs())
def test_a_shipped_tariff_shows_its_week_prices_and_date(name):
    shown = run("show", name).stdout
    for expected in ("Mon-Fri", "223.6", "44.7", "Excess over the limit", "Off-peak days in", "as of 20"):
        assert expected in " ".join(shown.split())


def test_a_tariff_is_drawn(saved, tmp_path):
    shown = run(
        "show", saved(RECORD | {"lookbackpercent": 0.8, "lookbackrange": 6}), "--report", tmp_path / "t.html"
    )
    assert "kWh, up to 900 kWh" in shown.stdout
    assert "at least 80% of the highest demand in the 6 months before" in shown.stdout
    assert "The price of a kWh through the week" in (tmp_path / "t.html").read_text()
