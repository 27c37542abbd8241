"""How good the forecast is on the real load years, and how often its band holds the truth."""

import numpy as np
from tqdm import tqdm

from benchmarks.sites import SITES, ZONE, year_of
from ems.forecast import Forecaster, History
from ems.tariff import load_tariff

WEEK_STEPS = 7 * 96


def measure(site: str) -> str:
    """A forecast of the next 24 hours at 08:00 on each day but the first week's."""
    year, history = year_of(site), History(ZONE)
    forecaster = Forecaster(history, load_tariff("ncue-2020").is_off_peak_day, 96)
    net_kw, times = year.whole_net_kw.to_numpy(), year.frame.index
    errors_kw, naive_errors_kw, inside, recorded = [], [], [], 0
    for now in tqdm(
        range(times.get_loc(year.start) + WEEK_STEPS + 32, len(times) - 96, 96), site, disable=None
    ):
        history.record(year.frame.iloc[recorded:now])
        recorded = now
        forecast, actual_kw = forecaster.forecast(times[now], net_kw[now]), net_kw[now + 1 : now + 96]
        low_kw, median_kw, high_kw = (forecast.quantile_kw(share)[1:] for share in (0.1, 0.5, 0.9))
        errors_kw.append(median_kw - actual_kw)
        naive_errors_kw.append(net_kw[now + 1 - WEEK_STEPS : now + 96 - WEEK_STEPS] - actual_kw)
        inside.append((low_kw <= actual_kw) & (actual_kw <= high_kw))
    error_kw, naive_kw = np.abs(errors_kw).mean(), np.abs(naive_errors_kw).mean()
    return f"| {site} | {error_kw:.0f} | {naive_kw:.0f} | {np.mean(inside):.0%} |"


if __name__ == "__main__":
    print("| site | mean error, kW | of last week's load, kW | inside the 80% band |\n|---|---|---|---|")
    for each in SITES:
        print(measure(each), flush=True)
