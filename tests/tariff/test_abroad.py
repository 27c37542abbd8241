"""Blocks, overlapping charges, ratchets, other windows, taxes and credits, on bills worked out by hand."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from ems.errors import InputError
from ems.tariff import Contract, bill, load_tariff, shipped_tariffs
from ems.tariff.marginal import Marginal, Use
from tests.tariff.loads import TAIPEI, at, flat, own_tariff

DAY_AND_NIGHT = 'period = [{ name = "day", when = [{ hours = ["08:00-20:00"] }] }, { name = "night" }]\n'
ALL_HOURS = 'demand = [{ name = "all_hours" }]\n'
ONE_A_KW = "rates = [{ buy_per_kwh = 0, demand_per_kw = 1 }]"
AUGUST_HOURS = 744


@pytest.fixture
def months(tmp_path):
    return lambda text, power_kw, **more: (
        bill(power_kw, own_tariff(tmp_path, text), Contract(), **more).months
    )


def with_peaks(peaks_kw, start="2025-08-01", end="2025-09-01", base_kw=100, **more):
    power_kw = flat(base_kw, start, end, **more)
    for time, kw in peaks_kw.items():
        power_kw[at(time, more.get("zone", TAIPEI))] = kw
    return power_kw


@pytest.mark.parametrize(
    ("top", "top_kwh"),
    [
        ("up_to_kwh = 10000", 10_000),
        ("up_to_kwh_per_day = 500", 15_500),
        ("up_to_kwh_per_kw = 200", 20_000),
        ("up_to_kwh_per_kw_per_day = 10", 31_000),
        ("up_to_kwh = 50000, up_to_kwh_per_kw = 200", 20_000),
    ],
)
def test_energy_blocks(months, top, top_kwh):
    (month,) = months(f"rates = [{{ buy_per_kwh = [{{ {top}, price = 3 }}, {{ price = 1 }}] }}]", flat(100))
    assert month.energy == pytest.approx(3 * top_kwh + (100 * AUGUST_HOURS - top_kwh))


@pytest.mark.parametrize(("fill", "first_block_kwh"), [("pro_rata", 600), ("in_order", 400)])
def test_periods_share_the_blocks(months, fill, first_block_kwh):
    prices = "[[rates]]\nbuy_per_kwh = { night = 0, day = [{ up_to_kwh = 1200, price = 1 }, { price = 0 }] }"
    (month,) = months(f'blocks_fill = "{fill}"\n{DAY_AND_NIGHT}{prices}', flat(100))
    assert month.energy == pytest.approx(first_block_kwh)


def test_overlapping_charges_each_take_their_own_peak(months):
    text = """
        demand = [{ name = "all_hours" }, { name = "evening", when = [{ hours = ["16:00-21:00"] }] }]
        [[rates]]
        buy_per_kwh = 0
        demand_per_kw = { all_hours = [{ up_to_kw = 300, price = 10 }, { price = 4 }], evening = 20 }
    """
    (month,) = months(text, with_peaks({"2025-08-05 10:00": 500, "2025-08-06 17:00": 200}))
    assert month.excess == 3000 + 800 + 4000
    assert month.to_json()["demand_charges"]["evening"] == {"peak_kw": 200, "billed_kw": 200, "amount": 4000}
    (month,) = months(text, with_peaks({"2025-08-06 17:00": 200}))
    assert month.excess == 2000 + 4000


def test_a_charge_on_top_of_a_contract_leaves_one_excess(tmp_path):
    text = f"""{DAY_AND_NIGHT}
        demand = [{{ name = "all_hours", contracts = ["regular"] }}, {{ name = "day", periods = ["day"] }}]
        contract.excess = [{{ up_to_percent = 10, multiple = 1 }}, {{ multiple = 3 }}]
        rates = [{{ buy_per_kwh = 0, basic_per_kw = 1, demand_per_kw = {{ all_hours = 10, day = 2 }} }}]
    """
    power_kw = with_peaks({"2025-08-05 10:00": 220, "2025-08-06 03:00": 240})
    (month,) = bill(power_kw, own_tariff(tmp_path, text), Contract(regular_kw=200)).months
    assert (month.basic, month.excess, month.demand) == (200, pytest.approx(10 * (20 + 3 * 20)), 440)


def test_a_daily_charge_bills_each_day_that_has_readings(months):
    text = f'demand = [{{ name = "a", per = "day", minimum_kw = 150 }}]\n{ONE_A_KW}'
    power_kw = with_peaks({"2025-08-01 10:00": 400, "2025-08-01 11:00": 300, "2025-08-02 00:00": 200})
    (month,) = months(text, power_kw[:"2025-08-10"])
    assert month.excess == 400 + 200 + 8 * 150


@pytest.mark.parametrize(
    ("rule", "billed_kw"),
    [
        ("ratchet = { percent = 80, months = 2 }", [500, 400, 400, 240, 100]),
        ("ratchet = { percent = 80, set_in = [7] }", [500, 300, 240, 240, 240]),
        ("ratchet = { percent = 50, months = 3, earlier_kw = { 2025-04 = 900 } }", [500, 450, 250, 250, 150]),
        ("minimum_kw = 350", [500, 350, 350, 350, 350]),
    ],
)
def test_ratchets_and_floors(months, rule, billed_kw):
    text = f'[[demand]]\nname = "a"\n{rule}\n[[rates]]\nbuy_per_kwh = 0\ndemand_per_kw = 1'
    power_kw = with_peaks({"2025-06-10": 500, "2025-07-10": 300}, "2025-06-01", "2025-11-01")
    assert [month.excess for month in months(text, power_kw)] == billed_kw
    assert [month.excess for month in months(text, power_kw, start=at("2025-08-01"))] == billed_kw[2:]


@pytest.mark.parametrize(
    ("minutes", "window", "peak_kw"),
    [(5, "fixed", 700), (10, "fixed", 400), (15, "fixed", 300), (30, "fixed", 200), (60, "fixed", 200),
     (10, "rolling", 700), (30, "rolling", 300), (60, "rolling", 200)],
)  # fmt: skip
@pytest.mark.parametrize("zone", [TAIPEI, ZoneInfo("Asia/Kathmandu")])
def test_windows_follow_the_sites_clock(months, minutes, window, peak_kw, zone):
    text = f'window_minutes = {minutes}\nwindow = "{window}"\n{ALL_HOURS}{ONE_A_KW}'
    power_kw = with_peaks(
        {"2025-08-01 10:25": 700, "2025-08-01 10:30": 700}, end="2025-08-02", step="5min", zone=zone
    )
    assert months(text, power_kw)[0].excess == pytest.approx(peak_kw)


def test_riders_daily_charges_the_minimum_and_taxes(months):
    text = """
        tax = [{ name = "sales", percent = 10 }, { name = "levy", percent = 50, on = ["riders"] }]
        [[rates]]
        buy_per_kwh = 1
        riders_per_kwh = { fuel = 0.5, refund = -0.25 }
        fixed_per_day = 2
        minimum_per_month = 1500
    """
    (large,), (small,) = months(text, flat(10)), months(text, flat(1))
    assert (large.basic, large.riders, large.minimum) == (62, 1860, 0)
    assert large.total == pytest.approx(1.1 * (62 + 7440 + 1860) + 930)
    assert (small.minimum, small.total) == (1500 - 62 - 744 - 186, pytest.approx(1650 + 93))


def test_a_yearly_minimum_falls_due_in_december_of_a_whole_year(months):
    text = "rates = [{ buy_per_kwh = 1, minimum_per_year = 10000 }]"
    year = months(text, flat(1, "2025-01-01", "2026-01-01", "1h"))
    assert [month.minimum for month in year] == [0] * 11 + [10_000 - 8760]
    assert months(text, flat(1, "2025-12-01", "2026-01-01"))[0].minimum == 0


@pytest.mark.parametrize(
    ("rule", "totals"),
    [
        ("{}", [5, 5, 5, 5 + 2 * 744]),
        ("{ settlement_per_kwh = 0.5 }", [5, 5, 5 - 0.5 * (3 * 744 - 720 - 744), 5 + 2 * 744]),
        ('{ settled_in = "never" }', [5, 5, 5, 5]),
        ('{ credit = "money" }', [5, 5, 5 + 2 * 744 - (3 * 744 - 2 * 720), 5 + 2 * 744]),
    ],
)
def test_net_metering_carries_credit_until_it_is_settled(months, rule, totals):
    text = f"net_metering = {rule}\nrates = [{{ buy_per_kwh = 2, sell_per_kwh = 1, fixed_per_month = 5 }}]"
    power_kw = pd.concat([flat(-3, "2025-10-01", "2025-11-01"), flat(1, "2025-11-01", "2026-02-01")])
    assert [month.total for month in months(text, power_kw)] == pytest.approx(totals)


def test_a_contract_changes_on_a_date():
    changes = [{"from": date(2020, 9, 16), "regular_kw": 600}, {"from": date(2020, 8, 1), "regular_kw": 700}]
    contract = Contract(regular_kw=800, changes=changes)
    months = bill(flat(660, "2020-07-01", "2020-11-01"), load_tariff("ncue-2020"), contract).months
    assert [month.contract.regular_kw for month in months] == [800, 700, 650, 600]
    assert [month.excess for month in months] == pytest.approx([0, 0, 10 * 223.6, 90 * 166.9])
    assert str(contract) == "800 kW, then 700 kW from 2020-08-01, then 600 kW from 2020-09-16"


def test_the_reference_campus_may_hold_all_four_contracts():
    tariff, peaks_kw = load_tariff("ncue-2020"), {"-05 10:00": 830, "-06 03:00": 1300}
    power_kw = with_peaks(
        {f"2020-{month}{time}": kw for month in ("08", "11") for time, kw in peaks_kw.items()},
        "2020-08-01",
        "2020-12-01",
    )
    regular = Contract(regular_kw=800)
    assert (tariff.contract_kinds, tariff.demand_periods) == (("regular",), ("all_hours",))
    assert bill(power_kw, tariff.with_all_contracts(), regular).lines == bill(power_kw, tariff, regular).lines

    summer, *_, winter = bill(
        power_kw, tariff, Contract(regular_kw=800, non_summer_kw=40, saturday_kw=100, off_peak_kw=400)
    ).months
    assert (summer.basic, summer.excess) == pytest.approx((800 * 223.6 + 80 * 44.7, 30 * 223.6))
    assert (winter.basic, winter.excess) == pytest.approx((840 * 166.9 + 80 * 33.3, 0))


def test_marginal_prices_are_the_bills_own_slopes(tmp_path):
    text = f"""{DAY_AND_NIGHT}{ALL_HOURS}tax = [{{ percent = 10 }}]
        [[rates]]
        buy_per_kwh.day = [{{ up_to_kwh_per_kw = 200, price = 3 }}, {{ price = 2 }}]
        buy_per_kwh.night = [{{ up_to_kwh_per_kw = 200, price = 1.5 }}, {{ price = 1 }}]
        riders_per_kwh.fuel = 0.2
        demand_per_kw = 50
    """
    tariff, times = own_tariff(tmp_path, text), ["2025-08-05 10:00", "2025-08-06 10:00", "2025-08-06 03:00"]
    power_kw = with_peaks({times[0]: 200})
    (month,) = bill(power_kw, tariff, Contract()).months
    marginal = Marginal(tariff, TAIPEI, lambda _: Use(month.usage.import_kwh, 200))
    slopes = marginal.schedule(pd.DatetimeIndex(map(at, times))).buy_per_kwh / 4
    slopes[0] += np.diff(
        marginal.month_terms(month.usage.month)
        .demand_terms(np.zeros(0))
        .marginal_cost(np.array([[200.0], [201]]))
    )[0]
    raised = [bill(power_kw + (power_kw.index == at(time)), tariff, Contract()).total for time in times]
    assert slopes == pytest.approx(np.array(raised) - month.total, rel=1e-3)


@pytest.mark.parametrize("name", shipped_tariffs())
def test_shipped_tariffs_warn_a_year_after_their_date(name):
    tariff = load_tariff(name)
    known = tariff.spec.rates_as_of
    assert tariff.outdated_warning(known.replace(year=known.year + 1)) is None
    late = bill(flat(1, f"{known.year + 2}-01-01", f"{known.year + 2}-01-02"), tariff, Contract())
    assert any(f"no rates after {known}" in note for note in late.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rates = [{ buy_per_kwh = [{ price = 1 }, { price = 2 }] }]", "needs a top"),
        ("rates = [{ buy_per_kwh = [{ up_to_kwh = 5, price = 1 }] }]", "the last has none"),
        ("rates = [{ buy_per_kwh = [{ up_to_kw = 5, price = 1 }, { price = 2 }] }]", "up_to_kw: unknown key"),
        ("[[rates]]\nbuy_per_kwh = [{up_to_kwh=5, price=1}, {up_to_kwh=4, price=1}, {price=2}]", "must rise"),
        ("window_minutes = 20\n[[rates]]", "5, 10, 15, 30 or 60"),
        ('[[demand]]\nname = "a"\ncontracts = ["regular"]\nminimum_kw = 5\n[[rates]]', "has no contracts"),
        ('[[demand]]\nname = "a"\nper = "day"\nratchet.percent = 5\n[[rates]]', "can't have a ratchet"),
        (
            DAY_AND_NIGHT
            + 'demand = [{ name="a", periods=["day"], when=[{ hours=["01:00-02:00"] }] }]\n[[rates]]',
            "has no hours",
        ),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"own\.toml.*{message}"):
        own_tariff(tmp_path, text)


@pytest.mark.parametrize(
    ("listed", "afresh", "billed_kw"),
    [("", False, 800), ("2025-07 = 500", False, 400), ("", True, 100), ("2025-06 = 250", True, 200)],
)
def test_a_listed_peak_stands_in_place_of_the_datas(tmp_path, listed, afresh, billed_kw):
    text = f'demand = [{{ name = "a", ratchet = {{ percent = 80, earlier_kw = {{ {listed} }} }} }}]'
    tariff = own_tariff(tmp_path, text + "\nrates = [{ buy_per_kwh = 0, demand_per_kw = 1 }]")
    grid_kw, start = flat(100, "2025-07-31", "2025-08-02"), at("2025-08-01")
    grid_kw.iloc[0] = 1000
    assert (
        bill(grid_kw, tariff.afresh_from(start) if afresh else tariff, Contract(), start=start).total
        == billed_kw
    )
