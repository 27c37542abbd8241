from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from harness.data import ROOT, data_file
from simulators.influx import Database
from tests.tariff.loads import flat

A_DAY = 300 * (15 * 4.00 + 9 * 1.68) + 600 * 4.00
EXCESS = (40 + 2 * 40 + 3 * 20) * 223.6


def test_months_are_itemised(ems, meter):
    result = ems.json("bill", meter, "--tariff", "ncue-2020", "--contract-kw", 800)
    july, august = result["months"]
    assert (july["month"], july["basic"], july["excess"]) == ("2025-07", 800 * 223.6, pytest.approx(EXCESS))
    assert (july["energy"], august["energy"]) == pytest.approx((4 * A_DAY, A_DAY))
    assert result["total"] == pytest.approx(2 * (800 * 223.6 + EXCESS) + 5 * A_DAY)
    assert "preference" not in july
    assert "incomplete" in ems("bill", meter, "--contract-kw", 800).stderr


@pytest.mark.parametrize(("unit", "rows"), [("hour", 120), ("day", 5), ("year", 1)])
def test_other_units_add_up(ems, meter, unit, rows):
    arguments = ("bill", meter, "--contract-kw", 800, "--by", unit)
    parts = ems.json(*arguments)[f"{unit}s"]
    assert len(parts) == rows
    assert sum(part["energy"] for part in parts) == pytest.approx(5 * A_DAY)
    assert unit.capitalize() in ems(*arguments).stdout


def test_a_missing_day_is_unknown_not_zero(ems, meter):
    meter.write_text("".join(line for line in meter.read_text().splitlines(True) if "07/29" not in line))
    days = ems.json("bill", meter, "--contract-kw", 800, "--by", "day")["days"]
    assert [(day["energy"], day["coverage"]) for day in days[:2]] == [(A_DAY, 1), (None, 0)]


def test_a_day_whose_midnight_the_clock_skips(ems, tmp_path):
    load_kw = flat(10, "2025-09-06", "2025-09-09", "1h", ZoneInfo("America/Santiago"))
    load_kw.rename("load_kw").to_csv(tmp_path / "chile.csv", index_label="time")
    days = ems.json("bill", "chile.csv", "--zone", "America/Santiago", "--contract-kw", 10, "--by", "day")[
        "days"
    ]
    assert [(day["import_kwh"], day["coverage"]) for day in days] == [(240, 1), (230, 1), (240, 1)]


def test_flags_override_the_site_file(ems, meter):
    config = ("--config", ROOT / "config" / "campus.toml")
    assert ems.json("bill", meter, *config)["months"][0]["basic"] == pytest.approx(745 * 223.6)
    flags = (
        "--tariff",
        "taipower-3stage",
        "--partial-contract-kw",
        100,
        "--reading-day",
        5,
        "--power-factor",
        90,
    )
    (month,) = ems.json("bill", meter, *config, *flags)["months"]
    assert month["basic"] == pytest.approx(745 * 223.6 + 100 * 166.9)
    assert month["power_factor_adjustment"] == pytest.approx(
        -(month["basic"] + month["energy"]) / 100, abs=0.1
    )


def test_a_span_and_a_price_file(ems, meter, tmp_path):
    hours = flat(-0.5, "2025-07-29", "2025-07-30", "1h").tz_localize(None)
    hours.rename("buy_per_kwh").to_csv(tmp_path / "prices.csv", index_label="time")
    span = ("--from", "2025-07-29", "--to", "2025-07-30")
    (month,) = ems.json("bill", meter, "--contract-kw", 800, *span, "--prices", "prices.csv")["months"]
    assert month["energy"] == pytest.approx(-0.5 * (24 * 300 + 600) + A_DAY)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "give --contract-kw"),
        (("--contract-kw", "nan"), "not a finite number"),
        (("--contract-kw", 8, "--partial-contract-kw", 5), "no partial contract"),
        (("--contract-kw", 8, "--zone", "Taipei"), "not an IANA time zone"),
        (("--contract-kw", 8, "--from", "2026-01-01"), "the data runs from 2025-07-28 to 2025-08-01"),
        (("--contract-kw", 8, "--from", "2025-07-30", "--to", "2025-07-29"), "--to is before --from"),
        (("--contract-kw", 8, "--report", "./meter.csv"), "also reads or writes that file"),
        (("--contract-kw", 8, "--report", "nowhere/bill.html"), "nowhere does not exist"),
        (("--contract-kw", 8, "--sample"), "not both"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_lost(ems, meter, flags, message):
    before = meter.read_bytes()
    assert message in ems.refusal("bill", meter, *flags)
    assert meter.read_bytes() == before


def test_a_newcomer_needs_no_data(ems, tmp_path):
    result = ems.json("bill", "--sample", "--report", "bill.html")
    assert len(result["months"]) == 12
    page = (tmp_path / "bill.html").read_text()
    assert page.count("<svg") == 5
    assert f"{result['total']:,.0f} NTD" in page
    assert "synthetic" in page


@pytest.mark.parametrize("name", ["pge-solar.csv", "homewizard.csv"])
def test_a_real_exports_import_is_billed_in_full(ems, name):
    expected = pd.read_csv(data_file("exports/expected.csv"), index_col="file").loc[name]
    months = ems.json("bill", data_file(f"exports/{name}"), "--contract-kw", 5)["months"]
    assert sum(month["import_kwh"] for month in months) == pytest.approx(expected["import_kwh"], abs=0.001)


def test_the_sites_influxdb_is_billed_with_its_battery(ems, tmp_path, influxd, database):
    seconds = flat(0, "2025-08-01", "2025-08-02", "1min").index.as_unit("s").asi8
    values = {"meter,meter=load": 400, "meter,meter=pv": 50, "battery": 100}
    lines = [f"{series} power_kw={kw} {second}" for series, kw in values.items() for second in seconds]
    Database(influxd.url, database).write(lines)
    text = (ROOT / "config" / "campus.toml").read_text().replace("http://127.0.0.1:8086", influxd.url)
    (tmp_path / "site.toml").write_text(text.replace('database = "campus"', f'database = "{database}"'))

    (month,) = ems.json("bill", "--config", "site.toml", "--from", "2025-08-01", "--to", "2025-08-01")[
        "months"
    ]
    assert month["energy"] == pytest.approx(250 * (15 * 4.00 + 9 * 1.68))
    assert "no readings" in ems.refusal(
        "bill", "--config", "site.toml", "--from", "2025-07-01", "--to", "2025-07-02"
    )
