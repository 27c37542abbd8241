from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest

from ems.plant import Plant
from ems.studies.contract.cheapest import best_contract, totals
from ems.studies.foresight import foresight
from ems.tariff import Contract, bill, load_tariff
from ems.tariff.usage import MonthUsage, Usage, measure
from harness.data import data_file
from tests.tariff.loads import TAIPEI, at, flat

NCUE = load_tariff("ncue-2020")


def last_year_kw(site):
    frame = pd.read_csv(data_file(f"sites/{site}.csv"), index_col="time", parse_dates=True).tz_localize(
        TAIPEI
    )
    return (frame["load_kw"] - frame["pv_kw"]).loc[str(frame.index[-1].year)]


@pytest.mark.parametrize(
    ("site", "contract_kw", "total"),
    [
        ("turin", 892, 12_752_941),
        ("library", 964, 18_835_129),
        ("faculty", 938, 18_653_769),
        ("steelworks", 1000, 8_292_073),
    ],
)
def test_the_reference_contracts_without_a_battery(site, contract_kw, total):
    net_kw = last_year_kw(site)
    best = best_contract(measure(net_kw, NCUE), NCUE)
    assert best.contract == Contract(regular_kw=contract_kw)
    assert best.total == pytest.approx(total, abs=1)
    assert bill(net_kw, NCUE, best.contract).total == pytest.approx(best.total)


def test_the_reference_bound():
    """The quickest site of the four; benchmarks/billing.py has them all."""
    trace = foresight(last_year_kw("steelworks"), Plant(TAIPEI, NCUE, Contract()), choose_contract=True).trace
    best = best_contract(measure(trace["grid_kw"], NCUE), NCUE)
    assert (best.contract.regular_kw, best.total) == (582, pytest.approx(7_003_526, rel=1e-4))


@pytest.mark.parametrize("name", ["taipower-2stage", "taipower-university-3stage"])
@pytest.mark.parametrize("seed", range(3))
def test_four_kinds_against_every_combination(name, seed):
    tariff, random = load_tariff(name), np.random.default_rng(seed)
    shape = (12, len(tariff.demand_periods))
    peaks_kw = np.round(random.uniform(8, 28, shape[1]) * random.uniform(0.4, 1, shape))
    kwh = np.ones(len(tariff.periods))
    months = (tariff.billing_month(at(f"2025-{month:02}")) for month in range(1, 13))
    usage = Usage(
        tuple(MonthUsage(month, each, kwh, 500) for month, each in zip(months, peaks_kw, strict=True))
    )
    every = np.diff(list(combinations_with_replacement(range(31), 4)), prepend=0).astype(float)
    assert best_contract(usage, tariff).total == totals(usage, tariff, every).min()


def test_a_night_peak_is_covered_by_the_cheap_contract():
    tariff, power_kw = load_tariff("taipower-3stage"), flat(50_000)
    power_kw[power_kw.index.hour == 3] = 90_001
    usage = measure(power_kw, tariff)
    assert best_contract(usage, tariff).contract == Contract(regular_kw=50_000, off_peak_kw=40_001)
    assert best_contract(usage, tariff, regular_only=True).contract == Contract(regular_kw=50_000)
