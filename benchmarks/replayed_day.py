"""A real day that passes the contract by about 100 kW, through real InfluxDB, Modbus and MQTT."""

import sys

import click
import pandas as pd
from tqdm import trange

from ems.meterfile import read_meter
from ems.steps import STEP_S
from harness.data import DATA
from harness.listener import Listener
from harness.scratch import scratch_folder
from harness.sites import TAIPEI, campus_site, campus_text
from harness.wired import wired
from simulators.servers import Influxd, Mosquitto

HISTORY_DAYS = 28
OVER_KW = 100


def choose_day(net_kw: pd.Series, contract_kw: float) -> pd.Timestamp:
    """History has no battery in it, so the day must be its month's first to pass the contract by much."""
    daily_kw = net_kw.resample("D").max()
    earlier_kw = daily_kw.groupby([daily_kw.index.year, daily_kw.index.month]).transform(
        lambda month: month.cummax().shift(fill_value=0)
    )
    first_over = daily_kw[earlier_kw < contract_kw + OVER_KW / 4].iloc[HISTORY_DAYS:]
    return (first_over - contract_kw - OVER_KW).abs().idxmin()


def replay(frame: pd.DataFrame, dispatcher: str, tick_s: int) -> str:
    with (
        scratch_folder() as folder,
        Influxd(folder / "influxd") as influxd,
        Mosquitto(folder / "broker") as broker,
    ):
        site = campus_site(campus_text(influxd.port, broker.port), planning={"dispatcher": dispatcher})
        day = choose_day(frame["load_kw"] - frame["pv_kw"], site.contract.regular_kw)
        with (
            Listener(broker.port) as listener,
            wired(site, frame, day.timestamp(), HISTORY_DAYS, soc=0.5) as run,
        ):
            for _ in trange(96, desc=dispatcher, file=sys.stderr):
                run.run(STEP_S, tick_s)
            run.run(30, tick_s)
            windows = run.against_levels()
            heard = len(listener.on("setpoint"))
    over = max(window.demand_kw / level_kw - 1 for window, level_kw in windows)
    shaved = [window.demand_kw / level_kw - 1 for window, level_kw in windows if window.net_kw > level_kw]
    net_kw, peak_kw = max(each.net_kw for each, _ in windows), max(each.demand_kw for each, _ in windows)
    peaks = f"{net_kw:.0f} to {peak_kw:.0f} kW"
    held = f"{len(shaved)}, from {min(shaved):+.2%} to {max(shaved):+.2%}" if shaved else "none"
    name = f"`{dispatcher}`, {day:%Y-%m-%d}"
    return f"| {name} | {len(windows)} | {heard:,} | {peaks} | {held} | {over:+.2%} |"


@click.command()
@click.option("--tick-s", default=5, type=click.IntRange(1, 5), help="Simulated seconds between ticks.")
def main(tick_s: int) -> None:
    frame = read_meter(DATA / "sites" / "turin.csv", TAIPEI).frame
    rows = [replay(frame, dispatcher, tick_s) for dispatcher in ("ssa", "aro")]
    print("| run | windows | setpoints on MQTT | peak | shaved, off the level | most above |")
    print("|---|---|---|---|---|---|", *rows, sep="\n")


if __name__ == "__main__":
    main()
