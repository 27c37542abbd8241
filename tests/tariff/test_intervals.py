"""From interval data to the month's readings."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from ems.tariff import Contract, bill, load_tariff
from ems.tariff.usage import measure
from tests.tariff.loads import at, flat, own_tariff

NCUE, CONTRACT = load_tariff("ncue-2020"), Contract(regular_kw=100)


@pytest.mark.parametrize("step", ["1s", "10s", "1min", "5min", "10min", "15min", "20min", "30min", "1h"])
def test_a_steady_day_costs_the_same_at_any_step(step):
    (month,) = bill(flat(104, "2025-08-01", "2025-08-02", step), NCUE, CONTRACT).months
    assert month.energy == pytest.approx(104 * (15 * 4.00 + 9 * 1.68))
    assert month.peak_kw == pytest.approx(104)
    assert month.usage.coverage == pytest.approx(1 / 31)


@pytest.mark.parametrize(("step_s", "offset_s"), [(7, 3), (60, 0), (420, 0), (900, 300), (3600, 0)])
def test_windows_agree_with_a_second_by_second_sum(step_s, offset_s):
    start = at("2025-08-01 06:00") + pd.Timedelta(seconds=offset_s)
    count = 6 * 3600 // step_s
    power_kw = np.random.default_rng(step_s).uniform(-50, 300, count)
    seconds = pd.Series(power_kw.repeat(step_s), pd.date_range(start, periods=count * step_s, freq="1s"))
    imported = seconds.clip(lower=0)
    price = np.where(seconds.index >= at("2025-08-01 07:30"), 4.00, 1.68)
    quarters = imported.resample("15min").agg(["mean", "count"])

    (month,) = measure(seconds.iloc[::step_s], NCUE).months
    assert month.energy == pytest.approx((imported * price).sum() / 3600)
    assert month.export_kwh == pytest.approx(-seconds.clip(upper=0).sum() / 3600)
    assert month.peaks_kw[0] == pytest.approx(quarters["mean"][quarters["count"] >= 450].max())


def test_a_rolling_window_sees_a_peak_that_the_clock_splits():
    power_kw = flat(100, "2025-08-01", "2025-08-02", "1min")
    power_kw[at("2025-08-01 10:09") : at("2025-08-01 10:20")] = 400
    assert bill(power_kw, NCUE, CONTRACT).months[0].peak_kw == pytest.approx(220)
    assert bill(power_kw, NCUE.with_metering(window="rolling"), CONTRACT).months[0].peak_kw == pytest.approx(
        340
    )


def test_demand_is_in_whole_kw_where_the_tariff_says_so():
    tariff = load_tariff("taipower-3stage")
    assert [bill(flat(kw), tariff, CONTRACT).months[0].peak_kw for kw in (100.49, 100.5)] == [100, 101]


def test_gaps_are_reported_whether_blank_or_missing():
    power_kw = flat(100, "2025-07-01", "2025-10-01")
    power_kw["2025-07-06"] = np.nan
    power_kw["2025-08"] = np.nan
    for result in (bill(power_kw, NCUE, CONTRACT), bill(power_kw.dropna(), NCUE, CONTRACT)):
        assert [(month.month, month.usage.coverage) for month in result.months] == [
            ("2025-07", pytest.approx(30 / 31)),
            ("2025-09", 1),
        ]
        assert "2025-07 lacks 24 hours" in result.notes[0]
        assert "2025-08" in result.notes[1]


def test_a_window_with_a_gap_is_neither_diluted_nor_set_by_one_sample():
    power_kw = flat(100, "2025-08-01", "2025-08-02", "1min")
    power_kw.iloc[0:15] = [150] * 10 + [np.nan] * 5
    power_kw.iloc[15:30] = [900] + [np.nan] * 14
    assert bill(power_kw, NCUE, CONTRACT).months[0].peak_kw == pytest.approx(150)


def test_only_coarse_data_is_said_to_understate_the_peak():
    assert "Hourly data understates a 15-minute peak" in bill(flat(1, step="1h"), NCUE, CONTRACT).notes[0]
    assert bill(flat(1, "2020-08-01", "2020-09-01"), NCUE, CONTRACT).notes == ()


def test_a_month_with_a_clock_change_is_complete():
    months = bill(flat(1, "2025-03-01", "2025-11-01", zone=ZoneInfo("Europe/Berlin")), NCUE, CONTRACT).months
    assert {month.usage.coverage for month in months} == {1}
    assert [sum(months[index].import_kwh.values()) for index in (0, -1)] == [743, 745]


def test_last_years_use_comes_from_the_data():
    tariff = load_tariff("taipower-university-3stage")
    power_kw = flat(50, "2024-08-01", "2025-09-01")
    power_kw["2025-08"] = 100
    known = bill(power_kw, tariff, CONTRACT, start=at("2025-08-01"), power_factor_percent=80)
    unknown = bill(power_kw["2025-08"], tariff, CONTRACT)
    (month,) = known.months
    assert month.preference == pytest.approx(-0.03 * (month.basic + month.energy / 2), abs=0.1)
    assert unknown.months[0].preference == pytest.approx(-0.03 * (month.basic + month.energy), abs=0.1)
    assert known.notes == ()
    assert ["Last year" in unknown.notes[0], "power factor" in unknown.notes[1]] == [True, True]


def test_export_earns_nothing_unless_it_has_a_price(tmp_path):
    power_kw = flat(4, "2025-08-01", "2025-08-02")
    power_kw.iloc[:4] = -10
    assert bill(power_kw, NCUE, CONTRACT).months[0].export_credit is None
    home = own_tariff(tmp_path, "rates = [{ buy_per_kwh = 3, sell_per_kwh = 2 }]")
    assert bill(power_kw, home, Contract()).lines == {
        "basic": 0,
        "excess": 0,
        "energy": 276,
        "export_credit": -20,
    }


def test_negative_prices_pay_for_import_and_charge_for_export(tmp_path):
    home = own_tariff(tmp_path, "rates = [{ buy_per_kwh = 3 }]")
    power_kw = flat(4, "2025-08-01 00:00", "2025-08-01 05:00", "1h") * [1, -1, 1, 1, 1]
    prices = pd.DataFrame({"buy_per_kwh": [-1, -1], "sell_per_kwh": [-2, -2]}, power_kw.index[:2])
    result = bill(power_kw, home, Contract(), prices=prices)
    assert (result.lines["energy"], result.lines["export_credit"]) == (-4 + 36, 8)
    assert "No buy_per_kwh was given for 3 hours" in result.notes[1]


def test_import_and_export_counted_apart_are_not_netted(tmp_path):
    home = own_tariff(tmp_path, "rates = [{ buy_per_kwh = 3, sell_per_kwh = 1 }]")
    (month,) = measure(flat(2), home, export_kw=flat(1)).months
    assert (month.energy, month.export_earnings) == (2 * 744 * 3, 744)
