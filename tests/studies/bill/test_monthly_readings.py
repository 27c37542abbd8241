import pandas as pd
import pytest

from harness.data import data_file

HEADER = "month,contract_kw,peak_kw,partial_kw,saturday_kw,off_peak_kw,"
HEADER += "peak_kwh,partial_kwh,saturday_kwh,off_peak_kwh"
AUGUST = "2025-08,500,400,400,300,200,10000,15000,5000,20000"
LINES = ["basic", "excess", "energy", "preference", "power_factor_adjustment"]


@pytest.fixture
def flags(tmp_path):
    def write(*lines, tariff="taipower-3stage"):
        (tmp_path / "bills.csv").write_text("\n".join(lines), encoding="utf-8")
        return "bill", "--readings", "bills.csv", "--tariff", tariff

    return write


def test_taipowers_worked_examples(ems, flags):
    assert ems.json(*flags(HEADER, AUGUST))["total"] == 357_050
    two_stage = flags(HEADER, "2025-08,150,150,,100,100,15600,,5000,13000", tariff="taipower-2stage")
    assert ems.json(*two_stage)["total"] == 187_920


def test_chinese_headers_and_a_minguo_year(ems, flags):
    header = "用電月份,經常契約(kW),尖峰需量,半尖峰需量,週六半尖峰需量,離峰需量,"
    header += "尖峰度數（度）,半尖峰度數,週六半尖峰度數,離峰度數"
    assert ems.json(*flags(header, AUGUST.replace("2025-08", "114/08")))["total"] == 357_050


def agreeing(ems, path, real):
    months = pd.DataFrame(
        ems.json("bill", "--readings", path, "--tariff", "taipower-university-3stage")["months"]
    )
    assert list(months["month"]) == list(real["month"])
    return ((months[LINES] - real[LINES]).abs() <= 1).all(axis=1)


def test_real_bills_from_the_readings_alone(ems, tmp_path):
    real = pd.read_csv(data_file("university-bills.csv"))
    real.drop(columns=LINES).to_csv(tmp_path / "readings.csv", index=False)
    one_season = ~real["month"].str.endswith(("-05", "-10"))
    assert (agreeing(ems, "readings.csv", real)[one_season].sum(), one_season.sum()) == (112, 120)


def test_real_bills_with_the_printed_energy_in_may_and_october(ems):
    path = data_file("university-bills.csv")
    assert agreeing(ems, path, pd.read_csv(path)).sum() == 134


def test_printed_energy_is_used_only_where_it_is_needed_and_fits(ems, flags):
    may = AUGUST.replace("2025-08", "2025-05")
    result = ems.json(*flags(f"{HEADER},energy", f"{AUGUST},1", f"{may},240000", f"2026{may[4:]},99000"))
    august, fitting, foreign = (month["energy"] for month in result["months"])
    assert (august, fitting) == (245_250, 240_000)
    assert 234_400 < foreign < 245_250
    assert "can't be split" in result["notes"][0]
    assert "1 of 3 bills match" in result["notes"][-1]


def test_last_years_use_comes_from_an_earlier_row(ems, flags):
    half = "2024-08,500,400,400,300,200,5000,7500,2500,10000"
    month = ems.json(*flags(HEADER, AUGUST, half, tariff="taipower-university-3stage"))["months"][0]
    assert month["preference"] == pytest.approx(-0.03 * (month["basic"] + month["energy"] / 2), abs=0.1)


def test_one_demand_period_takes_the_highest_of_its_periods(ems, flags):
    row = "2025-08,500,400,,510,200,10000,,5000,20000"
    assert ems.json(*flags(HEADER, row, tariff="ncue-2020"))["months"][0]["excess"] == pytest.approx(2236)


@pytest.mark.parametrize(
    ("lines", "tariff", "message"),
    [
        ((HEADER, AUGUST, AUGUST), "3stage", "line 3: a second bill for 2025-08"),
        ((HEADER, AUGUST.replace("15000", "")), "3stage", "line 2: partial_kwh is blank"),
        ((HEADER, AUGUST.replace(",500,", ",,")), "3stage", "line 2: contract_kw is blank"),
        ((HEADER, AUGUST.replace("300", "-300")), "3stage", "line 2: saturday_kw is -300"),
        ((HEADER, AUGUST.replace("2025-08", "2025-12")), "3stage", "no peak hours in that month"),
        ((HEADER, AUGUST), "2stage", "is it the right --tariff?"),
        ((HEADER.replace("off_peak_kwh", "night"), AUGUST), "3stage", "need a column named off_peak_kwh"),
        ((HEADER.replace("contract_kw", "other"), AUGUST), "3stage", "or give --contract-kw"),
    ],
)
def test_a_fault_is_named(ems, flags, lines, tariff, message):
    assert message in ems.refusal(*flags(*lines, tariff=f"taipower-{tariff}"))


def test_october_as_a_spreadsheet_shortens_it(ems, flags):
    def rows(*months):
        return flags(HEADER, *(f"{month},500,0,400,300,200,0,15000,5000,20000" for month in months))

    def months(*texts):
        return [month["month"] for month in ems.json(*rows(*texts))["months"]]

    assert months("114.09", "114.1", "114.11") == ["2025-09", "2025-10", "2025-11"]
    assert months("114.1", "114.2") == ["2025-01", "2025-02"]
    assert "January, or October" in ems.refusal(*rows("114.9", "114.1", "114.11"))


def test_slips_in_the_columns_are_pointed_out(ems, flags):
    def notes(*lines):
        return " ".join(ems.json(*flags(*lines))["notes"])

    assert "Not used: 'of_peak_contract_kw'" in notes(f"{HEADER},of_peak_contract_kw", f"{AUGUST},300")
    assert "swapped" in notes(HEADER, "2025-08,500,10000,15000,5000,20000,400,400,300,200")
    assert notes(f"{HEADER},power_factor", f"{AUGUST},95") == ""


def test_readings_are_billed_with_blocks_overlapping_charges_and_a_ratchet(ems, tmp_path):
    (tariff := tmp_path / "own.toml").write_text("""
        [[demand]]
        name = "all_hours"
        ratchet.percent = 50
        [[demand]]
        name = "evening"
        when = [{ hours = ["16:00-21:00"] }]
        [[rates]]
        buy_per_kwh = [{ up_to_kwh = 1000, price = 2 }, { price = 1 }]
        demand_per_kw = { all_hours = 10, evening = 1 }
    """)
    rows = "month,kwh,demand_kw,evening_kw,energy\n2025-09,3000,20,10,4000\n2025-08,5000,100,30,6000"
    (bills := tmp_path / "bills.csv").write_text(rows)
    result = ems.json("bill", "--readings", bills, "--tariff", tariff)
    assert [month["total"] for month in result["months"]] == [4000 + 500 + 10, 6000 + 1000 + 30]
    assert "2 of 2 bills match the file's printed lines." in result["notes"]
