"""Bills, contracts and bounds on the four real load years: their speed, and the reference figures."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from benchmarks.sites import ZONE, year_of
from ems.plant import Plant
from ems.studies.contract.cheapest import best_contract, highest_kw, totals
from ems.studies.foresight import foresight
from ems.tariff import Contract, bill, load_tariff, shipped_tariffs
from ems.tariff.usage import measure
from harness.data import DATA

REFERENCE = {  # contract and bill without a battery, then at the bound
    "turin": (892, 12_752_941, 678, 11_914_150),
    "library": (964, 18_835_129, 851, 18_214_703),
    "faculty": (938, 18_653_769, 806, 17_910_957),
    "steelworks": (1000, 8_292_073, 582, 7_003_526),
}
SMALL_PEAK_KW = 40

Row = tuple[str, str]


def median_ms(work: Callable[[], object], repeats: int = 9) -> float:
    times_s = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start)
    return 1000 * float(np.median(times_s))


def speeds(year_kw: pd.Series) -> Iterator[Row]:
    contract = Contract(regular_kw=892)
    for name in ("ncue-2020", "taipower-university-3stage"):
        tariff = load_tariff(name)
        year_ms = median_ms(partial(bill, year_kw, tariff, contract))
        yield f"Bill a 15-minute year, {name}", f"{year_ms:.1f} ms"
        choice_ms = median_ms(lambda tariff=tariff: best_contract(measure(year_kw, tariff), tariff))
        yield f"Best contract without a battery, {name}", f"{choice_ms:.0f} ms"

    abroad_ms = max(
        median_ms(partial(bill, year_kw, load_tariff(path), Contract()))
        for path in (DATA / "urdb").glob("*.json")
    )
    yield "Bill a 15-minute year, the slowest record from abroad", f"{abroad_ms:.1f} ms"

    times = pd.date_range(year_kw.index[0], periods=10 * len(year_kw), freq="15min")
    decade_kw = pd.Series(np.tile(year_kw.to_numpy(), 10), times)
    ratio = median_ms(partial(bill, decade_kw, tariff, contract)) / year_ms
    yield "Bill ten years, against one", f"{ratio:.1f} times"
    show_help = partial(
        subprocess.run, [sys.executable, "-m", "ems", "--help"], capture_output=True, check=True
    )
    yield "`ems --help`", f"{median_ms(show_help):.0f} ms"


def references(site: str, year_kw: pd.Series) -> Iterator[Row]:
    tariff = load_tariff("ncue-2020")
    contract_kw, total, bound_kw, bound = REFERENCE[site]
    best = best_contract(measure(year_kw, tariff), tariff)
    yield (
        f"{site}, no battery",
        f"{best.contract}, {best.total:,.0f} (reference: {contract_kw:,} kW, {total:,})",
    )

    start = time.perf_counter()
    plan = foresight(year_kw, Plant(ZONE, tariff, Contract()), choose_contract=True)
    seconds = time.perf_counter() - start
    best = best_contract(measure(plan.trace["grid_kw"], tariff), tariff)
    found = f"{best.contract}, {best.total:,.0f} ({best.total / bound - 1:+.4%}) in {seconds:.0f} s"
    yield f"{site}, with foresight", f"{found} (reference: {bound_kw:,} kW, {bound:,})"


def against_every_combination(years_kw: list[pd.Series]) -> Row:
    """Sites are shrunk until every contract can be tried. Shifted by half a day, they peak at night."""
    tariffs = [tariff for tariff in map(load_tariff, shipped_tariffs()) if len(tariff.contract_kinds) > 1]
    gaps = []
    for year_kw, tariff in zip(years_kw, tariffs, strict=True):
        for shift in (0, 24, 48):
            small_kw = pd.Series(np.roll(year_kw, shift) * SMALL_PEAK_KW / year_kw.max(), year_kw.index)
            usage = measure(small_kw, tariff)
            sums_kw = np.array(list(combinations_with_replacement(range(round(highest_kw(usage)) + 1), 4)))
            lowest = totals(usage, tariff, np.diff(sums_kw, prepend=0).astype(float)).min()
            gaps.append(best_contract(usage, tariff).total - lowest)
    figure = f"{sum(gap <= 0 for gap in gaps)} of {len(gaps)}"
    return f"Four contract kinds: the search finds the best of all {len(sums_kw):,}", figure


def main() -> None:
    years_kw = {site: year_of(site).net_kw for site in REFERENCE}
    print("| Figure | Measured |\n|---|---|")

    def show(*rows: Row) -> None:
        print("\n".join(f"| {' | '.join(row)} |" for row in rows), flush=True)

    show(*speeds(years_kw["turin"]), against_every_combination(list(years_kw.values())))
    for site, year_kw in years_kw.items():
        show(*references(site, year_kw))


if __name__ == "__main__":
    main()
