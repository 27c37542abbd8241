import re
from datetime import date

import pandas as pd
import pytest

from ems.errors import InputError
from ems.tariff import Contract, bill, load_tariff
from harness.data import ROOT
from tests.tariff.loads import at, flat, own_tariff

TWO_PERIODS = 'period = [{ name = "day", when = [{ hours = ["08:00-20:00"] }] }, { name = "night" }]\n'


def test_a_home_has_one_demand_period_that_costs_nothing(tmp_path):
    tariff = own_tariff(tmp_path, "rates = [{ buy_per_kwh = 2, fixed_per_month = 10 }]")
    terms = tariff.demand_terms(tariff.billing_month(at("2025-08-01")), Contract())
    assert (len(tariff.demand_periods), tariff.contract_kinds, list(terms.rates_per_kw)) == (1, (), [0])
    assert bill(flat(1), tariff, Contract()).total == 10 + 2 * 744


def test_plain_demand_charges_need_no_contract_and_are_independent(tmp_path):
    tariff = own_tariff(
        tmp_path,
        TWO_PERIODS
        + """
        demand = [{ name = "day", periods = ["day"] }, { name = "night", periods = ["night"] }]
        rates = [{ buy_per_kwh = 0, demand_per_kw = { day = 12, night = 3 } }]
        """,
    )
    assert bill(flat(10), tariff, Contract()).total == 150
    with pytest.raises(InputError, match="has no regular contract"):
        tariff.check_contract(Contract(regular_kw=5))


def test_hours_outside_every_demand_period_are_free(tmp_path):
    rest = 'demand = [{ name = "day", periods = ["day"] }]\nrates = [{ buy_per_kwh = 0, demand_per_kw = 12 }]'
    power_kw = flat(10)
    power_kw.iloc[0] = 500
    assert bill(power_kw, own_tariff(tmp_path, TWO_PERIODS + rest), Contract()).total == 120


def test_rates_change_on_a_date_and_keep_what_is_left_out(tmp_path):
    tariff = own_tariff(
        tmp_path,
        TWO_PERIODS
        + """
        demand = [{ name = "all_hours" }]
        rates = [
            { buy_per_kwh = { day = 2, night = 1 }, sell_percent_of_buy = 50, demand_per_kw = 30 },
            { from = 2025-09-11, buy_per_kwh.day = 4, demand_per_kw = 60 },
            { from = 2025-10-01, sell_per_kwh = 0.25 },
        ]
        """,
    )
    (month,) = bill(flat(1, "2025-09-01", "2025-10-01"), tariff, Contract()).months
    assert (month.energy, month.excess) == (12 * (10 * 2 + 20 * 4 + 30 * 1), 50)
    noons = pd.DatetimeIndex([at(f"2025-{day} 12:00") for day in ("09-10", "09-11", "10-01")])
    assert list(tariff.schedule(noons).sell_per_kwh) == [1, 2, 0.25]


def test_off_peak_days_by_country_and_by_date(tmp_path):
    text = 'off_peak_days = [{ country = "US-CA" }, { on = 2025-03-03 }]\nrates = [{ buy_per_kwh = 1 }]'
    days = [date(2025, 7, 4), date(2025, 3, 3), date(2026, 3, 3)]
    assert list(map(own_tariff(tmp_path, text).is_off_peak_day, days)) == [True, True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\nrates = [{ buy_per_kwh = 1 }]", "version 2 is newer"),
        ("[[rates]]\nbuy_per_kw = 1", "line 2: .*nearest valid one is 'buy_per_kwh'"),
        ('[[rates]]\nbuy_per_kwh = "4"', "line 2: .*should be a number"),
        ("[[rates]]\nbuy_per_kwh = nan", "line 2: .*finite"),
        (TWO_PERIODS + "rates = [{ buy_per_kwh.day = 1 }]", "no price for 'night'"),
        (TWO_PERIODS + "rates = [{ buy_per_kwh.nite = 1 }]", "'nite' is unknown; this tariff has day, night"),
        (TWO_PERIODS.replace("08:00", "08:10") + "rates = [{ buy_per_kwh = 1 }]", "quarter hours"),
        (TWO_PERIODS.replace('"night"', '"day"') + "rates = [{ buy_per_kwh = 1 }]", "'day' is there twice"),
        (
            'period = [{ name = "a", when = [{ days = ["weekday"] }] }]\n[[rates]]',
            "none covers saturday 00:00",
        ),
        ('period = [{ name = "a" }, { name = "b" }]\n[[rates]]', "earlier periods take all the hours of 'b'"),
        (
            '[[demand]]\nname = "a"\ncontracts = ["regular"]\n'
            '[[demand]]\nname = "b"\ncontracts = ["regular"]\n[[rates]]',
            "can't overlap",
        ),
        ('demand = [{ name = "a" }]\nrates = [{ buy_per_kwh = 1 }]', "demand_per_kw: no price for 'a'"),
        ("rates = [{ buy_per_kwh = 1, demand_per_kw = 9 }]", r"no \[\[demand]] table calls for"),
        ("rates = [{ buy_per_kwh = 1 }, { buy_per_kwh = 2 }]", r"rates\[2].from: needs a date"),
        ('seasons.a = "02-30"\n[[rates]]', "line 1: seasons.a: should be a month and a day"),
        ('off_peak_days = [{ country = "XX" }]\n[[rates]]', "ISO 3166"),
        ("contract.excess = [{ up_to_percent = 5, multiple = 1 }]\n[[rates]]", "the last has none"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"own\.toml.*{message}"):
        own_tariff(tmp_path, text)


def test_an_unknown_name_lists_the_shipped_ones():
    with pytest.raises(InputError, match="ncue-2020, taipower-2stage"):
        load_tariff("taipower")


def test_the_manuals_examples_load(tmp_path):
    examples = re.findall(
        r"```toml\n(.*?)```", (ROOT / "docs" / "studies" / "tariff-file.md").read_text(), re.DOTALL
    )
    assert len(examples) >= 3
    for example in examples:
        assert bill(flat(1), own_tariff(tmp_path, example), Contract()).total > 0
