"""Whether the backtest is true to the daemon: one week both ways, the daemon's second by second."""

import sys

import click
import pandas as pd
from tqdm import trange

from ems.meterfile import read_meter
from ems.studies.backtest.replay import backtest
from ems.tariff import bill
from harness.data import DATA
from harness.rig import Rig
from harness.scratch import scratch_folder
from harness.sites import TAIPEI, campus_site
from simulators.faults import Kind

HISTORY, WEEK = pd.Timedelta(days=56), pd.Timedelta(days=7)
DELAY_S = 3
NOISE = 0.01


def hardest_week(frame: pd.DataFrame) -> pd.Timestamp:
    """Of the weeks that open a month, so that both runs start with no peak, the one with the highest load."""
    net_kw = frame["load_kw"] - frame["pv_kw"]
    starts = pd.date_range((frame.index[0] + HISTORY).normalize(), frame.index[-1] - WEEK, freq="MS")
    return max(starts, key=lambda start: net_kw[start : start + WEEK].max())


def by_daemon(frame: pd.DataFrame, start: pd.Timestamp) -> pd.Series:
    with scratch_folder():
        site = campus_site(direct_meters=False)
        rig = Rig(
            frame, start.timestamp(), soc=0.5, site=site, history_days=HISTORY.days, noise=NOISE
        ).start()
        for meter in rig.site.meters:
            rig.inject(Kind.DELAY, meter.name, amount=DELAY_S)
        for _ in trange(WEEK.days, desc="days", file=sys.stderr):
            rig.run(86400)
    windows = rig.utility.windows
    times = pd.to_datetime([each.start_s for each in windows], unit="s", utc=True).tz_convert(TAIPEI)
    return pd.Series([each.demand_kw for each in windows], times)


@click.command()
@click.option("--site", "name", default="turin", help="A load year in the data folder.")
def main(name: str) -> None:
    frame = read_meter(DATA / "sites" / f"{name}.csv", TAIPEI).frame[["load_kw", "pv_kw"]]
    start, plant = hardest_week(frame), campus_site().plant()
    frame = frame[(frame.index >= start - HISTORY) & (frame.index < start + WEEK + pd.Timedelta(days=1))]
    trace = backtest(frame[frame.index < start + WEEK], plant, start)
    idle, replayed, live = (
        bill(grid_kw, plant.tariff, plant.contract).months[0]
        for grid_kw in (trace["net_kw"], trace["grid_kw"], by_daemon(frame, start))
    )
    print(f"| {name}, the week from {start:%Y-%m-%d} | no battery | backtest | daemon | apart |")
    print("|---|---|---|---|---|")
    for title, key in (("Peak, kW", "peak_kw"), ("Energy charge, NTD", "energy")):
        figures = [getattr(month, key) for month in (idle, replayed, live)]
        cells = " | ".join(f"{figure:,.1f}" for figure in figures)
        print(f"| {title} | {cells} | {figures[2] / figures[1] - 1:+.2%} |")


if __name__ == "__main__":
    main()
